"""From one group's reports to their positions."""

import numpy as np

from mrlscm.geometry import LocalFrame
from mrlscm.localization.calls import canonical_order
from mrlscm.localization.labels import folds, gross_outliers
from mrlscm.localization.locators import Estimate, Group, RefinedHgnn, hgnn_alone
from mrlscm.localization.positions import CellAccuracy, Positions, Source
from mrlscm.localization.uncertainty import GPS_RADIUS_M, radius_ratio
from mrlscm.network import Network
from mrlscm.reports import Reports
from mrlscm.settings.localization import LocalizationSettings

SCORED_FOLDS = 3
ENOUGH_LABELS = 20  # with fewer of its own, a group's radius is judged on its guests too


def locate(
    reports: Reports,
    network: Network,
    settings: LocalizationSettings,
    seed: int = 0,
    time_edges: tuple[np.ndarray, np.ndarray] | None = None,
    guest: np.ndarray | None = None,
) -> Positions:
    """Positions of N reports that belong together: a site's, or one cell's. Row order does not matter.

    network: may be empty, or lack antennas.
    time_edges: (N,) each, how many reports before and after each one are of its call and within
        `settings.tau_s`. Worked out here if not given, or if the rows are not sorted by call and time.
    guest: (N,) marks reports with GPS that other sites served. They teach, and count for no cell.
    """
    order = canonical_order(reports)
    is_guest = np.zeros(len(reports), bool) if guest is None else np.asarray(guest, bool)[order]
    if time_edges is not None:
        time_edges = (time_edges[0][order], time_edges[1][order])
    return _locate_sorted(reports.take(order), network, settings, seed, time_edges, is_guest).take(
        np.argsort(order)
    )


def _locate_sorted(
    reports: Reports,
    network: Network,
    settings: LocalizationSettings,
    seed: int,
    time_edges: tuple[np.ndarray, np.ndarray] | None,
    is_guest: np.ndarray,
) -> Positions:
    has_fix = np.isfinite(reports.latitude + reports.longitude)
    is_label = has_fix & (np.abs(reports.latitude) + np.abs(reports.longitude) > 1e-3)  # (0, 0) is "no fix"
    frame = _local_frame(reports, network, is_label)
    if frame is None:
        nothing = np.full(len(reports), np.nan)
        cells = _cell_accuracy(reports, is_guest, is_label, has_fix, nothing)
        return Positions(nothing, nothing, nothing, np.full(len(reports), Source.UNKNOWN.value), cells)
    group = Group.of(reports, network, frame, settings, seed, time_edges, is_guest)
    fix_m = frame.to_metres(reports.latitude, reports.longitude)
    if settings.refine:
        call = group.calls.number
        is_label[is_label] = ~gross_outliers(fix_m[is_label], group.fingerprints[is_label], call[is_label])
    label_m = np.where(is_label[:, None], fix_m, np.nan)
    estimate, error_m, held_out_guess_m = _cross_validate(group, label_m, is_guest)
    is_judged = np.isfinite(error_m)
    radius_m = estimate.guess_m * radius_ratio(error_m[is_judged], held_out_guess_m[is_judged])
    latitude, longitude = frame.to_degrees(estimate.place_m)
    return Positions(
        latitude=np.where(is_label, reports.latitude, latitude),
        longitude=np.where(is_label, reports.longitude, longitude),
        radius_m=np.where(is_label, GPS_RADIUS_M, np.maximum(radius_m, GPS_RADIUS_M)),
        source=_sources(reports.serving, is_label, has_fix),
        cells=_cell_accuracy(reports, is_guest, is_label, has_fix, error_m),
    )


def _cross_validate(
    group: Group, label_m: np.ndarray, is_guest: np.ndarray
) -> tuple[Estimate, np.ndarray, np.ndarray]:
    """The final estimate; and (N,) each, at held-out labels, the error and the guess at it, else NaN."""
    is_label = np.isfinite(label_m[:, 0])
    is_own = is_label & ~is_guest
    masks = folds(group.calls.number, is_own if is_own.sum() >= ENOUGH_LABELS else is_label, group.seed)
    refined = RefinedHgnn(group) if group.settings.refine or not masks else None
    error_m, guess_m = np.full((2, len(label_m)), np.nan)
    trials = []
    for held_out in masks[: SCORED_FOLDS if refined else 1]:
        training_m = np.where(held_out[:, None], np.nan, label_m)
        trials.append(refined(training_m) if refined else hgnn_alone(group, training_m))
        error_m[held_out] = np.linalg.norm(trials[-1].place_m - label_m, axis=1)[held_out]
        guess_m[held_out] = trials[-1].guess_m[held_out]
    if refined is None:
        return trials[0], error_m, guess_m
    start_m = np.median([trial.place_m for trial in trials], axis=0) if trials else None
    return refined(label_m, start_m), error_m, guess_m


def _local_frame(reports: Reports, network: Network, is_label: np.ndarray) -> LocalFrame | None:
    """Around the middle fix, or else a serving cell's place; None with neither."""
    if is_label.any():
        fixes = (reports.latitude[is_label], reports.longitude[is_label])
        return LocalFrame(*np.quantile(fixes, 0.5, axis=1, method="lower"))  # no mean across 180 degrees
    for index in np.unique(reports.serving):
        if (name := reports.cell_ids[index]) in network.history:
            for version in np.unique(network.version_at(name, reports.time_s[reports.serving == index])):
                if network.history[name][version].has_place:
                    return network.history[name][version].frame
    return None


def _sources(serving: np.ndarray, is_label: np.ndarray, has_fix: np.ndarray) -> np.ndarray:
    cases = {
        Source.GPS: is_label,
        Source.GPS_OUTLIER: has_fix,
        Source.HGNN: np.isin(serving, serving[is_label]),
        Source.OTHER_CELLS: np.full(len(serving), is_label.any()),
    }
    return np.select(list(cases.values()), [source.value for source in cases], Source.GEOMETRY.value)


def _cell_accuracy(
    reports: Reports, is_guest: np.ndarray, is_label: np.ndarray, has_fix: np.ndarray, error_m: np.ndarray
) -> dict[str, CellAccuracy]:
    cells = {}
    for cell in np.unique(reports.serving[~is_guest]):
        own = ~is_guest & (reports.serving == cell)
        errors_m = error_m[own & np.isfinite(error_m)]
        cells[reports.cell_ids[cell]] = CellAccuracy(
            labels=int((own & is_label).sum()),
            outliers=int((own & has_fix & ~is_label).sum()),
            held_out=len(errors_m),
            error_m=float(errors_m.mean()) if len(errors_m) else np.nan,
        )
    return cells
