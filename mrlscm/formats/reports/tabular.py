"""Reports from any table: CSV, xlsx, Parquet or Delta."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.formats.reports import assembly
from mrlscm.formats.reports.batch import Batch, Reading, rejects_table
from mrlscm.formats.reports.beam_rows import joined_reports
from mrlscm.formats.reports.layout import Layout, find_layout
from mrlscm.formats.reports.rows import NR_RSRP_OFFSET_DB, read_rows, timing_advance_step_m
from mrlscm.formats.reports.time_order import TimeOrder
from mrlscm.formats.tables.fields import Fields, zone_of
from mrlscm.formats.tables.table import Table
from mrlscm.formats.tables.times import Stamps
from mrlscm.formats.vocabulary import report_vocabulary
from mrlscm.settings.input import InputSettings


def table_reports(
    table: Table, member: str, settings: InputSettings, byte_range: tuple[int, int] | None = None
) -> Iterator[Batch]:
    layout = find_layout(table, settings)
    if not (table.is_splittable and layout.is_row_per_report):
        if byte_range and byte_range[0] > 0:
            return
        byte_range = None
    _refuse_lost_seconds(Fields(table, table.sample, settings), layout)
    reading = describe(table, layout, settings)
    with closing(TimeOrder()) as ordered:
        for block in table.blocks(byte_range):
            fields = Fields(table, block, settings)
            rows = read_rows(fields, layout).filter(fields.is_sound)
            batch = Batch(rejects=rejects_of(fields, member), reading=reading)
            _refuse_other_header(table, batch.rejects, settings)
            if layout.is_row_per_report:
                each = np.arange(len(rows))
                heard = assembly.heard_in(rows, each, layout)
                reports = assembly.reports_table(rows, heard, layout, settings.gnb_id_bits)
                batch = replace(batch, reports=reports, rows_taken=len(rows))
            elif layout.is_scanner:
                ordered.add(rows)
            else:  # such a row may yet be rejected, with its report
                texts = pa.array(block.texts(np.flatnonzero(fields.is_sound)), pa.string())
                ordered.add(rows.append_column("text", texts))
            yield batch
        yield from joined_reports(ordered, layout, member, settings.gnb_id_bits)


def rejects_of(fields: Fields, member: str) -> pa.Table:
    bad = np.array(sorted(fields.faults), np.int64)
    reasons = [fields.faults[row] for row in bad]
    return rejects_table(member, fields.rows.lines[bad], reasons, fields.rows.texts(bad))


def describe(table: Table, layout: Layout, settings: InputSettings) -> Reading:
    shape = "one row to a report" if layout.is_row_per_report else "several rows to a report"
    names = {column: name for name, column in layout.columns.items()}
    offset_db = NR_RSRP_OFFSET_DB if layout.scale == "nr" else settings.lte_rsrp_offset_db
    notes = [
        "RSRP is in dBm" if layout.scale == "dbm" else f"RSRP is coded: dBm = value - {-offset_db:g}",
        f"times without a zone are in {zone_of(table.header[layout.columns['time']], settings)}",
    ]
    if layout.date_order != "auto":
        notes.append(f"dates are {layout.date_order.replace('_', ' ')}")
    if layout.first_beam:
        notes.append("the file counts beams from 1, so its beam 1 is beam 0 here")
    if (column := layout.columns.get("timing_advance")) is not None:
        step_m = timing_advance_step_m(layout, table.header[column], settings.timing_advance_step_m)
        notes.append(f"a step of timing advance is {step_m:g} m")
    if not layout.serving.beams and layout.serving.beam is None:
        notes.append("there is no beam index, so each cell has one beam and needs an antenna with one")
    if any(map(layout.lacks_beam, layout.neighbours)):
        notes.append("a neighbour's RSRP without a beam index is not used")
    if layout.is_scanner:
        notes.append("there is no cell id: a sweep is a report, and its strongest cell is taken as serving")
    columns = tuple((header, names.get(column, "")) for column, header in enumerate(table.header) if header)
    return Reading(f"{table.form}; {shape}", columns, tuple(notes))


def _refuse_lost_seconds(sample: Fields, layout: Layout) -> None:
    """Excel saves times as it shows them, to the minute, which would fold a call's reports into one."""
    if pa.types.is_timestamp(sample.rows.columns[layout.columns["time"]].type):
        return
    texts = sample.time_texts(layout.columns["time"], layout.columns.get("date"))
    stamps = Stamps(texts[:200])
    is_rounded_serial = pc.all(pc.match_substring_regex(texts, r"^\d{5}([.,]\d{1,4})?$")).as_py()
    if (stamps.has_seconds.any() and not is_rounded_serial) or not stamps.is_date.any():
        return
    calls = sample.ids(layout.columns.get("call_id")).to_pylist()
    if len(set(zip(texts.to_pylist(), calls, strict=True))) < len(texts):
        raise sample.table.refusal(
            f"the time {texts[0].as_py()!r} has no seconds, so a call's reports cannot be told apart. "
            "Export the file again with the time formatted as yyyy-mm-dd hh:mm:ss.",
            sample.rows.lines[0],
        )


def _refuse_other_header(table: Table, rejects: pa.Table, settings: InputSettings) -> None:
    """Where files were joined end to end, rows under another header would be read by the first."""
    vocabulary = report_vocabulary(settings)
    timeless = rejects.filter(pc.invert(pc.match_substring_regex(rejects["text"], r"\d{4}")))
    first = [meaning and meaning[0] for meaning in map(vocabulary.meaning, table.header)]
    for line, text in zip(timeless["line"].to_pylist(), timeless["text"].to_pylist(), strict=True):
        fields = re.split(r"[,;\t|]", text)[:-1]  # the text may be cut short
        names = [meaning and meaning[0] for meaning in map(vocabulary.meaning, fields)]
        if vocabulary.recognise(fields) > 2 and any(a != b for a, b in zip(names, first, strict=False)):
            raise table.refusal("a second header with other columns starts here. Split the file here.", line)
