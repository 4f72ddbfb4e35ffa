"""Which grids leave the lake, in an export or on a page."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.box import Box


@dataclass(frozen=True)
class Extract:
    """These cells' grids that lie in the box and hold enough calls to hide any one."""

    cell_ids: tuple[str, ...]
    box: Box
    least_calls: int

    def inside(self, rows: pa.Table) -> pa.Table:
        return rows.filter(self.box.holds(pc.field("latitude"), pc.field("longitude")))

    def shown(self, grids: pa.Table) -> pa.Table:
        return self.inside(grids).filter(pc.field("calls") >= self.least_calls)
