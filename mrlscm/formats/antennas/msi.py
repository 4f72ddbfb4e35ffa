"""MSI (Planet) patterns: a header, a horizontal cut and a vertical cut."""

import math
import re
from dataclasses import dataclass

import numpy as np

from mrlscm.antenna.pattern import WHOLE_DEGREES, CutPattern, Pattern
from mrlscm.errors import InputError
from mrlscm.formats.tables.spellings import parse_number
from mrlscm.settings.input import InputSettings

DIPOLE_DBI = 2.15
_CUTS = ("HORIZONTAL", "VERTICAL")
_CUT_START = re.compile(r'^[ \t"]*(HORIZONTAL|VERTICAL)\b', re.IGNORECASE | re.MULTILINE)
_WIDEST_GAP_DEG = 15


@dataclass(frozen=True)
class PatternFile:
    """One beam, with what its file says of it."""

    pattern: Pattern
    stated_tilt_deg: float = math.nan
    beam_id: str | None = None


def is_msi(text: str) -> bool:
    return _CUT_START.search(text.replace("\r", "\n")) is not None


def read_msi(text: str, name: str, settings: InputSettings) -> PatternFile:
    header: dict[str, tuple[int, str]] = {}
    cuts: dict[str, list[tuple[float, float]]] = {}
    points = None
    for line, content in enumerate(re.split(r"\r\n?|\n", text), 1):
        words = re.split(r'[\s;"]+|,\s', content.strip(' \t\xa0;,"'))
        if len(words) == 1:
            words = words[0].split(",")
        key = words[0].upper().rstrip(":=")
        if key in _CUTS and len(words) <= 2:
            if key in cuts:
                raise InputError(f"{name}, line {line}: a second {key} cut. Keep one pattern to a file.")
            header[key], points = (line, "".join(words[1:])), cuts.setdefault(key, [])
        elif points is not None and re.match(r"[-+−.\d]", key):
            points.append(_point(words, f"{name}, line {line}"))
        elif key:
            header.setdefault(key, (line, " ".join(words[1:])))
    horizontal_db, vertical_db = (_cut(key, cuts, header, name) for key in _CUTS)
    if settings.msi_azimuth == "anticlockwise":
        horizontal_db = np.roll(horizontal_db[::-1], 1)
    return PatternFile(
        CutPattern(_peak_dbi(header, name), horizontal_db, vertical_db), _stated_tilt_deg(header)
    )


def _point(words: list[str], where: str) -> tuple[float, float]:
    try:
        angle_deg, attenuation_db = map(parse_number, words)
    except ValueError:
        angle_deg = attenuation_db = math.nan
    if not (abs(angle_deg) <= 360 and abs(attenuation_db) < 1000):
        raise InputError(
            f"{where}: {' '.join(words)[:60]!r} is not an angle and its attenuation. Correct it."
        )
    return angle_deg, attenuation_db


def _cut(
    key: str, cuts: dict[str, list[tuple[float, float]]], header: dict[str, tuple[int, str]], name: str
) -> np.ndarray:
    """(360,) attenuation at each whole degree."""
    if not cuts.get(key):
        raise InputError(f"{name}: the {key} cut is missing. Copy the whole file again.")
    line, count = header[key]
    angles_deg, attenuation_db = np.array(cuts[key]).T
    around_deg = np.sort(angles_deg % 360)
    has_gap = np.diff(around_deg, append=around_deg[0] + 360).max() > _WIDEST_GAP_DEG
    if has_gap or (re.fullmatch("[0-9]{1,6}", count) and len(angles_deg) < int(count)):
        raise InputError(
            f"{name}, line {line}: the {key} cut has {len(angles_deg)} of {count or 360} points, "
            "or does not go all the way round. Copy the whole file again."
        )
    if attenuation_db.max() <= 0:  # some tools write gain relative to the peak
        attenuation_db = -attenuation_db
    if attenuation_db.min() < -0.5:
        raise InputError(
            f"{name}, line {line}: the {key} cut has both signs. Write it in positive dB below GAIN."
        )
    return np.interp(WHOLE_DEGREES, angles_deg, attenuation_db, period=360)


def _peak_dbi(header: dict[str, tuple[int, str]], name: str) -> float:
    line, text = header.get("GAIN", (1, ""))
    try:
        gain = parse_number(re.sub(r"(?i)[(\[]?db[id]?[)\]]?", "", text))
    except ValueError:
        gain = math.nan
    if not -30 <= gain <= 60:
        raise InputError(f"{name}, line {line}: GAIN is missing or is no gain. Write it like GAIN 17.5 dBi.")
    return gain if "dbi" in text.lower() else gain + DIPOLE_DBI


def _stated_tilt_deg(header: dict[str, tuple[int, str]]) -> float:
    for key in ("ELECTRICAL_TILT", "TILT"):
        text = header.get(key, (0, ""))[1]
        if (number := re.search(r"-?[0-9]{1,2}(?:[.,][0-9]+)?", text)) and "MECH" not in text.upper():
            return parse_number(number[0])
    return math.nan
