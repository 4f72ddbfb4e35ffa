"""Stand-ins for the usual coverage scenarios, for cells whose sheet has only a scenario's name.

A scenario fixes only the widths of all SSB beams together. The beams themselves are a guess: equal
steered beams, in order from left to right and then downward.
"""

import math
import re
from functools import lru_cache

import numpy as np

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.codebook import Codebook, SteeredBeam

_WIDTHS_DEG = {"DEFAULT": (105, 6)} | {
    f"SCENARIO_{number}": widths
    for number, widths in enumerate(
        [(horizontal, 6) for horizontal in (110, 90, 65, 45, 25)]
        + [(horizontal, 12) for horizontal in (110, 90, 65, 45, 25, 15)]
        + [(horizontal, 25) for horizontal in (110, 65, 45, 25, 15)],
        start=1,
    )
}
_BY_WIDTHS = re.compile(r"WIDTHS_(\d{1,3})X(\d{1,2})", re.ASCII)
_BEAMS, _COLUMNS, _ROWS = 8, 8, 12
_COLUMN_SPACING, _ROW_SPACING = 0.5, 0.7
_PHASE_ERROR_DEG = 15.0  # fills the nulls, whose true places are not known
_HALF_POWER_WIDTH = 0.886  # in sine of the angle, for an aperture of one wavelength


@lru_cache(maxsize=256)
def built_in(name: str) -> Antenna | None:
    """The approximation for DEFAULT, SCENARIO_1 to SCENARIO_16 or a name like WIDTHS_65X12; else None."""
    if widths := _BY_WIDTHS.fullmatch(name.upper()):
        return (
            _codebook(int(widths[1]), int(widths[2])) if name_for_widths(*map(int, widths.groups())) else None
        )
    scenario = None if name.isdigit() else scenario_name(name)
    return _codebook(*_WIDTHS_DEG[scenario]) if scenario in _WIDTHS_DEG else None


def scenario_name(text: str) -> str | None:
    """A scenario as its vendor writes it, or None for other words, such as a land use."""
    text = re.sub(r"\s*[(（].*", "", text.strip().upper())
    if text in ("DEFAULT", "默认", "默认场景"):
        return "DEFAULT"
    if number := re.fullmatch(r"(?:SCENARIO|场景|S)?[-_ ]?([0-9]{1,2})(?:\.0)?", text):
        return f"SCENARIO_{int(number[1])}" if int(number[1]) else "DEFAULT"
    return text if re.fullmatch(r"\w*SCENARIO\w*", text, re.ASCII) else None


def is_tabled(name: str | None) -> bool:
    return name in _WIDTHS_DEG


def name_for_widths(horizontal_deg: float, vertical_deg: float) -> str | None:
    """The built-in name for beams that together are so wide, or None if no panel's are."""
    if not (10 <= horizontal_deg <= 130 and 4 <= vertical_deg <= 45):
        return None
    widths = round(horizontal_deg), round(vertical_deg)
    tabled = (name for name, known in _WIDTHS_DEG.items() if known == widths)
    return next(tabled, "WIDTHS_{}X{}".format(*widths))


def _codebook(horizontal_deg: float, vertical_deg: float) -> Codebook:
    layers = (
        1 if horizontal_deg > 65 or vertical_deg < 10 else 4 if horizontal_deg < 30 < 2 * vertical_deg else 2
    )
    azimuths_deg, columns = _fan(horizontal_deg, _BEAMS // layers, _COLUMNS, _COLUMN_SPACING)
    tilts_deg, rows = _fan(vertical_deg, layers, _ROWS, _ROW_SPACING)
    beams = tuple(SteeredBeam(azimuth, tilt, columns, rows) for tilt in tilts_deg for azimuth in azimuths_deg)
    return Codebook(beams, _COLUMN_SPACING, _ROW_SPACING, _PHASE_ERROR_DEG, approximate=True)


def _fan(width_deg: float, beams: int, most_elements: int, spacing: float) -> tuple[list[float], int]:
    """Directions [deg] of equal beams whose outer half-power edges span the width, and their elements."""
    edge = math.sin(math.radians(width_deg / 2))
    elements = min(most_elements, max(1, round(_HALF_POWER_WIDTH * beams / (2 * edge * spacing))))
    outermost = max(0.0, edge - _HALF_POWER_WIDTH / (2 * elements * spacing)) * (beams > 1)
    return np.degrees(np.arcsin(np.linspace(-outermost, outermost, beams))).round(2).tolist(), elements
