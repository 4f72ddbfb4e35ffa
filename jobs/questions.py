"""Put one question to many cells' models: on the executors, or on the driver when they are few and local."""

import pickle
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from jobs.lake import Lake
from mrlscm.box import Box
from mrlscm.model.rows import MODEL
from mrlscm.whatif.forecast import Forecaster
from udfs.network import build_network
from udfs.whatif import ANSWER_SCHEMA, answer_each, forecasters

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Answer = TypeVar("Answer")

_MODELS_PER_TASK = 20  # a model is about a megabyte


@dataclass(frozen=True)
class Selection:
    """The models that meet any of these conditions."""

    serving: Collection[str] = ()  # are these cells' own
    hearing: Collection[str] = ()  # hold a spectrum of one of these cells
    box: Box | None = None  # have grids that may lie in it


def ask(
    lake: Lake,
    question: Callable[[Forecaster], Answer],
    selection: Selection | None = None,
) -> Iterator[Answer]:
    """The answers of the selected models, by default all. The driver holds one task's answers at a time."""
    if lake.reads_without_spark:
        cell_ids = selected_ids(lake, selection)
        if len(cell_ids) <= lake.settings.predict.driver_cells:
            models = lake.arrow("models", MODEL.names, cell_ids)
            cells = lake.arrow("cells", cell_ids=pc.list_flatten(models["cell_ids"]).unique().to_pylist())
            return map(question, forecasters(models, build_network(cells, lake.antenna_texts())))
    return _ask_on_executors(lake, question, selection)


def models_with_spectra(lake: Lake) -> "DataFrame":
    from pyspark.sql import functions as F

    return lake.frame("models").where(F.size("cell_ids") > 0).select(*MODEL.names)


def with_cells(models: "DataFrame", cells: "DataFrame") -> "DataFrame":
    """Add `cells`: for each model, the given rows of the cells whose spectra it holds."""
    from pyspark.sql import functions as F

    heard = models.select(F.col("cell_id").alias("model_id"), F.explode("cell_ids").alias("cell_id"))
    nested = (
        heard.join(cells, "cell_id", "inner")
        .groupBy("model_id")
        .agg(F.collect_list(F.struct(*cells.columns)).alias("cells"))
    )
    return models.join(nested.withColumnRenamed("model_id", "cell_id"), "cell_id", "inner")


def spread(models: "DataFrame", count: int) -> "DataFrame":
    """`count` models over enough tasks that cores are busy and no Arrow batch is large."""
    cores = models.sparkSession.sparkContext.defaultParallelism
    return models.repartition(max(min(count, 2 * cores), count // _MODELS_PER_TASK, 1), "cell_id")


def selected_ids(lake: Lake, selection: Selection | None) -> list[str]:
    index = lake.arrow("models", ["cell_id", "cell_ids", *Box._fields]).combine_chunks()
    if selection is None:
        return index["cell_id"].to_pylist()
    is_heard = pc.is_in(pc.list_flatten(index["cell_ids"]), pa.array(list(selection.hearing), pa.string()))
    found = index["cell_id"].take(pc.list_parent_indices(index["cell_ids"]).filter(is_heard)).to_pylist()
    if selection.box is not None:
        found += index.filter(selection.box.overlaps(pc.field))["cell_id"].to_pylist()
    return sorted({*found, *selection.serving})


def _ask_on_executors(
    lake: Lake,
    question: Callable[[Forecaster], Answer],
    selection: Selection | None,
) -> Iterator[Answer]:
    from pyspark.sql import functions as F

    from jobs.frames import map_batches
    from jobs.progress import progress

    models = models_with_spectra(lake)
    if selection is not None:
        is_heard = F.exists("cell_ids", lambda cell_id: cell_id.isin(list(selection.hearing)))
        is_inside = F.lit(False) if selection.box is None else selection.box.overlaps(F.col)
        models = models.where(F.col("cell_id").isin(list(selection.serving)) | is_heard | is_inside)
    udf = partial(answer_each, question=question, antenna_texts=lake.antenna_texts())
    answers = map_batches(
        spread(with_cells(models, lake.frame("cells")), models.count()), udf, ANSWER_SCHEMA
    ).persist()
    try:
        with progress(lake.spark, "Predicting"):
            answers.count()  # all tasks at once; the iterator alone would run them one by one
        for row in answers.toLocalIterator():
            yield pickle.loads(row.answer)
    finally:
        answers.unpersist()
