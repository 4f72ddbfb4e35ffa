"""NGMN BASTA 3drp patterns: attenuation on a grid of directions."""

import math

import numpy as np

from mrlscm.antenna.pattern import GridPattern
from mrlscm.formats.antennas.json_files import Node
from mrlscm.formats.antennas.msi import DIPOLE_DBI, PatternFile

# Coordinate system -> tilt at theta 0, tilt per theta, clockwise azimuth per phi
_SYSTEMS = {"SPCS_Polar": (-90, 1, -1), "SPCS_CW": (0, 1, 1), "SPCS_CCW": (0, 1, -1), "SPCS_Geo": (90, -1, 1)}
_DEEPEST_DB = 200.0


def is_3drp(document: Node) -> bool:
    return isinstance(document.value, dict) and "Data_Set" in document.value


def read_3drp(document: Node) -> PatternFile | None:
    """None for an envelope or a traffic beam, which is no SSB beam."""
    kind = str(document.get("Pattern_Type").value).lower()
    if "envelope" in kind or "traffic" in kind:
        return None
    system = document["Coordinate_System"]
    if str(system.value) not in _SYSTEMS:
        raise system.refusal(f"must be one of {', '.join(_SYSTEMS)}")
    tilt_at_zero, tilt_sign, azimuth_sign = _SYSTEMS[system.value]
    columns = _columns(document)
    theta_deg, phi_deg = _angles(document, columns)
    tilts_deg, row = np.unique((tilt_at_zero + tilt_sign * theta_deg).round(3), return_inverse=True)
    azimuths_deg, column = np.unique((azimuth_sign * phi_deg).round(3) % 360, return_inverse=True)
    if len(tilts_deg) < 2 or np.abs(tilts_deg).max() > 90:
        raise system.refusal("does not fit the range of Theta. Correct one of them")
    is_grid = len(tilts_deg) * len(azimuths_deg) <= 2 * len(row)
    attenuation_db = np.full((len(tilts_deg), len(azimuths_deg)) if is_grid else (1, 1), np.nan)
    if is_grid:
        attenuation_db[row, column] = _attenuation_db(document, columns)
        for pole in np.flatnonzero(np.abs(tilts_deg) == 90):  # one value may stand for a pole's whole row
            attenuation_db[pole, np.isnan(attenuation_db[pole])] = np.fmin.reduce(attenuation_db[pole])
    if np.isnan(attenuation_db).any():
        raise document["Data_Set"].refusal(
            "must give a value for every Phi at every Theta. Export it on a grid"
        )
    peak_dbi = _peak_dbi(document, tilts_deg, azimuths_deg, attenuation_db)
    tilt, beam_id = document.get("Theta_Electrical_Tilt"), document.get("Beam_ID").value
    return PatternFile(
        GridPattern(peak_dbi, tilts_deg, azimuths_deg, attenuation_db),
        math.nan if tilt.value is None else tilt.number(-180, 180),
        None if beam_id is None else str(beam_id),
    )


def _columns(document: Node) -> dict[str, np.ndarray]:
    names = [str(name.value) for name in document["Data_Set_Row_Structure"].items(16)]
    try:
        rows = np.array(document["Data_Set"].value, float)
    except (OverflowError, TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise document["Data_Set"].refusal(
            f"must be rows of {len(names)} numbers, as Data_Set_Row_Structure says"
        )
    return dict(zip(names, rows.T, strict=True))


def _angles(document: Node, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    if "Theta" in columns and "Phi" in columns:
        if not (np.abs([columns["Theta"], columns["Phi"]]) <= 360).all():
            raise document["Data_Set"].refusal("has a row whose Theta or Phi is no angle. Correct it")
        return columns["Theta"], columns["Phi"]
    thetas_deg, phis_deg = _axis(document["Theta_Sampling"]), _axis(document["Phi_Sampling"])
    rows, expected = len(document["Data_Set"].value), len(thetas_deg) * len(phis_deg)
    if rows != expected:
        raise document["Data_Set"].refusal(
            f"has {rows} rows, but the samplings make {expected}. Export it again"
        )
    return np.repeat(thetas_deg, len(phis_deg)), np.tile(phis_deg, len(thetas_deg))


def _axis(sampling: Node) -> np.ndarray:
    numbers = [item.number(-360, 360) for item in sampling.items(3)]
    if len(numbers) != 3 or abs(numbers[1]) < 0.01 or (numbers[2] - numbers[0]) / numbers[1] < 0:
        raise sampling.refusal("must be [start, step, stop]")
    start, step, stop = numbers
    return start + step * np.arange(round((stop - start) / step) + 1)


def _attenuation_db(document: Node, columns: dict[str, np.ndarray]) -> np.ndarray:
    names = (
        ["MagAttenuationTP"] if "MagAttenuationTP" in columns else ["MagAttenuationCo", "MagAttenuationCr"]
    )
    if names[0] not in columns:
        raise document["Data_Set_Row_Structure"].refusal("needs MagAttenuationTP or MagAttenuationCo")
    parts_db = np.array([columns[name] for name in names if name in columns])
    if (parts_db < -1).any():
        raise document["Data_Set"].refusal("has a negative attenuation. Write it in positive dB below Gain")
    return -10 * np.log10(np.sum(10 ** (-np.minimum(parts_db, _DEEPEST_DB) / 10), axis=0))


def _peak_dbi(
    document: Node, tilts_deg: np.ndarray, azimuths_deg: np.ndarray, attenuation_db: np.ndarray
) -> float:
    """`Gain`; without it, the directivity of a pattern that covers the sphere."""
    gain = document.get("Gain")
    if gain.value is not None and gain.get("value").value is not None:
        unit = str(gain["unit"].value).strip().lower()
        if unit not in ("dbi", "dbd"):
            raise gain["unit"].refusal("must be dBi or dBd")
        return gain["value"].number(-30, 60) + DIPOLE_DBI * (unit == "dbd")
    if np.ptp(tilts_deg) < 170 or np.diff(azimuths_deg, append=azimuths_deg[0] + 360).max() > 15:
        raise gain.refusal("is null, and the pattern does not cover the sphere. Give the gain")
    area = np.cos(np.radians(tilts_deg)) * np.gradient(tilts_deg)
    return float(-10 * np.log10(np.average(np.mean(10 ** (-attenuation_db / 10), axis=1), weights=area)))
