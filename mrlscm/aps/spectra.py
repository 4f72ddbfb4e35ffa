"""The spectra of many grids, each held as its few non-zero bins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from mrlscm.aps.angles import BIN_TILT_DEG
from mrlscm.units import to_db

MAX_BINS = 64


@dataclass(frozen=True)
class Spectra:
    """G spectra of at most B bins. Unused slots have no power."""

    bins: np.ndarray  # (G, B) index into the angular bins
    power: np.ndarray  # (G, B) path gain [linear]

    @classmethod
    def in_blocks(cls, grids: int, block: int, solve: Callable[[slice], "Spectra"]) -> "Spectra":
        """Solve `block` grids at a time, so that memory does not grow as grids x angles."""
        parts = [solve(slice(start, start + block)) for start in range(0, grids, block)]
        return cls(np.vstack([part.bins for part in parts]), np.vstack([part.power for part in parts]))

    @cached_property
    def matrix(self) -> csr_array:
        """(G, 6552) x."""
        grids, slots = self.bins.shape
        starts = np.arange(grids + 1) * slots
        return csr_array((self.power.ravel(), self.bins.ravel(), starts), shape=(grids, len(BIN_TILT_DEG)))

    def rsrp_dbm(self, gains_mw: np.ndarray) -> np.ndarray:
        """(G, beams) y = A x, for A of shape (beams, 6552)."""
        return to_db(self.matrix @ gains_mw.T)

    def take(self, grids: np.ndarray | slice) -> "Spectra":
        return Spectra(self.bins[grids], self.power[grids])
