"""Rows of `models` in, what-ifs out. Each row carries its cells' histories in a nested `cells` column."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mrlscm.aps.angles import remembered_gains
from mrlscm.model.rows import from_rows
from mrlscm.network import Network
from mrlscm.reports import beam_matrix, unix_time_s
from mrlscm.settings import Settings
from mrlscm.whatif.evaluation import evaluate_cell
from mrlscm.whatif.forecast import Forecaster
from udfs.network import build_network


def forecasters(models: pa.Table, network: Network) -> Iterator[Forecaster]:
    """One for each model that has spectra, unpacked only when its turn comes."""
    gains = remembered_gains(network)
    for row in pc.sort_indices(models["cell_id"]).to_pylist():
        (model,) = from_rows(models.slice(row, 1))
        if model.masts:
            yield Forecaster(model, network, gains)


def carried_cells(models: pa.Table) -> pa.Table:
    """The distinct rows in the models' `cells`."""
    cells = pa.Table.from_struct_array(pc.list_flatten(models["cells"]))
    return cells.group_by(cells.column_names, use_threads=False).aggregate([])


ANSWER_SCHEMA = pa.schema([("answer", pa.binary())])


def answer_each(
    batches: Iterable[pa.RecordBatch],
    question: Callable[[Forecaster], Any],
    antenna_texts: Mapping[str, str],
) -> Iterator[pa.RecordBatch]:
    """`question` of each model, pickled for the driver."""
    for batch in batches:
        models = pa.Table.from_batches([batch])
        for forecaster in forecasters(models, build_network(carried_cells(models), antenna_texts)):
            yield pa.record_batch([[pickle.dumps(question(forecaster))]], schema=ANSWER_SCHEMA)


_SCORES = (
    "mae_db unchanged_mae_db inside_interval_percent promised_change_db delivered_change_db "
    "promised_covered_percent delivered_covered_percent"
)
SCORE_SCHEMA = pa.schema(
    [("cell_id", pa.string()), ("reports", pa.int64()), ("changed", pa.bool_())]
    + [(name, pa.float64()) for name in _SCORES.split()]
)


def score_cell(
    reports: pa.Table, models: pa.Table, antenna_texts: Mapping[str, str], settings: Settings
) -> pa.Table:
    """A row of SCORE_SCHEMA from a cell's later reports and the models that hold its spectra.

    A cell that cannot be scored has null scores.
    """
    cell_id, scores = reports["cell_id"][0].as_py(), None
    if len(models):
        scores = evaluate_cell(
            cell_id,
            list(forecasters(models, build_network(carried_cells(models), antenna_texts))),
            unix_time_s(reports["time"]),
            reports["latitude"].to_numpy(),
            reports["longitude"].to_numpy(),
            beam_matrix(reports["rsrp_dbm"].combine_chunks()),
            settings.objective,
        )
    return pa.Table.from_pylist(
        [{"cell_id": cell_id, "reports": len(reports), **(scores or {})}], SCORE_SCHEMA
    )
