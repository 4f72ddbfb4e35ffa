"""From one group's reports to their positions."""

import numpy as np

from mrlscm.geometry import LocalFrame
from mrlscm.localization import positions as P
from mrlscm.localization.calls import Calls, canonical_order, row_means, window_members
from mrlscm.localization.fingerprints import HeardBeams, raw_fingerprints, relative_fingerprints
from mrlscm.localization.hypergraph import Hypergraph
from mrlscm.localization.neighbours import nearest
from mrlscm.localization.positions import CellAccuracy, Positions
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
    """Positions of one group's reports."""
    order = canonical_order(reports)
    back = np.argsort(order)
    reports = reports.take(order)
    own = np.ones(len(reports), bool) if guest is None else ~guest[order]
    fix = np.isfinite(reports.latitude + reports.longitude)
    held = np.zeros_like(fix)
    error = np.full(len(reports), np.nan)
    if fix.any():
        from mrlscm.localization.training import train_hgnn

        frame = LocalFrame(np.median(reports.latitude[fix]), np.median(reports.longitude[fix]))
        label_m = frame.to_metres(reports.latitude, reports.longitude)
        calls, heard = Calls.of(reports), HeardBeams.of(reports, network)
        if settings.features == "raw":
            x = raw_fingerprints(heard)
        else:
            x = row_means(window_members(*calls.window(2.0))) @ relative_fingerprints(heard)
        graph = Hypergraph.of(nearest(x, settings.k, 768, settings.gamma), calls.window(settings.tau_s))
        held[np.flatnonzero(fix)[9::10]] = True
        place_m = train_hgnn(graph, x, np.where(held[:, None], np.nan, label_m), settings, seed)
        error = np.linalg.norm(place_m - label_m, axis=1)
        lat, lon = frame.to_degrees(place_m)
        lat, lon = np.where(fix, reports.latitude, lat), np.where(fix, reports.longitude, lon)
        radius = np.where(fix, 10.0, np.quantile(error[held], 0.9) if held.any() else 200.0)
        source = np.where(fix, P.GPS, P.HGNN)
    else:
        cells = [network.at(name) if name in network.history else None for name in reports.cell_ids]
        known = np.array([(cell.latitude, cell.longitude) if cell else (np.nan,) * 2 for cell in cells])
        lat, lon = known[reports.serving].T
        radius, source = lat * 0 + 500.0, np.where(np.isfinite(lat), P.GEOMETRY, P.UNKNOWN)
    accuracy = {}
    for cell in np.unique(reports.serving[own]):
        rows = own & (reports.serving == cell)
        errors = error[rows & held]
        accuracy[reports.cell_ids[cell]] = CellAccuracy(
            int((rows & fix).sum()), 0, len(errors), float(errors.mean()) if len(errors) else np.nan
        )
    return Positions(lat[back], lon[back], radius[back], source[back], accuracy)
