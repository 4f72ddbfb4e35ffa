"""Parquet files and Arrow record batches, as tables."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import pyarrow as pa

from mrlscm.errors import InputError
from mrlscm.formats.archives import Member
from mrlscm.formats.tables.table import Rows, Table

_BLOCK_ROWS = 16_384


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
