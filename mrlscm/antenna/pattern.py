"""Beams given by measured patterns. docs/antennas.md says how they are tilted."""

from dataclasses import dataclass

import numpy as np

WHOLE_DEGREES = np.arange(360.0)


@dataclass(frozen=True, eq=False)
class CutPattern:
    """A beam known by two cuts: (360,) attenuation [dB] at each whole degree, clockwise and downward."""

    peak_dbi: float
    horizontal_db: np.ndarray
    vertical_db: np.ndarray  # 0 is the front horizon, 90 straight down

    def gain_dbi(self, tilt_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
        """(N,) peak - H(azimuth) - V(tilt), each cut from its own best, and no lower than either cut goes.

        Only the front of the vertical cut is used: the horizontal cut already holds the loss toward the back.
        """
        front_db = self.vertical_db[np.arange(-90, 91)]
        horizontal_db, front_db = self.horizontal_db - self.horizontal_db.min(), front_db - front_db.min()
        loss_db = np.interp(azimuth_deg, WHOLE_DEGREES, horizontal_db, period=360)
        loss_db += np.interp(tilt_deg, np.arange(-90, 91), front_db)
        return self.peak_dbi - np.minimum(loss_db, max(horizontal_db.max(), np.ptp(self.vertical_db)))


@dataclass(frozen=True, eq=False)
class GridPattern:
    """A beam known on a grid of directions. Both axes ascend; azimuths are within [0, 360)."""

    peak_dbi: float
    tilts_deg: np.ndarray  # (T,)
    azimuths_deg: np.ndarray  # (A,)
    attenuation_db: np.ndarray  # (T, A)

    def gain_dbi(self, tilt_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
        """(N,) by bilinear interpolation in dB."""
        tilts, azimuths = self.attenuation_db.shape
        around_deg = np.append(self.azimuths_deg, self.azimuths_deg[0] + 360)
        row = np.interp(tilt_deg, self.tilts_deg, np.arange(tilts))
        column = np.interp(
            (azimuth_deg - around_deg[0]) % 360 + around_deg[0], around_deg, np.arange(azimuths + 1)
        )
        top, left = np.minimum(row.astype(int), tilts - 2), column.astype(int)
        loss_db = np.zeros(np.shape(row))
        for rows, row_weight in ((top, top + 1 - row), (top + 1, row - top)):
            for columns, weight in ((left, left + 1 - column), (left + 1, column - left)):
                loss_db += row_weight * weight * self.attenuation_db[rows, columns % azimuths]
        return self.peak_dbi - loss_db


Pattern = CutPattern | GridPattern


@dataclass(frozen=True, eq=False)
class PatternAntenna:
    """A pattern to each beam, all measured at the electrical tilt `own_tilt_deg`."""

    beams: tuple[Pattern, ...]
    own_tilt_deg: float = 0.0
    approximate: bool = False

    @property
    def beam_count(self) -> int:
        return len(self.beams)

    def gain(self, tilt_deg: np.ndarray, azimuth_deg: np.ndarray, electrical_tilt_deg: float) -> np.ndarray:
        """(beams, N) gain, with the patterns moved down by the tilt that they do not yet hold."""
        shifted_deg = tilt_deg - (electrical_tilt_deg - self.own_tilt_deg)
        return 10 ** (np.array([beam.gain_dbi(shifted_deg, azimuth_deg) for beam in self.beams]) / 10)
