"""Tables for spreadsheets, which must never take text for a formula."""

import io
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mrlscm.export.rows import each_row, is_text, xml_safe

_FORMULA_START = r"^('*[-=+@\t\r])"  # mrlscm.formats takes the one added apostrophe off again
_NARROWEST_COLUMN = 12


def to_csv(table: pa.Table) -> bytes:
    """UTF-8. Text is quoted only if some value needs it."""
    columns = [
        pc.replace_substring_regex(column, _FORMULA_START, r"'\1") if is_text(column) else column
        for column in table.columns
    ]
    # Where the list separator is a semicolon or a tab, a spreadsheet would start a new cell there.
    needs_quotes = any(_holds(column, r'[",;\t\r\n]') for column in columns)
    stream = io.BytesIO()
    if any(_holds(column, r"[^\x00-\x7f]") for column in columns):
        stream.write("\ufeff".encode())  # without it, Excel reads the machine's own code page
    stream.write(f"{','.join(table.column_names)}\n".encode())
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    csv.write_csv(pa.table(columns, names=table.column_names), stream, options)
    return stream.getvalue()


def to_xlsx(table: pa.Table) -> bytes:
    """One sheet with a frozen header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("mrlscm")
    sheet.freeze_panes = "A2"
    for number, name in enumerate(table.column_names, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = max(len(name) + 2, _NARROWEST_COLUMN)

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(sheet, xml_safe(text))
        cell.data_type = "s"
        if text.startswith(tuple("=+-@")):
            cell.quotePrefix = True  # so that it is still text after an edit
        return cell

    sheet.append(table.column_names)
    for row in each_row(table):
        sheet.append([text_cell(value) if isinstance(value, str) else value for value in row.values()])
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def _holds(column: pa.ChunkedArray, pattern: str) -> bool:
    return is_text(column) and bool(pc.any(pc.match_substring_regex(column.unique(), pattern)).as_py())
