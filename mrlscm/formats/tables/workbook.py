"""The tabs of an xlsx workbook, as tables of text."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, time
from itertools import chain, islice
from typing import Any

from mrlscm.errors import InputError
from mrlscm.formats.archives import CHUNK_BYTES, Member
from mrlscm.formats.limits import MAX_WHOLE_FILE_BYTES
from mrlscm.formats.tables.spellings import UNCALCULATED
from mrlscm.formats.tables.table import HEADER_LINES, Recogniser, Table, table_from_records, unknown_table

Record = tuple[int, Sequence[str]]
_EXCEL_ROWS = 1 << 20
_DOCTYPE = re.compile(rb"<!DOCTYPE")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NO_VALUE = re.compile(rb'<c r="([A-Z]+\d+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_LONGEST_MATCH = 10_000


def open_tabs(member: Member, recognise: Recogniser) -> Iterator[Table]:
    """The visible tabs whose header is the best known, or nearly: notes and look-up lists are left out."""
    import openpyxl

    with _damage_named(member.name):
        archive = zipfile.ZipFile(member.stream)
        _refuse_unsafe(archive, member.name)
        book = openpyxl.load_workbook(member.stream, read_only=True, data_only=True, keep_links=False)
    tabs, first_text = [], ""
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        records = _records(sheet, archive, member.name)
        top = list(islice(records, HEADER_LINES))
        first_text = first_text or next((",".join(fields) for _, fields in top if any(fields)), "")
        scores = [recognise(fields) for _, fields in top]
        if any(scores):
            index = scores.index(max(scores))
            while index + 1 < len(top) and scores[index + 1] == scores[index]:  # a header of merged rows
                index += 1
            tabs.append((max(scores), sheet.title, top[index], chain(top[index + 1 :], records)))
    if not tabs:
        raise unknown_table(member.name, first_text)
    best = max(score for score, *_ in tabs)
    for score, title, header, later in tabs:
        if score > best / 2:
            width = max(index for index, name in enumerate(header[1], 1) if name)
            rows = ((line, fields[:width]) for line, fields in later)  # remarks may stand beside the table
            yield table_from_records(f"{member.name}, tab {title}", f"xlsx, tab {title}", header, rows)


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise InputError(f"{name}: the workbook cannot be read ({error}). Save it again as .xlsx.") from None


def _refuse_unsafe(archive: zipfile.ZipFile, name: str) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > MAX_WHOLE_FILE_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to more than the limit of {MAX_WHOLE_FILE_BYTES >> 20} MiB. "
            "Save it as CSV."
        )
    for part in archive.namelist():
        if "/media/" not in part and _find_all(archive, part, _DOCTYPE):
            raise InputError(f"{name}: the workbook declares XML entities. Save it again as .xlsx.")


def _find_all(archive: zipfile.ZipFile, part: str, pattern: re.Pattern[bytes]) -> set[str]:
    found, text = set[str](), b""
    with archive.open(part) as stream:
        while chunk := stream.read(CHUNK_BYTES):
            text = text[-_LONGEST_MATCH:] + chunk.replace(b"\0", b"")  # so that UTF-16 matches too
            found.update(match.decode() for match in pattern.findall(text))
    return found


def _records(sheet: Any, archive: zipfile.ZipFile, name: str) -> Iterator[Record]:
    """Each row's texts. Cells merged downward repeat their value, as a site's position does for its cells."""
    from openpyxl.utils.cell import range_boundaries

    merged_to: dict[int, list[tuple[int, int]]] = {}  # line -> column and last line
    uncalculated: dict[int, list[int]] = {}  # line -> columns
    with _damage_named(name):  # a streamed sheet tells of neither, so they are looked up in its XML
        for column, top, _, bottom in map(
            range_boundaries, _find_all(archive, sheet._worksheet_path, _MERGED)
        ):
            merged_to.setdefault(top, []).append((column - 1, bottom))
        for column, line, _, _ in map(range_boundaries, _find_all(archive, sheet._worksheet_path, _NO_VALUE)):
            uncalculated.setdefault(line, []).append(column - 1)
    carried: dict[int, tuple[int, str]] = {}  # column -> last line and text
    for line, texts in _lines(sheet, name):
        fields = dict(enumerate(texts)) | dict.fromkeys(uncalculated.get(line, ()), UNCALCULATED)
        if any(fields.values()):
            fields |= {column: text for column, (last, text) in carried.items() if line <= last}
        carried |= {column: (last, fields.get(column, "")) for column, last in merged_to.get(line, ())}
        yield line, [fields.get(column, "") for column in range(max(fields, default=-1) + 1)]


def _lines(sheet: Any, name: str) -> Iterator[Record]:
    sheet.reset_dimensions()  # some exporters state a wrong size
    rows = enumerate(islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS), 1)
    while True:
        with _damage_named(name):
            block = list(islice(rows, HEADER_LINES))
        if not block:
            return
        yield from ((line, [_text(value) for value in values]) for line, values in block)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, int) and abs(value) >= 1e15:  # Excel keeps 15 digits
        return f"{value:.14E}"
    return value.isoformat() if isinstance(value, date | time) else str(value)
