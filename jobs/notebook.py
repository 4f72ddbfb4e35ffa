"""Read one cell from a lake, for what-ifs in Python. A local lake needs neither Spark nor Java."""

from pathlib import Path

import pyarrow.compute as pc

from jobs.lake import Lake
from jobs.predict import known_cells, require_spectra
from jobs.questions import Selection, selected_ids
from mrlscm.model.rows import MODEL
from mrlscm.settings import Settings
from mrlscm.whatif.cell import CellWhatIf
from udfs.whatif import forecasters

__all__ = ["open_cell"]


def open_cell(lake: str | Path, cell_id: str, settings: Settings | None = None) -> CellWhatIf:
    """The cell's model, with its spectra at its neighbours' grids."""
    opened = Lake.open(lake, settings)
    (cell_id,) = known_cells(opened, [cell_id], "open_cell")
    require_spectra(opened, [cell_id])
    models = opened.arrow("models", MODEL.names, selected_ids(opened, Selection(hearing=[cell_id])))
    network = opened.network(pc.list_flatten(models["cell_ids"]).unique().to_pylist())
    return CellWhatIf(cell_id, forecasters(models, network), opened.settings)
