"""The tree of an MRO file, streamed into blocks of objects."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple
from xml.parsers import expat

from mrlscm.errors import InputError
from mrlscm.formats.limits import MAX_LINE_BYTES, MAX_ROWS_PER_REPORT, MAX_XML_DEPTH
from mrlscm.formats.tables.headers import normalise
from mrlscm.formats.tables.table import UnknownTable, check_width

_STATION_TAGS = ("gnb", "enb")
_OF_STATION = (("id", "gnbid", "enbid"),)
_OF_OBJECT = (("id", "objectid"), ("timestamp",), ("ranuengapid", "mmeues1apid"), ("eventtype",))
_BLOCK_VALUES = 1 << 21  # characters of <v> text that are converted together


class Object(NamedTuple):
    line: int
    attributes: dict[str, str]
    station: str | None
    cell_id: str | None
    time: str | None
    call_id: str | None
    event: str | None


@dataclass
class Block:
    """Objects under one <smr>."""

    names: list[str]
    line: int
    objects: list[Object] = field(default_factory=list)
    values: list[str] = field(default_factory=list)  # the text of each <v>
    owners: list[int] = field(default_factory=list)  # and its object
    size: int = 0


class Scanner:
    """Collects blocks from XML that comes in pieces. No entity is ever expanded."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        self.block, self.finished = Block([], 1), list[Block]()
        self.station: str | None = None
        self.text, self.depth, self.fed, self.rows_in_object = "", 0, 0, -1
        self.is_mro = False

    def feed(self, chunk: bytes) -> list[Block]:
        """The blocks that this piece completes. An empty piece ends the file."""
        is_last = not chunk
        if not self.fed:
            chunk = chunk.removeprefix(b"\xef\xbb\xbf")
            chunk = re.sub(rb"^(\s+)(<\?xml[^>]*>)", rb"\2\1", chunk)  # expat wants the declaration first
        try:
            self.parser.Parse(chunk, is_last)
        except expat.ExpatError as error:
            cause = "ends early: it was cut off, or is still being written" if is_last else "is damaged"
            raise InputError(
                f"{self.name}, line {error.lineno}: the XML {cause} ({expat.ErrorString(error.code)}). "
                "Copy the file again once it is complete."
            ) from None
        self.fed += len(chunk)
        if is_last:
            if not self.is_mro:
                raise UnknownTable(f"{self.name}: the XML has no <gNB>, <eNB> or <smr>. Give an MRO file.")
            self._finish(self.block.names)
        elif self.fed - self.parser.CurrentByteIndex > 4 * MAX_LINE_BYTES:
            raise self._past_limit(f"a tag is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
        finished, self.finished = self.finished, []
        return finished

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.text = ""
        if self.depth > MAX_XML_DEPTH:
            raise self._past_limit(f"elements are nested deeper than the limit of {MAX_XML_DEPTH}")
        if tag == "v":
            return
        tag = tag.rpartition(":")[2].lower()
        if tag == "object":
            if not self.block.names:
                raise self._past_limit("an <object> comes before any <smr> names its columns")
            line = self.parser.CurrentLineNumber
            self.block.objects.append(Object(line, attributes, self.station, *_pick(attributes, _OF_OBJECT)))
            self.block.size += 100 + sum(map(len, attributes.values()))
            self.rows_in_object = 0
        elif tag in _STATION_TAGS:
            (self.station,) = _pick(attributes, _OF_STATION)
        self.is_mro = self.is_mro or tag in (*_STATION_TAGS, "smr", "bulkpmmrdatafile")

    def _characters(self, text: str) -> None:
        self.text += text
        if len(self.text) > MAX_LINE_BYTES:
            raise self._past_limit(f"a value is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")

    def _end(self, tag: str) -> None:
        self.depth -= 1
        tag, block = tag if tag == "v" else tag.rpartition(":")[2].lower(), self.block
        if tag == "v" and self.rows_in_object >= 0:
            block.values.append(self.text)
            block.owners.append(len(block.objects) - 1)
            block.size += len(self.text) + len(block.names)
            self.rows_in_object += 1
            if self.rows_in_object > MAX_ROWS_PER_REPORT or block.size > 8 * _BLOCK_VALUES:
                raise self._past_limit(
                    f"an <object> is over the limit of {MAX_ROWS_PER_REPORT} <v> or 14 MiB"
                )
        elif tag == "object":
            self.rows_in_object = -1
            if block.size > _BLOCK_VALUES:
                self._finish(block.names)
        elif tag == "smr":
            names = self.text.split()
            check_width(len(names), self.name, self.parser.CurrentLineNumber)
            self.rows_in_object = -1
            if names != block.names:
                self._finish(names)
        self.text = ""

    def _finish(self, next_names: list[str]) -> None:
        if self.block.objects:
            self.finished.append(self.block)
        self.block = Block(next_names, self.parser.CurrentLineNumber)

    def _refuse_entity(self, *_: object) -> None:
        raise self._past_limit("the XML uses an entity, and entities are never expanded")

    def _past_limit(self, what: str) -> InputError:
        line = self.parser.CurrentLineNumber
        return InputError(f"{self.name}, line {line}: {what}. Export the MRO file again.")


def _pick(attributes: dict[str, str], wanted: tuple[tuple[str, ...], ...]) -> list[str | None]:
    """The value of each wanted attribute, which is given as its normalised names in the dialects."""
    return [attributes.get(key) for key in _keys(tuple(attributes), wanted)]


@lru_cache(maxsize=64)
def _keys(present: tuple[str, ...], wanted: tuple[tuple[str, ...], ...]) -> list[str]:
    by_name = {normalise(key): key for key in present}
    return [next((by_name[name] for name in names if name in by_name), "") for names in wanted]
