"""The tabs of an xlsx workbook, as tables of text."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, time
from itertools import chain, islice
from typing import IO, Any

from mrlscm.errors import InputError
from mrlscm.formats.archives import Member
from mrlscm.formats.limits import MAX_WHOLE_FILE_BYTES
from mrlscm.formats.tables.table import HEADER_LINES, Recogniser, Table, table_from_records, unknown_table

Record = tuple[int, Sequence[str]]
_EXCEL_ROWS = 1 << 20


def open_tabs(member: Member, recognise: Recogniser) -> Iterator[Table]:
    """The visible tabs whose header is the best known, or nearly: notes and look-up lists are left out."""
    import openpyxl

    with _damage_named(member.name):
        _refuse_unsafe(member.stream, member.name)
        book = openpyxl.load_workbook(member.stream, read_only=True, data_only=True, keep_links=False)
    tabs, first_text = [], ""
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        records = _records(sheet, member.name)
        top = list(islice(records, HEADER_LINES))
        first_text = first_text or next((",".join(fields) for _, fields in top if any(fields)), "")
        scores = [recognise(fields) for _, fields in top]
        if any(scores):
            index = scores.index(max(scores))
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


def _refuse_unsafe(stream: IO[bytes], name: str) -> None:
    archive = zipfile.ZipFile(stream)
    if sum(entry.file_size for entry in archive.infolist()) > MAX_WHOLE_FILE_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to more than the limit of {MAX_WHOLE_FILE_BYTES >> 20} MiB. "
            "Save it as CSV."
        )
    for entry in archive.infolist():
        with archive.open(entry) as part:
            tail = b""
            while chunk := part.read(1 << 20):
                if (
                    b"<!DOCTYPE" in (tail := tail[-20:] + chunk.replace(b"\0", b""))
                    and "media/" not in entry.filename
                ):
                    raise InputError(f"{name}: the workbook declares XML entities. Save it again as .xlsx.")


def _records(sheet: Any, name: str) -> Iterator[Record]:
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
