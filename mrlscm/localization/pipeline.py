"""From one group's reports to their positions."""

from dataclasses import replace

import numpy as np

from mrlscm.geometry import LocalFrame
from mrlscm.localization.calls import canonical_order
from mrlscm.localization.group import Group
from mrlscm.localization.labels import gross_outliers
from mrlscm.localization.positions import CellAccuracy, Positions, Source
from mrlscm.localization.uncertainty import GPS_RADIUS_M
from mrlscm.localization.validation import locate_and_validate
from mrlscm.network import Network
from mrlscm.reports import Reports
from mrlscm.settings.localization import LocalizationSettings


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
    time_edges: (N,) each, how many reports of the same call lie within `settings.tau_s` before and after
        each one. Worked out here if not given.
    guest: (N,) marks reports with GPS that other sites served. They teach, and count for no cell.
    """
    order = canonical_order(reports)
    is_guest = np.zeros(len(reports), bool) if guest is None else np.asarray(guest, bool)[order]
    if time_edges is not None:
        time_edges = (time_edges[0][order], time_edges[1][order])
    reports = reports.take(order)
    has_fix = np.isfinite(reports.latitude + reports.longitude)
    is_usable = has_fix & (np.abs(reports.latitude) + np.abs(reports.longitude) > 1e-3)  # (0, 0) is no fix
    reports = replace(reports, latitude=np.where(is_usable, reports.latitude, np.nan))
    frame = _local_frame(reports, network)
    if frame is None:
        latitude, longitude, radius_m = np.full((3, len(reports)), np.nan)
        cells = _cell_accuracy(reports, is_guest, is_usable, has_fix, radius_m)
        return Positions(latitude, longitude, radius_m, np.full(len(reports), Source.UNKNOWN.value), cells)
    group = Group.of(reports, network, frame, settings, seed, time_edges, is_guest)
    return _positions(reports, group, frame, has_fix).take(np.argsort(order))


def _positions(reports: Reports, group: Group, frame: LocalFrame, has_fix: np.ndarray) -> Positions:
    fix_m, is_label = frame.to_metres(reports.latitude, reports.longitude), np.isfinite(reports.latitude)
    if group.settings.refine:
        columns = fix_m, group.fingerprints, group.calls.number, group.checked_survey(fix_m).misfit(fix_m)
        is_label[is_label] = ~gross_outliers(*(column[is_label] for column in columns))
    found = locate_and_validate(group, np.where(is_label[:, None], fix_m, np.nan))
    latitude, longitude = frame.to_degrees(found.place_m)
    return Positions(
        latitude=np.where(is_label, reports.latitude, latitude),
        longitude=np.where(is_label, reports.longitude, longitude),
        radius_m=np.where(is_label, GPS_RADIUS_M, np.maximum(found.radius_m, GPS_RADIUS_M)),
        source=_sources(reports.serving, is_label, has_fix),
        cells=_cell_accuracy(reports, group.is_guest, is_label, has_fix, found.held_out_error_m),
    )


def _local_frame(reports: Reports, network: Network) -> LocalFrame | None:
    """Around the middle fix, or else a serving cell's place; None with neither."""
    has_fix = np.isfinite(reports.latitude)
    if has_fix.any():
        fixes = (reports.latitude[has_fix], reports.longitude[has_fix])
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
