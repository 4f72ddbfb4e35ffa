"""MRO XML, in the dialects of Huawei, ZTE and Nokia, for NR and LTE."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.errors import InputError
from mrlscm.formats.archives import Member
from mrlscm.formats.limits import MAX_LINE_BYTES, MAX_ROWS_PER_REPORT, MAX_XML_DEPTH
from mrlscm.formats.reports import assembly
from mrlscm.formats.reports.batch import Batch, rejects_table
from mrlscm.formats.reports.layout import Layout, arrange, report_vocabulary
from mrlscm.formats.reports.rows import read_rows
from mrlscm.formats.reports.tabular import describe
from mrlscm.formats.tables.fields import Fields
from mrlscm.formats.tables.headers import normalise
from mrlscm.formats.tables.table import Rows, Table, UnknownTable, check_width
from mrlscm.formats.text import detect_encoding
from mrlscm.settings.input import InputSettings

_STATION_TAGS = ("gnb", "enb")
_STATION = ("id", "gnbid", "enbid")
_OBJECT = {
    "cell_id": ("id", "objectid"),
    "time": ("timestamp",),
    "call_id": ("ranuengapid", "mmeues1apid"),
}
_OBJECT_HEADERS = {"station": "gNB id", "cell_id": "object id", "time": "TimeStamp", "call_id": "UE id"}
_BLOCK_VALUES = 1 << 21  # characters of <v> text that are converted together


def is_xml(head: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(<|$)", head.replace(b"\0", b"")) is not None and (
        b"<" in head or (len(head) > 100 and head.isspace())
    )


def mro_reports(member: Member, settings: InputSettings) -> Iterator[Batch]:
    """One report to each <object> with a serving RSRP."""
    chunks = member.chunks()
    head = next(chunks, b"")
    encoding = detect_encoding(head, member.name, settings)
    scanner = _Scanner(member.name)
    for chunk in chain(encoding.to_utf8(chain([head], chunks)), [b""]):
        for block in scanner.feed(chunk):
            yield _convert(block, member, settings)


@dataclass
class _Block:
    """Objects under one <smr>."""

    names: list[str]
    line: int
    objects: list[tuple[int, str | None, dict[str, str]]] = field(default_factory=list)  # line, station, ...
    values: list[str] = field(default_factory=list)  # the text of each <v>
    owners: list[int] = field(default_factory=list)  # and its object
    size: int = 0


class _Scanner:
    """Collects blocks from XML that comes in pieces. No entity is ever expanded."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        self.block, self.finished = _Block([], 1), list[_Block]()
        self.station: str | None = None
        self.text, self.depth, self.fed, self.rows_in_object = "", 0, 0, -1
        self.is_mro = False

    def feed(self, chunk: bytes) -> list[_Block]:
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
            self.block.objects.append((self.parser.CurrentLineNumber, self.station, attributes))
            self.block.size += 100 + sum(map(len, attributes.values()))
            self.rows_in_object = 0
        elif tag in _STATION_TAGS:
            self.station = _attribute({normalise(key): value for key, value in attributes.items()}, _STATION)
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
        self.block = _Block(next_names, self.parser.CurrentLineNumber)

    def _refuse_entity(self, *_: object) -> None:
        raise self._past_limit("the XML uses an entity, and entities are never expanded")

    def _past_limit(self, what: str) -> InputError:
        line = self.parser.CurrentLineNumber
        return InputError(f"{self.name}, line {line}: {what}. Export the MRO file again.")


def _attribute(attributes: dict[str, str], names: tuple[str, ...]) -> str | None:
    return next((attributes[name] for name in names if name in attributes), None)


def _convert(block: _Block, member: Member, settings: InputSettings) -> Batch:
    attributes = [{normalise(key): value for key, value in raw.items()} for _, _, raw in block.objects]
    table, owner = _tabulate(block, attributes, member.name)
    layout = _layout(table, len(block.names), settings)
    if layout is None:
        return Batch(skips={"objects of other measurements": len(block.objects)})
    fields = Fields(table, table.sample, settings)
    rows = read_rows(fields, layout)
    is_served = ~np.isnan(rows["rsrp 0"].to_numpy()) if "rsrp 0" in rows.column_names else fields.is_sound
    is_other = np.array([":" in (_attribute(each, _OBJECT["cell_id"]) or "") for each in attributes])
    is_other |= [each.get("eventtype", "period").lower()[:6] not in ("period", "nil") for each in attributes]
    reasons = {int(owner[row]): fields.faults[row] for row in sorted(fields.faults, reverse=True)}
    is_bad = np.isin(np.arange(len(attributes)), list(reasons)) & ~is_other
    is_taken = (np.bincount(owner[is_served], minlength=len(attributes)) > 0) & ~is_bad & ~is_other
    report = (np.cumsum(is_taken) - 1)[owner][is_taken[owner]]
    reports, serving_cells = assembly.join_rows(
        rows.filter(is_taken[owner]), report, layout, settings.gnb_id_bits
    )
    for index in np.flatnonzero(is_taken)[serving_cells != 1]:
        is_bad[index], reasons[index] = True, "the <v> rows of this object name several serving cells"
    bad = np.flatnonzero(is_bad)
    lines = np.array([block.objects[index][0] for index in bad], np.int64)
    texts = [_object_text(block, index, owner) for index in bad]
    skips = Counter({"objects of other measurements": int(is_other.sum())})
    skips["objects without a serving RSRP"] = int((~is_taken & ~is_bad & ~is_other).sum())
    rejects = rejects_table(member.path, lines, [reasons[index] for index in bad], texts)
    reading = replace(describe(table, layout, settings), form=f"MRO XML, {'LTE' if layout.is_lte else 'NR'}")
    return Batch(reports, rejects, len(reports), +skips, reading)


def _tabulate(block: _Block, attributes: list[dict[str, str]], name: str) -> tuple[Table, np.ndarray]:
    """A row to each <v>: its values, then its object's attributes. Also (N,) each row's object."""
    width, owner = len(block.names), np.array(block.owners, np.int64)
    lists = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(pa.array(block.values, pa.string())))
    values, lengths = lists.flatten(), pc.list_value_length(lists).to_numpy()
    values = pc.if_else(pc.equal(values, "NIL"), None, values)
    is_odd, starts = lengths != width, lists.offsets.to_numpy()[:-1]
    columns = [values.take(pa.array(starts + index, mask=is_odd)) for index in range(width)]
    of_objects = [[station for _, station, _ in block.objects]]
    of_objects += [[_attribute(each, names) for each in attributes] for names in _OBJECT.values()]
    columns += [pa.array(column, pa.string()).take(owner) for column in of_objects]
    faults = {
        int(row): f"a <v> has {lengths[row]} values, but <smr> names {width}"
        for row in np.flatnonzero(is_odd)
    }
    rows = Rows(columns, np.array([line for line, _, _ in block.objects])[owner], faults)
    header = [*block.names, *_OBJECT_HEADERS.values()]
    return Table(name, "MRO XML", header, block.line, rows, lambda _: iter([rows])), owner


def _layout(table: Table, width: int, settings: InputSettings) -> Layout | None:
    """None for a block that holds another measurement."""
    columns = report_vocabulary(settings).columns(replace(table, header=table.header[:width]))
    if "rsrp" not in columns and "SSB0" not in columns:
        return None
    is_lte = normalise(table.header[columns.get("rsrp", 0)]).startswith("lte")
    other_radio = "nr" if is_lte else "lte"  # its cells have another scale, and are not in the sheet
    own = ["" if normalise(name).startswith(other_radio) else name for name in table.header[:width]]
    columns = report_vocabulary(settings).columns(replace(table, header=own))
    columns |= {name: width + index for index, name in enumerate(_OBJECT_HEADERS)}
    layout = arrange(table, columns, settings)
    scale = "lte" if is_lte else "nr"
    return replace(layout, scale=scale, date_order=settings.date_order, is_mro=True)


def _object_text(block: _Block, index: int, owner: np.ndarray) -> str:
    attributes = "".join(f' {key}="{value}"' for key, value in block.objects[index][2].items())
    values = block.values[slice(*np.searchsorted(owner, [index, index + 1]))]
    return f"<object{attributes}>{''.join(f'<v>{text}</v>' for text in values)}</object>"
