"""The settings that a cell may be given."""

from dataclasses import replace
from itertools import product
from operator import attrgetter

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.codebook import Codebook
from mrlscm.errors import InputError, nearest_name
from mrlscm.network import Cell, Network
from mrlscm.settings.whatif import OptimizeSettings

SEARCHED = ("electrical_tilt_deg", "codebook", "mechanical_tilt_deg", "azimuth_deg", "ssb_power_dbm")
MAX_OPTIONS = 400
_TILT_STEPS_DEG = (-6, -4, -2, 0, 2, 4, 6)
_USUAL_TILTS_DEG = (0, 12)


def options_for(cell: Cell, network: Network, settings: OptimizeSettings) -> list[Cell]:
    """Today's settings first, then each allowed combination within the step limit."""
    own = network.antennas[cell.codebook or ""]
    codebooks = settings.codebooks or sorted(
        name for name, other in network.antennas.items() if _same_panel(own, other)
    )
    choices = product(
        codebooks or [cell.codebook or ""],
        settings.tilts_deg or _usual_tilts_deg(cell.electrical_tilt_deg),
        (0, *settings.mechanical_tilt_steps_deg),
        (0, *settings.azimuth_steps_deg),
        (0, *settings.power_steps_db),
    )
    options = [
        replace(
            cell,
            codebook=codebook,
            electrical_tilt_deg=tilt_deg,
            mechanical_tilt_deg=cell.mechanical_tilt_deg + tip_deg,
            azimuth_deg=(cell.azimuth_deg + turn_deg) % 360 if turn_deg else cell.azimuth_deg,
            ssb_power_dbm=cell.ssb_power_dbm + step_db,
        )
        for codebook, tilt_deg, tip_deg, turn_deg, step_db in choices
        if abs(tilt_deg + tip_deg - cell.electrical_tilt_deg) <= settings.max_tilt_step_deg
    ]
    return list(dict.fromkeys([cell, *options]))


def check_options(network: Network, settings: OptimizeSettings) -> None:
    """Refuse a search that names an unknown codebook, or is too large for a task."""
    for name in settings.codebooks:
        if name not in network.antennas:
            hint = nearest_name(name, network.antennas)
            cure = f"Did you mean {hint}?" if hint else "Add it with `mrlscm run --antennas`."
            raise InputError(f"--codebooks: {name} is not among the lake's antennas. {cure}")
    panels = network.antennas.values()
    count = len(settings.codebooks) or max(
        (sum(_same_panel(one, other) for other in panels) for one in panels), default=1
    )
    count = max(count, 1) * len(settings.tilts_deg or _TILT_STEPS_DEG)
    for steps in (settings.mechanical_tilt_steps_deg, settings.azimuth_steps_deg, settings.power_steps_db):
        count *= len({0, *steps})
    if count > MAX_OPTIONS:
        raise InputError(
            f"The search allows {count} settings a cell, and the limit is {MAX_OPTIONS}. "
            "Give fewer --tilts, --codebooks or steps."
        )


def _usual_tilts_deg(today_deg: float) -> list[float]:
    """Steps from today's tilt, within the usual range or back toward it."""
    least_deg, most_deg = min(_USUAL_TILTS_DEG[0], today_deg), max(_USUAL_TILTS_DEG[1], today_deg)
    return [today_deg + step for step in _TILT_STEPS_DEG if least_deg <= today_deg + step <= most_deg]


def _same_panel(one: Antenna, other: Antenna) -> bool:
    """Pattern files do not tell which hardware they belong to, so only codebooks are swapped unasked."""
    if not isinstance(one, Codebook) or not isinstance(other, Codebook):
        return False
    hardware = attrgetter(
        "beam_count", "rows", "columns", "column_spacing", "row_spacing", "element", "approximate"
    )
    return hardware(one) == hardware(other)
