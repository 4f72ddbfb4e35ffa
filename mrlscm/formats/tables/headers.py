"""Column headers, whatever their case, spacing, punctuation and units."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from mrlscm.errors import InputError
from mrlscm.formats.tables.table import Table
from mrlscm.settings.input import InputSettings

_BRACKETED = re.compile(r"[(\[【]([^\d()\[\]【】][^()\[\]【】]*)[)\]】]")
_CHOSEN = -1  # outranks every alias

SHARED_ALIASES = {
    "cell_id": "gNodeBCellID gNBCellID CGI NCGI ECGI NRCGI GlobalCellID NCI NRCellIdentity ECI ServingCellID "
    "ServingCell cell_id NRCellID LocalCellID CellLocalID CI LCRID cell 小区号 小区ID 小区标识 本地小区标识 "
    "小区编号 服务小区 小区 CellName 小区名称 小区中文名 小区名",
    "station": "gNBID gNodeBID gNB gNodeB eNBID eNodeBID eNB eNodeB station 基站ID 基站号 基站标识 基站编号 "
    "gNodeB标识 eNodeB标识 站号",
    "latitude": "NRAAU纬度 AAU纬度 天线纬度 AntennaLatitude latitude latitude_deg lat lat_deg GPSLatitude GPSLat "
    "UELatitude UELat 纬度 小区纬度 SiteLatitude 基站纬度 northing y",
    "longitude": "NRAAU经度 AAU经度 天线经度 AntennaLongitude longitude longitude_deg lon lon_deg long lng "
    "GPSLongitude GPSLon UELongitude UELon 经度 小区经度 SiteLongitude 基站经度 easting x",
}


@lru_cache(maxsize=1 << 14)
def normalise(header: str) -> str:
    """Lower-case letters and digits, without what is in brackets: "Height (m)" -> "height"."""
    text = _BRACKETED.sub("", unicodedata.normalize("NFKC", header[:200]).casefold())
    return re.sub(r"[\W_]+", "", re.sub(r"^\s*mr\.|/\s*(m|dbm|deg|°|度|米)\s*$", "", text))


def unit_of(header: str) -> str:
    """What a header has in brackets, in lower case."""
    match = _BRACKETED.search(unicodedata.normalize("NFKC", header[:200]).casefold())
    return match[1].strip() if match else ""


def index_aliases(aliases: dict[str, str]) -> dict[str, tuple[str, int]]:
    """From {name: "alias alias ..."}, best alias first: {normalised alias: (name, rank)}."""
    return {
        normalise(alias): (name, rank)
        for name, spellings in aliases.items()
        for rank, alias in reversed(list(enumerate(spellings.split())))
    }


@dataclass(frozen=True)
class Vocabulary:
    """The headers of one kind of table."""

    lookup: Callable[[str], tuple[str, int] | None]  # normalised header -> name and rank
    settings: InputSettings

    def meaning(self, header: str) -> tuple[str, int] | None:
        chosen = _chosen_names(self.settings.columns).get(_loosely(header))
        if chosen is None:
            return self.lookup(normalise(header))
        meaning = self.lookup(normalise(chosen))
        return meaning and (meaning[0], _CHOSEN)

    def recognise(self, fields: Sequence[str]) -> int:
        return len({meaning[0] for field in fields if (meaning := self.meaning(field))})

    def is_set_aside(self, header: str) -> bool:
        return _chosen_names(self.settings.columns).get(_loosely(header)) == "ignore"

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
                        f"columns {first + 1} ({table.header[first]}) and {second + 1} ({table.header[second]}) "
                        f"both give {name}. Remove one, or choose one with input.columns."
                    )
        return {
            name: rivals[0][1] for name, rivals in sorted(claims.items(), key=lambda claim: claim[1][0][1])
        }


def missing_column(table: Table, name: str) -> InputError:
    found = ", ".join(filter(None, table.header))
    return table.refusal(
        f"no column gives {name}; the header has {found[:300]}. "
        f"Add the column, or name it with input.columns, as {name}=HEADER."
    )


def _loosely(header: str) -> str:
    return "".join(unicodedata.normalize("NFKC", header[:200]).casefold().split())


@lru_cache(maxsize=8)
def _chosen_names(columns: tuple[str, ...]) -> dict[str, str]:
    chosen = {}
    for entry in columns:
        name, _, header = entry.partition("=")
        if not (name.strip() and header.strip()):
            raise InputError(
                f"input.columns has {entry!r}. Write each entry as name=header, such as time=Zeit."
            )
        chosen[_loosely(header)] = name.strip()
    return chosen
