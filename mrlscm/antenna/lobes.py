"""Where a beam points and how wide it is, measured from its gains."""

from dataclasses import dataclass

import numpy as np

from mrlscm.antenna.base import Antenna

_STEP_DEG = 0.25
_TILTS_DEG = np.arange(-90, 90 + _STEP_DEG, _STEP_DEG)
_AZIMUTHS_DEG = np.arange(-180, 180, _STEP_DEG)


@dataclass(frozen=True)
class Lobe:
    """A beam's main lobe. A width spans what is within 3 dB of the peak; it is NaN if everything is."""

    peak_dbi: float
    azimuth_deg: float
    tilt_deg: float
    horizontal_width_deg: float
    vertical_width_deg: float


def main_lobes(antenna: Antenna) -> list[Lobe]:
    """Each beam's main lobe, at the antenna's own tilt."""

    def gain_dbi(tilt_deg: np.ndarray | float, azimuth_deg: np.ndarray | float) -> np.ndarray:
        tilts, azimuths = (np.ravel(angles) for angles in np.broadcast_arrays(tilt_deg, azimuth_deg))
        return 10 * np.log10(np.maximum(antenna.gain(tilts, azimuths, antenna.own_tilt_deg), 1e-30))

    tilts_deg, azimuths_deg = np.meshgrid(_TILTS_DEG[::8], _AZIMUTHS_DEG[::8])
    lobes = []
    for beam, coarse in enumerate(gain_dbi(tilts_deg, azimuths_deg).argmax(axis=1)):
        tilt_deg, _ = _peak(_TILTS_DEG, gain_dbi(_TILTS_DEG, azimuths_deg.flat[coarse])[beam])
        azimuth_deg, horizontal_deg = _peak(_AZIMUTHS_DEG, gain_dbi(tilt_deg, _AZIMUTHS_DEG)[beam])
        vertical_dbi = gain_dbi(_TILTS_DEG, azimuth_deg)[beam]
        tilt_deg, vertical_deg = _peak(_TILTS_DEG, vertical_dbi)
        lobes.append(Lobe(float(vertical_dbi.max()), azimuth_deg, tilt_deg, horizontal_deg, vertical_deg))
    return lobes


def _peak(angles_deg: np.ndarray, cut_dbi: np.ndarray) -> tuple[float, float]:
    """A cut's best angle (the middle one of equals) and its width."""
    best = np.flatnonzero(cut_dbi >= cut_dbi.max() - 1e-9)
    peak = best[len(best) // 2]
    loss_db = cut_dbi.max() - np.roll(cut_dbi, -peak)
    if loss_db.max() <= 3:
        return float(angles_deg[peak]), np.nan
    steps = 0.0
    for side_db in (loss_db, np.roll(loss_db[::-1], 1)):
        past = int(np.argmax(side_db > 3))
        steps += past - (side_db[past] - 3) / (side_db[past] - side_db[past - 1])
    return float(angles_deg[peak]), float(steps * _STEP_DEG)
