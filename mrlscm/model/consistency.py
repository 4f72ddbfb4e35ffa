"""How well reports agree with the map that other calls drew: their scatter, and the cell's drift."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mrlscm.grids.partition import Partition

_FOLDS = 4
_LEAST_CALLS = 8
_LEAST_SUPPORT = 0.05  # kernel weight below which a place counts as unmapped
_TYPICAL_SCATTER_DB = 5.0  # where there are too few calls to measure it
_SURE_DEVIATIONS = 3.0


@dataclass(frozen=True)
class RsrpMap:
    """N reports of one cell under one setting, and the weights that map them."""

    rsrp_dbm: np.ndarray  # (N, M)
    call: np.ndarray  # (N,)
    partition: Partition
    kernel: csr_array  # (G, G)

    def errors_db(self, drawn_from: np.ndarray) -> np.ndarray:
        """(N, M) each report less the map of other calls within the mask; NaN where either is silent."""
        errors_db = np.full(self.rsrp_dbm.shape, np.nan)
        for fold in range(_FOLDS):
            is_held_out = self.call % _FOLDS == fold
            counts = ~np.isnan(self.rsrp_dbm) & (drawn_from & ~is_held_out)[:, None]
            weight = self.kernel @ (self.partition.membership @ counts)
            sums = self.kernel @ (self.partition.membership @ np.where(counts, self.rsrp_dbm, 0))
            map_dbm = sums / np.where(weight > _LEAST_SUPPORT, weight, np.nan)
            errors_db[is_held_out] = self.rsrp_dbm[is_held_out] - map_dbm[self.partition.grid[is_held_out]]
        return errors_db

    def scatter_db(self) -> float:
        """Deviation of one beam in one report about the map."""
        errors_db = self.errors_db(np.ones(len(self.call), bool))
        if len(np.unique(self.call[np.isfinite(errors_db).any(axis=1)])) < _LEAST_CALLS:
            return _TYPICAL_SCATTER_DB
        return float(np.sqrt(np.nanmean(errors_db**2)))

    def misfit_db(self, is_new: np.ndarray, has_gps: np.ndarray) -> tuple[float, float]:
        """The excess of the new reports' mean absolute error, and the part that chance cannot explain.

        Locating moves a report toward places that fit it, which hides drift; so reports with GPS are also
        judged on their own, and the larger excess counts. NaN where there are too few calls to tell.
        """
        errors_db = np.abs(self.errors_db(~is_new))
        excesses = []
        for judged in (np.ones_like(has_gps), has_gps):
            new_db, old_db = (self._by_call(errors_db, judged & side) for side in (is_new, ~is_new))
            if min(len(new_db), len(old_db)) >= _LEAST_CALLS:
                excess_db = new_db.mean() - old_db.mean()
                chance_db = np.sqrt(new_db.var() / len(new_db) + old_db.var() / len(old_db))
                excesses.append((float(excess_db), float(excess_db - _SURE_DEVIATIONS * chance_db)))
        return max(excesses, key=lambda pair: (pair[1] > 0, pair[0]), default=(math.nan, math.nan))

    def _by_call(self, errors_db: np.ndarray, rows: np.ndarray) -> np.ndarray:
        counts = np.bincount(self.call[rows], np.isfinite(errors_db[rows]).sum(axis=1))
        sums = np.bincount(self.call[rows], np.nansum(errors_db[rows], axis=1))
        return sums[counts > 0] / counts[counts > 0]
