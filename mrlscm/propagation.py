"""The little propagation that the model assumes: free space, a path loss exponent, and shadowing."""

import numpy as np

PATH_LOSS_EXPONENT = 3.0  # carries a level to a place at another distance from the mast
SHADOWING_DB = 8.0  # how much two streets differ
SHADOWING_DISTANCE_M = 50.0
USUAL_FREQUENCY_HZ = 3.5e9
_LTE_FREQUENCY_HZ = 1.8e9  # the middle of LTE's bands; good to 7 dB of path loss for all of them
_LIGHT_M_PER_S = 299_792_458.0
_FIRST_NR_ARFCN = 120_000  # 600 MHz; smaller numbers are LTE's EARFCNs


def frequency_hz(carrier: int | None) -> float:
    """Of an NR-ARFCN, by the global raster of 3GPP TS 38.104 table 5.4.2.1-1."""
    if carrier is None:
        return USUAL_FREQUENCY_HZ
    if carrier < _FIRST_NR_ARFCN:
        return _LTE_FREQUENCY_HZ
    if carrier < 600_000:
        return 5e3 * carrier
    if carrier < 2_016_667:
        return 3e9 + 15e3 * (carrier - 600_000)
    return 24_250.08e6 + 60e3 * (carrier - 2_016_667)


def free_space_db(distance_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """Path gain (wavelength / (4 pi d))^2; negative."""
    return 20 * np.log10(_LIGHT_M_PER_S / frequency_hz / (4 * np.pi * np.maximum(distance_m, 1)))


def shadowing_db2(apart_m: np.ndarray) -> np.ndarray:
    """Variance between the levels at two places. It goes on growing slowly, as districts differ too."""
    return SHADOWING_DB**2 * np.log1p((apart_m / SHADOWING_DISTANCE_M) ** 2)
