"""Column headers, whatever their case, spacing, punctuation and units."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from mrlscm.errors import InputError
from mrlscm.formats.tables.table import Table
from mrlscm.settings.input import InputSettings

_BRACKETED = re.compile(r"[(\[【]([^\d()\[\]【】][^()\[\]【】]*)[)\]】]")
_CHOSEN = -10  # outranks every alias
IGNORE = "ignore"  # in input.columns, the name for a column to pass over

Meaning = tuple[str, int]  # a column's name, and the rank of the alias that its header is


@lru_cache(maxsize=1 << 14)
def normalise(header: str) -> str:
    """Lower-case letters and digits, without what is in brackets: "Height (m)" -> "height"."""
    text = _BRACKETED.sub("", unicodedata.normalize("NFKC", header[:200]).casefold())
    return re.sub(r"[\W_]+", "", re.sub(r"^\s*mr\.|/\s*(m|dbm|deg|°|度|米)\s*$", "", text))


def unit_of(header: str) -> str:
    """What a header has in brackets, in lower case."""
    match = _BRACKETED.search(unicodedata.normalize("NFKC", header[:200]).casefold())
    return match[1].strip() if match else ""


def index_aliases(**aliases: str) -> dict[str, Meaning]:
    """From name="alias alias ...", best alias first: each normalised alias's meaning."""
    return {
        normalise(alias): (name, rank)
        for name, spellings in aliases.items()
        for rank, alias in reversed(list(enumerate(spellings.split())))
    }


class Vocabulary:
    """The headers of one kind of table: those that `lookup` knows, and each (name, header) chosen."""

    def __init__(
        self,
        lookup: Callable[[str], Meaning | None],
        chosen: Iterable[tuple[str, str]],
        settings: InputSettings,
    ) -> None:
        self._lookup, self.settings = lookup, settings
        self._chosen = {_loosely(header): name for name, header in chosen}

    def meaning(self, header: str) -> Meaning | None:
        if self.is_set_aside(header):
            return None
        chosen = self._chosen and self._lookup(normalise(self._chosen.get(_loosely(header), "")))
        return (chosen[0], _CHOSEN) if chosen else self._lookup(normalise(header))

    def recognise(self, fields: Sequence[str]) -> int:
        return len({meaning[0] for field in fields if (meaning := self.meaning(field))})

    def is_set_aside(self, header: str) -> bool:
        return bool(self._chosen) and self._chosen.get(_loosely(header)) == IGNORE

    def columns(self, table: Table) -> dict[str, int]:
        """Name -> column. Of several columns for one name, that with the better alias is taken."""
        claims: dict[str, list[tuple[int, int]]] = {}
        for column, header in enumerate(table.header):
            if meaning := self.meaning(header):
                claims.setdefault(meaning[0], []).append((meaning[1], column))
        for name, rivals in claims.items():
            rivals.sort()
            if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
                (_, first), (_, second) = rivals[:2]
                if not table.sample.columns[first].equals(table.sample.columns[second]):
                    raise table.refusal(
                        f"columns {first + 1} and {second + 1}, {table.header[first]} and "
                        f"{table.header[second]}, both give {name}. Remove or rename one."
                    )
        return {
            name: rivals[0][1] for name, rivals in sorted(claims.items(), key=lambda claim: claim[1][0][1])
        }


def require_columns(table: Table, columns: dict[str, int], *names: str) -> None:
    """These must be there, and latitude and longitude both or neither."""
    position = ("latitude", "longitude") if {"latitude", "longitude"} & set(columns) else ()
    for name in (*names, *position):
        if name not in columns:
            raise missing_column(table, name)


def missing_column(table: Table, name: str) -> InputError:
    found = ", ".join(filter(None, table.header))
    return table.refusal(
        f"no column gives {name}; the header has {found[:300]}. "
        f"Add the column, or name it with input.columns, as {name}=HEADER."
    )


def _loosely(header: str) -> str:
    return "".join(unicodedata.normalize("NFKC", header[:200]).casefold().split())
