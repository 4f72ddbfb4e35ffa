"""Cell ids, from one column or from a station's and a cell's."""

import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.formats import cell_ids
from mrlscm.formats.tables.fields import Fields
from mrlscm.formats.tables.headers import normalise


def read_cell_ids(fields: Fields, columns: dict[str, int]) -> tuple[pa.Array, pa.Array]:
    """Each row's cell id, joined to its station's where it is only local, and its station."""
    column, bits = columns.get("cell_id"), fields.settings.gnb_id_bits
    ids, stations = fields.ids(column), fields.ids(columns.get("station"))
    if stations.null_count < len(stations):
        pairs = pc.binary_join_element_wise(stations, ids, "\0")
        ids = pc.coalesce(cell_ids.map_distinct(pairs, lambda pair: cell_ids.compose(*pair.split("\0"))), ids)
        is_orphan = pc.and_(stations.is_null(), pc.match_substring_regex(ids, "^[0-9]{1,3}$")).fill_null(
            False
        )
        fields.fault(
            is_orphan.to_numpy(zero_copy_only=False), "is a local id, and its gNB id is missing", column
        )
    if column is not None and normalise(fields.table.header[column]) in ("nci", "nrcellidentity"):
        ids = cell_ids.map_distinct(ids, lambda nci: cell_ids.from_nci(nci, bits))
    within_ids = cell_ids.map_distinct(ids, lambda cell_id: cell_ids.station_of(cell_id, bits))
    return ids, pc.coalesce(within_ids, stations)
