"""One group's reports in; their positions, and the evidence for their cells' models, out."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.localization import Source, locate
from mrlscm.network import Network
from mrlscm.reports import Reports
from mrlscm.settings import Settings
from udfs.guard import Shared, describe_failure
from udfs.network import build_network
from udfs.parcels import PARCEL, pack
from udfs.sampling import sample_of_calls

_PLACE = [
    *((name, pa.float64()) for name in ("latitude", "longitude", "radius_m", "cell_error_m")),
    ("source", pa.string()),
    ("problem", pa.string()),
]
_POSITION = ["call_id", "time", "report_id", *(name for name, _ in _PLACE)]
# A row is a cell's day, or as much of it as lay in one group.
LOCATED_DAYS = pa.schema(
    [
        ("cell_id", pa.string()),
        ("date", pa.date32()),
        ("positions", PARCEL),  # of _POSITION
        ("evidence", PARCEL),  # the reports with their positions, as many as a model may take
    ]
)
_GPS_NAMES = {"latitude": "gps_latitude", "longitude": "gps_longitude"}
_FOR_LOCATING = ("group", "time_us", "is_wanted", "is_guest", "rows_before", "rows_after")


def locate_group(
    rows: pa.Table, cells: pa.Table, antennas: Shared[Mapping[str, str]], settings: Settings
) -> pa.Table:
    """LOCATED_DAYS of the rows marked `is_wanted`.

    rows: reports sorted by `call` and time, with `is_wanted`, `is_guest`, `rows_before` and `rows_after`.
    """
    if not pc.any(rows["is_wanted"]).as_py():
        return LOCATED_DAYS.empty_table()
    located = _located(rows, cells, antennas, settings).drop_columns(_FOR_LOCATING)
    days = (
        pa.table(
            {
                "cell_id": located["cell_id"],
                "date": located["time"].cast(pa.date32()),
                "row": np.arange(len(located)),
            }
        )
        .group_by(["cell_id", "date"], use_threads=False)
        .aggregate([("row", "list")])
    )
    parts = [located.take(numbers.values) for numbers in days["row_list"]]
    positions = [pack(part.select(_POSITION)) for part in parts]
    evidence = [pack(sample_of_calls(part, settings.lake.evidence_reports)) for part in parts]
    return pa.table([days["cell_id"], days["date"], positions, evidence], schema=LOCATED_DAYS)


def _located(
    rows: pa.Table, cells: pa.Table, antennas: Shared[Mapping[str, str]], settings: Settings
) -> pa.Table:
    """If the group fails, each cell is tried alone, so that only the guilty one is lost."""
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
        return _with_places(rows, rows["latitude"], rows["longitude"], nothing, nothing, source, problem)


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
        *(pa.array(np.asarray(values, float), from_pandas=True) for values in numbers),
        pa.array(found.source, pa.string()),
        pa.nulls(len(rows), pa.string()),
    ]
    return _with_places(rows, *columns).filter(rows["is_wanted"])


def _with_places(rows: pa.Table, *places: pa.Array | pa.ChunkedArray) -> pa.Table:
    """`rows` with the columns of _PLACE. Their own fixes stay, under other names."""
    reports = rows.rename_columns(_GPS_NAMES)
    return pa.table([*reports.columns, *places], schema=pa.schema([*reports.schema, *_PLACE]))
