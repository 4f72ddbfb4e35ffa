"""The locate stage: the working set's reports -> `positions`."""

from functools import partial

from pyspark import Broadcast
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from jobs.frames import gather, map_groups, task_count, unpacked
from jobs.lake.tables import TABLES
from jobs.lake.writing import WritableLake, on_dates
from jobs.neighbours import histories
from jobs.working_set import WorkingSet
from mrlscm.formats.schema import REPORTS
from udfs.locate import LOCATED_DAYS, locate_group

STAGED = "located"  # LOCATED_DAYS, which the model stage reads
MOST_GUESTS = 2000  # for each site
_COLUMNS = [*(name for name in REPORTS.names if name not in ("cell_key", "line")), "report_id"]
_IN_CALL_ORDER = ("call", "time_us", "report_id")
_HOUR_S = 3600


def locate(lake: WritableLake, work: WorkingSet, links: DataFrame, antennas: Broadcast) -> None:
    """Write the positions of every day that a due cell has in the working set."""
    reports = lake.frame("reports").where(on_dates(work.dates)).select(*_COLUMNS, "date")
    days = work.days.where("is_site_due")
    rows = _members(reports, days).unionByName(_guests(reports, work.days, links))
    tasks = task_count(lake.spark, work.groups, work.reports)
    gathered = gather(
        rows, "group", tasks, beside=histories(_cells_of_groups(days, links), "group", lake.frame("cells"))
    )
    function = partial(locate_group, antennas=antennas, settings=lake.settings)
    with_edges = with_time_edges(gathered, lake.settings.localization.tau_s)
    lake.stage(STAGED, map_groups(with_edges, "group", function, LOCATED_DAYS, order=_IN_CALL_ORDER))

    positions = unpacked(lake.staged(STAGED, LOCATED_DAYS), "positions", TABLES["positions"].schema)
    if lake.has("positions"):
        replaced = days.where("is_due").select("cell_id", "date")
        kept = (
            lake.frame("positions")
            .where(on_dates(work.dates))
            .join(replaced, ["cell_id", "date"], "left_anti")
        )
        positions = positions.unionByName(kept)
    lake.replace("positions", positions, where=on_dates(work.dates))


def with_time_edges(rows: DataFrame, tau_s: float) -> DataFrame:
    """Each report's time hyperedge: how many rows before and after it are of its call and within tau_s.

    Two counts over a range of time describe it, once the rows are sorted by call, time and report_id.
    """
    rows = rows.select("*", _call().alias("call"), F.unix_micros("time").alias("time_us"))
    rows = rows.withColumn(
        "row", F.row_number().over(Window.partitionBy("group", "call").orderBy("time_us", "report_id"))
    )
    call, row, tau_us = (
        Window.partitionBy("group", "call").orderBy("time_us"),
        F.col("row"),
        round(tau_s * 1e6),
    )
    # Running counts cost a step a row, where a sliding frame would cost its width.
    too_early = F.count("time_us").over(call.rangeBetween(Window.unboundedPreceding, -tau_us - 1))
    not_too_late = F.count("time_us").over(call.rangeBetween(Window.unboundedPreceding, tau_us))
    return rows.select(
        "*", (row - 1 - too_early).alias("rows_before"), (not_too_late - row).alias("rows_after")
    ).drop("row")


def _call() -> Column:
    """A report without a call id is a call of its own."""
    return F.when(F.col("call_id").isNull(), F.col("report_id")).otherwise(F.xxhash64("station", "call_id"))


def _part() -> Column:
    """Calls stay together, but for one that lasts hours."""
    return F.pmod(F.xxhash64(_call(), F.floor(F.unix_seconds("time") / _HOUR_S)), F.col("parts"))


def _group(part: Column) -> Column:
    return F.concat_ws("/", "site", part).alias("group")


def _every_part() -> Column:
    return F.explode(F.sequence(F.lit(0), F.col("parts") - 1)).alias("part")


def _members(reports: DataFrame, days: DataFrame) -> DataFrame:
    """A site's own reports. Those of cells that are not due help, and keep the positions that they have."""
    own = reports.join(
        days.select("cell_id", "date", "site", "parts", "is_due"), ["cell_id", "date"], "inner"
    )
    return own.select(
        _group(_part()), *_COLUMNS, F.col("is_due").alias("is_wanted"), F.lit(False).alias("is_guest")
    )


def _guests(reports: DataFrame, days: DataFrame, links: DataFrame) -> DataFrame:
    """Reports with GPS from outside a group that heard its cells, on the days that the group has."""
    fixes = reports.where(F.col("latitude").isNotNull())
    named = (
        links.where(F.col("rank") == 1)
        .groupBy("cell_id")
        .agg(F.collect_set(F.struct("pci", "heard_id")).alias("named"))
    )
    heard = F.filter("named", lambda link: F.array_contains("neighbours.pci", link["pci"]))["heard_id"]
    hosts = F.concat(F.coalesce(heard, F.array()), F.array("cell_id"))  # its own cell may be cut into parts
    visits = fixes.join(named, "cell_id", "left").select(*_COLUMNS, "date", F.explode(hosts).alias("host_id"))
    sites = days.where("is_site_due").select(F.col("cell_id").alias("host_id"), "date", "site", "parts")
    homes = days.select("cell_id", "date", F.col("site").alias("home"))
    visits = visits.join(sites, ["host_id", "date"], "inner").join(homes, ["cell_id", "date"], "left")
    is_at_home = F.col("home").eqNullSafe(F.col("site"))
    by_chance = Window.partitionBy("site").orderBy("report_id", "cell_id", "host_id")
    ranked = visits.where(~is_at_home | (F.col("parts") > 1)).select(
        "*",
        F.lag("report_id").over(by_chance).alias("previous_id"),
        F.dense_rank().over(Window.partitionBy("site").orderBy("report_id")).alias("rank"),
    )
    chosen = ranked.where(
        (F.col("rank") <= MOST_GUESTS) & ~F.col("previous_id").eqNullSafe(F.col("report_id"))
    )
    guests = chosen.select("*", _every_part()).where(~is_at_home | (F.col("part") != _part()))
    return guests.select(
        _group(F.col("part")), *_COLUMNS, F.lit(False).alias("is_wanted"), F.lit(True).alias("is_guest")
    )


def _cells_of_groups(days: DataFrame, links: DataFrame) -> DataFrame:
    """(group, cell_id): a group's own cells, those that they heard, and those that heard them."""
    own = days.where("is_first_day").select("site", "parts", "cell_id")
    pairs = links.select(
        F.inline(
            F.array(
                F.struct("cell_id", F.col("heard_id").alias("other")),
                F.struct(F.col("heard_id").alias("cell_id"), F.col("cell_id").alias("other")),
            )
        )
    )
    near = own.join(pairs, "cell_id", "left").select(
        "site", "parts", F.explode(F.array("cell_id", "other")).alias("cell_id")
    )
    return near.select("*", _every_part()).select(_group(F.col("part")), "cell_id")
