"""One group's reports in, their positions out."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.formats.schema import TIME
from mrlscm.localization import Source, locate
from mrlscm.network import Network
from mrlscm.reports import Reports
from mrlscm.settings import Settings
from udfs.guard import Shared, describe_failure
from udfs.network import build_network

POSITIONS_SCHEMA = pa.schema(
    [
        ("cell_id", pa.string()),
        ("call_id", pa.string()),
        ("time", TIME),
        ("report_id", pa.int64()),
        *((name, pa.float64()) for name in ("latitude", "longitude", "radius_m", "cell_error_m")),
        ("source", pa.string()),
        ("problem", pa.string()),
    ]
)
_KEYS = ["cell_id", "call_id", "time", "report_id"]


def locate_group(
    rows: pa.Table, cells: pa.Table, antennas: Shared[Mapping[str, str]], settings: Settings
) -> pa.Table:
    """The positions of the rows marked `is_wanted`.

    rows: reports sorted by call and time, with `is_wanted`, `is_guest`, `rows_before` and `rows_after`.
    If the group fails, each cell is tried alone, so that only the guilty one is lost.
    """
    if not pc.any(rows["is_wanted"]).as_py():
        return POSITIONS_SCHEMA.empty_table()
    try:
        time_edges = rows["rows_before"].to_numpy(), rows["rows_after"].to_numpy()
        return _positions(rows, build_network(cells, antennas.value), settings, time_edges)
    except Exception as error:
        describe_failure(error)
    wanted = rows.filter(rows["is_wanted"])
    alone = (wanted.filter(pc.equal(wanted["cell_id"], cell_id)) for cell_id in wanted["cell_id"].unique())
    return pa.concat_tables(_locate_alone(own, cells, antennas.value, settings) for own in alone)


def _locate_alone(
    rows: pa.Table, cells: pa.Table, antennas: Mapping[str, str], settings: Settings
) -> pa.Table:
    try:
        own = cells.filter(pc.equal(cells["cell_id"], rows["cell_id"][0]))
        return _positions(rows, build_network(own, antennas), settings, time_edges=None)
    except Exception as error:
        nothing = pa.nulls(len(rows), pa.float64())
        source = pc.if_else(rows["latitude"].is_valid(), Source.GPS.value, Source.UNKNOWN.value)
        problem = pa.repeat(f"Locating failed: {describe_failure(error)}", len(rows))
        columns = [*rows.select([*_KEYS, "latitude", "longitude"]).columns, nothing, nothing, source, problem]
        return pa.table(columns, schema=POSITIONS_SCHEMA)


def _positions(
    rows: pa.Table, network: Network, settings: Settings, time_edges: tuple[np.ndarray, np.ndarray] | None
) -> pa.Table:
    reports = Reports.from_arrow(rows, network)
    found = locate(
        reports, network, settings.localization, settings.run.seed, time_edges, rows["is_guest"].to_numpy()
    )
    error_m = np.array(
        [found.cells[name].error_m if name in found.cells else np.nan for name in reports.cell_ids]
    )
    numbers = (found.latitude, found.longitude, found.radius_m, error_m[reports.serving])
    columns = [
        *rows.select(_KEYS).columns,
        *(pa.array(np.asarray(values, float), from_pandas=True) for values in numbers),
        pa.array(found.source, pa.string()),
        pa.nulls(len(rows), pa.string()),
    ]
    return pa.table(columns, schema=POSITIONS_SCHEMA).filter(rows["is_wanted"])
