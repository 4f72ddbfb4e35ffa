"""Reports from Parquet and other Arrow tables: flat like a CSV, or nested like the lake's `reports`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.errors import InputError
from mrlscm.formats.archives import Member
from mrlscm.formats.batch import Batch
from mrlscm.formats.limits import MAX_BEAMS, MAX_COLUMNS
from mrlscm.formats.report_tables import table_reports
from mrlscm.formats.table import Rows, Table, check_width
from mrlscm.settings.input import InputSettings

_BLOCK_ROWS = 16_384


def parquet_reports(member: Member, settings: InputSettings) -> Iterator[Batch]:
    with open_parquet(member) as (schema, batches):
        yield from arrow_reports(schema, batches, member.name, member.path, settings)


@contextmanager
def open_parquet(member: Member) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
    import pyarrow.parquet as pq

    def batches() -> Iterator[pa.RecordBatch]:
        with _damage_named(member.name):
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(_BLOCK_ROWS, [group], use_threads=False):
                    batch.validate(full=True)
                    yield batch

    with member.seekable() as stream:
        with _damage_named(member.name):
            file = pq.ParquetFile(
                stream, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us"
            )
            schema = file.schema_arrow
        yield schema, batches()


def arrow_reports(
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    name: str,
    member: str,
    settings: InputSettings,
    first_line: int = 1,
) -> Iterator[Batch]:
    """Reports from record batches, whose rows are numbered from `first_line`. Yields at least one batch."""
    check_width(len(schema), name, 1)
    blocks = blocks_of(schema, batches, first_line)
    if not any(_is_list(column.type) for column in schema if column.name in ("rsrp_dbm", "neighbours")):
        yield from table_reports(flat_table(name, schema.names, blocks), member, settings)
        return
    for rows in blocks:  # each has its own count of beams and neighbours, and so its own header
        columns = _unnest(dict(zip(schema.names, rows.columns, strict=True)), name)
        flat = Rows(list(columns.values()), rows.lines)
        yield from table_reports(flat_table(name, list(columns), iter([flat])), member, settings)


def flat_table(name: str, header: list[str], blocks: Iterator[Rows]) -> Table:
    first = next(blocks)
    return Table(name, "Parquet or Delta", header, 1, first, lambda _: chain([first], blocks))


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{name}: the Parquet file is damaged or cut off ({str(error).strip()[:200]!r}). "
            "Copy it again once it is complete."
        ) from None


def blocks_of(schema: pa.Schema, batches: Iterable[pa.RecordBatch], first_line: int) -> Iterator[Rows]:
    line = first_line
    for batch in batches:
        for start in range(0, len(batch), _BLOCK_ROWS):
            part = batch.slice(start, _BLOCK_ROWS)
            yield Rows([_plain(column) for column in part.columns], line + np.arange(len(part)))
            line += len(part)
    if line == first_line:
        yield Rows([_plain(pa.array([], column.type)) for column in schema], np.arange(0))


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    is_text = pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type)
    return column.cast(pa.string()) if is_text else column


def _is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


def _spread(lists: pa.Array, most: int, name: str) -> list[pa.Array]:
    """Lists as one column to each place in them."""
    if not _is_list(lists.type):
        raise InputError(
            f"{name}: rsrp_dbm and neighbours must both be arrays, as in a lake's reports table."
        )
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    if lengths.max(initial=0) > most:
        raise InputError(f"{name}: an array is longer than the limit of {most}. Shorten it.")
    values, starts = lists.flatten(), np.cumsum(lengths) - lengths
    return [
        values.take(pa.array(starts + place, mask=lengths <= place))
        for place in range(lengths.max(initial=1))
    ]


def _unnest(columns: dict[str, pa.Array], name: str) -> dict[str, pa.Array]:
    """The lake's shape as a wide table's, so that both pass the same checks."""
    neighbours = (
        _spread(columns.pop("neighbours"), MAX_COLUMNS // 16, name) if "neighbours" in columns else []
    )
    cells = {"": {"rsrp_dbm": columns.pop("rsrp_dbm", pa.nulls(0))}}
    for number, entries in enumerate(neighbours, 1):
        if not pa.types.is_struct(entries.type):
            raise InputError(f"{name}: neighbours must hold structs of pci, carrier and rsrp_dbm.")
        cells[f"N{number}_"] = dict(zip((key.name for key in entries.type), entries.flatten(), strict=True))
    for prefix, parts in cells.items():
        beams = _spread(parts.pop("rsrp_dbm", pa.nulls(0)), MAX_BEAMS, name)
        columns |= {f"{prefix}SSB{beam}": values for beam, values in enumerate(beams)}
        columns |= {f"{prefix}{key}": values for key, values in parts.items()}
    return columns
