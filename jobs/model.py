"""The model stage: the working set's reports and positions -> `models`, in one commit."""

from functools import partial

from pyspark import Broadcast
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from jobs.frames import gather, map_groups, task_count
from jobs.lake.writing import WritableLake, on_dates
from jobs.neighbours import histories
from jobs.working_set import WorkingSet
from udfs.cell_run import CELL_RUN_SCHEMA, FAILED, run_cell
from udfs.groups import BESIDE

_KEYS = ["cell_id", "date", "report_id"]
_OF_THE_TRY = ("status", "message", "fingerprint", "tried_run_id")


def model(lake: WritableLake, work: WorkingSet, links: DataFrame, antennas: Broadcast, run_id: int) -> None:
    """Model the cells that are due. The other cells' rows stay as they are."""
    due = work.days.where("is_due")
    reports, positions = (lake.frame(name).where(on_dates(work.dates)) for name in ("reports", "positions"))
    cells = due.where("is_first_day").select("cell_id")
    near = cells.join(links, "cell_id", "left").select(
        F.col("cell_id").alias("group"), F.explode(F.array("cell_id", "heard_id")).alias("cell_id")
    )
    tasks = task_count(lake.spark, work.cells, work.reports)
    gathered = gather(
        _located(reports, positions, due), "group", tasks, histories(near, "group", lake.frame("cells"))
    )
    function = partial(run_cell, antennas=antennas, settings=lake.settings)
    models = map_groups(_within_quota(gathered), "group", function, CELL_RUN_SCHEMA)
    models = models.select("*", F.lit(run_id).alias("run_id"), F.lit(run_id).alias("tried_run_id"))
    lake.replace("models", _merged(lake.frame("models"), models, cells) if lake.has("models") else models)


def _located(reports: DataFrame, positions: DataFrame, due: DataFrame) -> DataFrame:
    evidence = due.where(F.col("quota") > 0).select(
        "cell_id", "date", "quota", "stands_for", "is_new", "fingerprint"
    )
    measured = reports.drop("file", "file_id", "file_modified", "digest", "copies").withColumnsRenamed(
        {"latitude": "gps_latitude", "longitude": "gps_longitude"}
    )
    located = measured.join(evidence, ["cell_id", "date"], "inner").join(
        positions.drop("call_id", "time"), _KEYS, "inner"
    )
    return located.withColumn("group", F.col("cell_id"))


def _within_quota(gathered: DataFrame) -> DataFrame:
    """Of a day that does not fit whole, a fair sample of calls."""
    call = F.xxhash64(F.coalesce("call_id", F.col("report_id").cast("string")))
    rank = F.row_number().over(Window.partitionBy("group", "date").orderBy(call, F.desc("time"), "report_id"))
    return gathered.withColumn("rank", rank).where(
        (F.col("rank") <= F.col("quota")) | F.col(BESIDE).isNotNull()
    )


def _merged(old: DataFrame, new: DataFrame, due: DataFrame) -> DataFrame:
    """A cell that failed keeps its last model. One that was due but has no reports left loses it."""
    untouched = old.join(due, "cell_id", "left_anti")
    earlier = old.select("cell_id", F.struct(*old.columns).alias("earlier"))
    keeps_model = (F.col("status") == FAILED) & F.col("earlier").isNotNull()
    tried = new.join(earlier, "cell_id", "left").select(
        *(
            name
            if name in _OF_THE_TRY or name not in old.columns
            else F.when(keeps_model, F.col("earlier")[name]).otherwise(F.col(name)).alias(name)
            for name in new.columns
        )
    )
    return tried.unionByName(untouched, allowMissingColumns=True)
