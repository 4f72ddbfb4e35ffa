"""The columns of cell sheets and plans, with a guard against misspelt headers."""

import re
from difflib import get_close_matches

from mrlscm.formats.tables.headers import Vocabulary, normalise, require_columns
from mrlscm.formats.tables.table import Table
from mrlscm.formats.vocabulary import SHEET

_TILTS = {"electrical_tilt_deg", "preset_tilt", "digital_tilt", "total_tilt"}
_SETTING_WORD = re.compile(r"tilt|azim|power|codeb|onair|倾|方位|功率")
_FORMER_VALUE = re.compile(
    r"^(old|previous|prev|current|today|from|was|before|原|当前)|(before|was|now|old|today|from)(deg|dbm)?$|points$"
)


def sheet_columns(table: Table, vocabulary: Vocabulary, is_plan: bool) -> dict[str, int]:
    """Name -> column. A header that seems meant for a setting, but is not known, is refused."""
    columns = vocabulary.columns(table)
    require_columns(table, columns, "cell_id")
    for header in table.header:
        is_passed_over = vocabulary.is_set_aside(header) or _FORMER_VALUE.search(normalise(header))
        if vocabulary.meaning(header) or is_passed_over:
            continue
        if likely := _likely_meaning(normalise(header), set(columns), is_plan):
            raise table.refusal(
                f"column {header!r} is not known. Did you mean {likely}? Rename it, or set input.columns to "
                f'"{likely}={header}" to use it or to "ignore={header}" to pass over it.'
            )
    return columns


def _likely_meaning(header: str, found: set[str], is_plan: bool) -> str | None:
    wanted = {alias: name for alias, (name, _) in SHEET.items() if is_plan or name not in found}
    is_suspect = (
        _SETTING_WORD.search(header) if is_plan else re.search("tilt|倾", header) and not found & _TILTS
    )
    near = [alias for alias, name in wanted.items() if len(alias) > 4 and name not in ("cell_id", "station")]
    close = get_close_matches(header, near, n=1, cutoff=0.0 if is_suspect else 0.8 if is_plan else 0.87)
    return wanted[close[0]] if close else None
