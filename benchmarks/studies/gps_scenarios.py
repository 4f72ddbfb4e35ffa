"""Munich as real networks might report it: GPS by whole calls, wrong or missing, and thinner reports."""

from dataclasses import replace

import numpy as np

from benchmarks import munich
from benchmarks.munich import Sample
from mrlscm.geometry import direct_path, metres_per_degree, wrap_deg

TIMING_STEP_M = 39.0


def whole_calls(sample: Sample, share: float = 0.05, seed: int = 0) -> Sample:
    """Every report of a share of the calls has GPS, and no other has."""
    call = sample.reports.call
    return sample.labelled((np.random.default_rng(seed).random(call.max() + 1) < share)[call])


def moved_fixes(sample: Sample, share: float = 0.1, by_m: float = 2000.0) -> Sample:
    """A share of the fixes is moved, each in a direction of its own."""
    chance, turn = np.random.default_rng(0).random((2, len(sample.reports)))
    moved_m, (per_east_m, per_north_m) = by_m * (chance < share), metres_per_degree(sample.latitude)
    return sample.with_fixes(
        sample.reports.latitude + moved_m * np.cos(2 * np.pi * turn) / per_north_m,
        sample.reports.longitude + moved_m * np.sin(2 * np.pi * turn) / per_east_m,
    )


def unlabelled(sample: Sample, site: str = "") -> Sample:
    """One site has no GPS; by default, none has."""
    return sample.without_gps(np.char.startswith(sample.cell_id, site))


def single_reports(sample: Sample) -> Sample:
    """Best beams only, no GPS, and every report a call of its own."""
    sample = unlabelled(munich.thinned(sample))
    return replace(sample, reports=replace(sample.reports, call=np.arange(len(sample.reports))))


def with_range_and_angle(sample: Sample) -> Sample:
    """Made-up timing advance, in steps and a tenth too long on average, and angles 6 degrees off."""
    rng, (range_m, angle_deg) = np.random.default_rng(0), np.empty((2, len(sample.reports)))
    for cell_id in np.unique(sample.cell_id):
        cell, rows = munich.network().at(cell_id, 0), sample.cell_id == cell_id
        offset_m = cell.frame.to_metres(sample.latitude[rows], sample.longitude[rows])
        range_m[rows] = np.hypot(np.linalg.norm(offset_m, axis=1), cell.height_m)
        angle_deg[rows] = direct_path(offset_m, cell.height_m)[1] - cell.azimuth_deg
    steps = np.round(range_m * (1 + rng.exponential(0.1, len(range_m))) / TIMING_STEP_M)
    arrival_deg = wrap_deg(angle_deg + rng.laplace(0, 6, len(angle_deg)))
    reports = replace(sample.reports, timing_advance_m=steps * TIMING_STEP_M, arrival_azimuth_deg=arrival_deg)
    return replace(sample, reports=reports)
