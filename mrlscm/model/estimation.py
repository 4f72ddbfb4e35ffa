"""Spectra for a given partition, by the solver that the settings choose."""

import numpy as np

from mrlscm.aps.evidence import Evidence
from mrlscm.aps.sparse import solve_sparse
from mrlscm.aps.spectra import MAX_BINS, Spectra
from mrlscm.aps.spread import solve_spread
from mrlscm.geometry import LocalFrame, direct_path
from mrlscm.grids.blending import blend_kernel
from mrlscm.grids.partition import Partition
from mrlscm.model.cell_model import MastSpectra
from mrlscm.model.censoring import Ceilings
from mrlscm.model.views import View
from mrlscm.propagation import free_space_db, frequency_hz
from mrlscm.reports import Reports
from mrlscm.settings.model import ApsSettings
from mrlscm.units import from_db


class Estimator:
    """Fits spectra to the reports of one serving cell, whose grids lie in `frame`."""

    def __init__(self, reports: Reports, frame: LocalFrame, blend_m: float, settings: ApsSettings) -> None:
        self.reports, self.frame, self.blend_m, self.settings = reports, frame, blend_m, settings
        self.ceilings = Ceilings(reports)

    def own(self, views: list[View], partition: Partition) -> MastSpectra:
        """The serving cell's mast."""
        if self.settings.solver == "spread":
            return self.spread(views, partition)
        # A sparse solver trusts the mean of the heard values, so rare far ones must not be pooled in.
        evidence = self._evidence(views, partition)
        covariance = self._covariance_mw2(views, partition) if self.settings.solver == "swomp" else None
        paths = self._direct_paths(views, partition)
        return _mast(
            views, solve_sparse(evidence, _stacked(views), *paths, self.settings, covariance), evidence
        )

    def spread(self, views: list[View], partition: Partition) -> MastSpectra:
        """Any mast. Most of a neighbour's beams go unheard, which only this solver can use."""
        evidence = self._evidence(views, partition)
        # Even without blending, a grid with no report from this mast's time on air needs some evidence.
        width_m = self.blend_m or 0.1
        evidence = evidence.pooled(blend_kernel(partition.centre_m, partition.centre_m, width_m))
        tilt_deg, bearing_deg = self._direct_paths(views, partition)
        cell = views[0].cell
        ground_m = np.linalg.norm(
            partition.centre_m - self.frame.to_metres(cell.latitude, cell.longitude), axis=1
        )
        gain_db = free_space_db(np.hypot(ground_m, cell.height_m), frequency_hz(cell.carrier))
        spectra = solve_spread(evidence, _stacked(views), tilt_deg, bearing_deg, gain_db, MAX_BINS)
        return _mast(views, spectra, evidence)

    def _evidence(self, views: list[View], partition: Partition) -> Evidence:
        membership = partition.membership.tocsc()
        return Evidence.side_by_side(
            [
                Evidence.gather(
                    membership[:, view.rows],
                    view.rsrp_dbm(self.reports),
                    self.ceilings.of(view.index)[view.rows],
                )
                for view in views
            ]
        )

    def _direct_paths(self, views: list[View], partition: Partition) -> tuple[np.ndarray, np.ndarray]:
        cell = views[0].cell
        return direct_path(
            partition.centre_m - self.frame.to_metres(cell.latitude, cell.longitude), cell.height_m
        )

    def _covariance_mw2(self, views: list[View], partition: Partition) -> np.ndarray:
        """(G, R, R) covariance of linear power in each grid; an unheard value counts as the mean."""
        parts = []
        for view in views:
            power_mw = np.full((len(self.reports), len(view.gains_mw)), np.nan)
            power_mw[view.rows] = from_db(view.rsrp_dbm(self.reports))
            parts.append(np.nan_to_num(power_mw - partition.mean(power_mw)[partition.grid]))
        deviation_mw = np.hstack(parts)
        return np.stack([partition.mean(deviation_mw * row[:, None]) for row in deviation_mw.T], axis=1)


def _stacked(views: list[View]) -> np.ndarray:
    return np.vstack([view.gains_mw for view in views])


def _mast(views: list[View], spectra: Spectra, evidence: Evidence) -> MastSpectra:
    return MastSpectra(tuple(view.cell for view in views), spectra, evidence.heard)
