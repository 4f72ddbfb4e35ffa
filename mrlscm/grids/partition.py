"""Which grid each report belongs to."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

CALL_DISCOUNT = 0.7  # n reports of one call in one grid count as n^0.3: they share a phone and a spot


@dataclass(frozen=True)
class Partition:
    """N reports in G grids, none of them empty."""

    grid: np.ndarray  # (N,)
    membership: csr_array  # (G, N) each report's weight in its grid
    centre_m: np.ndarray  # (G, 2) weighted mean place
    calls: np.ndarray  # (G,) distinct calls

    @classmethod
    def of(cls, label: np.ndarray, place_m: np.ndarray, call: np.ndarray, discount: float) -> "Partition":
        """From any (N,) integer labels."""
        labels, grid = np.unique(label, return_inverse=True)
        visits, visit, length = np.unique(call * len(labels) + grid, return_inverse=True, return_counts=True)
        weight = length[visit] ** -float(discount)
        membership = csr_array((weight, (grid, np.arange(len(grid)))))
        centre_m = membership @ place_m / membership.sum(axis=1)[:, None]
        return cls(grid, membership, centre_m, np.bincount(visits % len(labels)))

    def __len__(self) -> int:
        return len(self.centre_m)

    @property
    def weight(self) -> np.ndarray:
        """(G,) total weight."""
        return self.membership.sum(axis=1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(G, M) weighted mean of (N, M) values, leaving out NaN; NaN where all are."""
        weight = self.membership @ ~np.isnan(values)
        return self.membership @ np.nan_to_num(values) / np.where(weight > 0, weight, np.nan)
