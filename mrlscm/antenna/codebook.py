"""Beams steered by a uniform planar array."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SteeredBeam:
    """A beam of `columns` x `rows` elements with equal weights of unit norm."""

    azimuth_deg: float
    tilt_deg: float
    columns: int
    rows: int


@dataclass(frozen=True)
class Codebook:
    """A panel of TR 38.901 elements and its beams. Spacings are in wavelengths."""

    beams: tuple[SteeredBeam, ...]
    column_spacing: float = 0.5
    row_spacing: float = 0.5
    phase_error_deg: float = 0.0

    @property
    def beam_count(self) -> int:
        return len(self.beams)

    def gain(self, tilt_deg: np.ndarray, azimuth_deg: np.ndarray, electrical_tilt_deg: float) -> np.ndarray:
        """(beams, N) gain = element * (exp(-s^2) * |array factor|^2 + 1 - exp(-s^2)), s the phase error."""
        right, down = _direction_cosines(tilt_deg, azimuth_deg)
        array_gain = np.empty((self.beam_count, len(right)))
        for row, beam in zip(array_gain, self.beams, strict=True):
            aim_right, aim_down = _direction_cosines(beam.tilt_deg + electrical_tilt_deg, beam.azimuth_deg)
            row[:] = _line_gain(self.column_spacing * (right - aim_right), beam.columns)
            row *= _line_gain(self.row_spacing * (down - aim_down), beam.rows)
        coherent = np.exp(-(np.radians(self.phase_error_deg) ** 2))
        return tr38901_gain(tilt_deg, azimuth_deg) * (coherent * array_gain + 1 - coherent)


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
