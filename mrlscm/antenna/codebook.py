"""Beams steered by a uniform planar array."""

from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class SteeredBeam:
    """A beam of `columns` x `rows` elements with equal weights of unit norm."""

    azimuth_deg: float
    tilt_deg: float
    columns: int
    rows: int


@dataclass(frozen=True)
class WeightedBeam:
    """A complex weight to each element: rows from the top, columns from the left as seen from behind."""

    weights: tuple[tuple[complex, ...], ...]


@dataclass(frozen=True)
class Codebook:
    """A panel of like elements and its beams. Spacings are in wavelengths."""

    beams: tuple[SteeredBeam | WeightedBeam, ...]
    column_spacing: float = 0.5
    row_spacing: float = 0.5
    phase_error_deg: float = 0.0
    element: str = "tr38901"  # or "isotropic"
    approximate: bool = False
    own_tilt_deg: float = 0.0
    rows: int = 0  # of the whole panel, of which a beam may use a part; 0 if not known
    columns: int = 0

    @property
    def beam_count(self) -> int:
        return len(self.beams)

    def gain(self, tilt_deg: np.ndarray, azimuth_deg: np.ndarray, electrical_tilt_deg: float) -> np.ndarray:
        """(beams, N) gain = element * (exp(-s^2) * |array factor|^2 + 1 - exp(-s^2)), s the phase error."""
        right, down = _direction_cosines(tilt_deg, azimuth_deg)
        array_gain = np.empty((self.beam_count, len(right)))
        across = cache(lambda aim, columns: _line_gain(self.column_spacing * (right - aim), columns))
        along = cache(
            lambda aim, rows: _line_gain(self.row_spacing * (down - aim), rows)
        )  # a layer shares it
        for row, beam in zip(array_gain, self.beams, strict=True):
            if isinstance(beam, WeightedBeam):
                row[:] = self._weighted_gain(beam, right, down - np.sin(np.radians(electrical_tilt_deg)))
                continue
            aim_right, aim_down = _direction_cosines(beam.tilt_deg + electrical_tilt_deg, beam.azimuth_deg)
            row[:] = across(float(aim_right), beam.columns) * along(float(aim_down), beam.rows)
        coherent = np.exp(-(np.radians(self.phase_error_deg) ** 2))
        element_gain = tr38901_gain(tilt_deg, azimuth_deg) if self.element == "tr38901" else 1.0
        return element_gain * (coherent * array_gain + 1 - coherent)

    def _weighted_gain(self, beam: WeightedBeam, right: np.ndarray, down: np.ndarray) -> np.ndarray:
        """(N,) |sum conj(w[r, c]) exp(j 2 pi (r dy down + c dx right))|^2 / sum |w|^2."""
        weights = np.array(beam.weights)
        rows, columns = weights.shape
        across = np.exp(2j * np.pi * self.column_spacing * np.outer(np.arange(columns), right))
        along = np.exp(2j * np.pi * self.row_spacing * np.outer(np.arange(rows), down))
        return np.abs((along * (weights.conj() @ across)).sum(axis=0)) ** 2 / np.sum(np.abs(weights) ** 2)


def tr38901_gain(tilt_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """Linear gain of the element in 3GPP TR 38.901 table 7.3-1: 8 dBi, 65 degrees wide, 30 dB floor."""
    attenuation_db = np.minimum(12 * (tilt_deg / 65) ** 2 + 12 * (azimuth_deg / 65) ** 2, 30)
    return 10 ** ((8 - attenuation_db) / 10)


def _direction_cosines(
    tilt_deg: np.ndarray | float, azimuth_deg: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    tilt = np.radians(tilt_deg)
    return np.cos(tilt) * np.sin(np.radians(azimuth_deg)), np.sin(tilt)


def _line_gain(step_cycles: np.ndarray, elements: int) -> np.ndarray:
    """|sum_n exp(j 2 pi n step)|^2 / elements, in closed form."""
    step_cycles = step_cycles - np.round(step_cycles)
    return elements * (np.sinc(elements * step_cycles) / np.sinc(step_cycles)) ** 2
