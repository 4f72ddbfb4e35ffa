"""A table as the bytes of a file, in the format that its name asks for. docs/exports.md describes them."""

from collections.abc import Callable
from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.errors import InputError
from mrlscm.export.features import to_geojson, to_json, to_parquet
from mrlscm.export.kml import to_kml
from mrlscm.export.sheets import to_csv, to_xlsx

Encoder = Callable[[pa.Table], bytes]

_ENCODERS: dict[str, Encoder] = {
    ".csv": to_csv,
    ".xlsx": to_xlsx,
    ".json": to_json,
    ".geojson": to_geojson,
    ".parquet": to_parquet,
    ".geoparquet": to_parquet,
    ".kml": to_kml,
}
_MAP_ENCODERS = (to_geojson, to_parquet, to_kml)
_MAX_ROWS: dict[Encoder, int] = {
    to_xlsx: 1_048_575,
    to_kml: 1_000_000,
    to_json: 5_000_000,
    to_geojson: 5_000_000,
}


def check_name(name: str) -> None:
    """Refuse a name that tells no format, before any work is done."""
    _encoder(name)


def is_map_format(name: str) -> bool:
    """Whether the format makes a point of a table's `latitude` and `longitude`."""
    return _encoder(name) in _MAP_ENCODERS


def encode(table: pa.Table, name: str) -> bytes:
    """The file's content. Columns hold text, numbers or truth values; NaN and infinity are left empty."""
    encoder = _encoder(name)
    if len(table) > _MAX_ROWS.get(encoder, len(table)):
        raise InputError(
            f"{name}: {len(table):,} rows, and the limit of this format is {_MAX_ROWS[encoder]:,}. "
            "Write .csv or .parquet, or pick fewer cells with --cell."
        )
    return encoder(pa.table(list(map(_finite, table.columns)), names=table.column_names))


def _encoder(name: str) -> Encoder:
    ending = PurePosixPath(name).suffix.lower() or ".csv"  # such as /dev/stdout
    if ending not in _ENCODERS:
        raise InputError(f"{name}: the ending {ending} tells no format. Use one of {', '.join(_ENCODERS)}.")
    return _ENCODERS[ending]


def _finite(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.is_finite(column), column, None) if pa.types.is_floating(column.type) else column
