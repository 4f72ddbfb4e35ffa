"""The commands as users run them, Spark included, with CPU and memory over the whole process tree."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.costs import cities, core, growth
from benchmarks.costs.meters import measure_command
from benchmarks.studies.results import cached, write_table

STUDY, PAGE = "costs-job", core.PAGE
_ROLES = ("driver", "jvm", "worker")


def run_on(write: Callable[[Path], list], cores: int = 2, optimize: bool = False) -> dict:
    """The usage of `mrlscm run` on fresh inputs, each table's MiB, and perhaps the usage of `optimize`."""
    with tempfile.TemporaryDirectory() as scratch:
        lake = Path(scratch, "lake")
        usage = measure_command("run", "--lake", lake, *write(Path(scratch)), cores=cores)
        tables = (table for table in lake.iterdir() if table.is_dir())
        usage["table_mib"] = {
            table.name: sum(file.stat().st_size for file in table.rglob("*.parquet")) / 2**20
            for table in tables
        }
        if optimize:
            usage["optimize"] = measure_command(
                "optimize", "--lake", lake, "--tilts", "0,3,6,9,12", "--out", Path(scratch, "plan.csv")
            )
        return usage


def run_beside_core(tiles: int) -> dict:
    """With `core_s`: the numeric core's CPU on as many tiles, half before the job and half after it."""
    before_s = sum(core.city_s() for _ in range(tiles // 2))
    usage = run_on(partial(cities.write_tiled, tiles=tiles), optimize=True)
    return usage | {"core_s": before_s + sum(core.city_s() for _ in range(tiles - tiles // 2))}


def shuffled_mib() -> float:
    """Shuffle written for the city, from Spark's event log. Logging costs CPU, so this run is not timed."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as logs:
        logging = {"enabled": "true", "dir": logs, "compress": "false", "rolling.enabled": "false"}
        options = json.dumps([f"spark.eventLog.{key}={value}" for key, value in logging.items()])
        inputs = cities.write_tiled(Path(scratch), tiles=1)
        measure_command("run", "--lake", Path(scratch, "lake"), *inputs, "--set", f"spark.options={options}")
        (log,) = Path(logs).glob("local-*")
        tasks = (json.loads(line).get("Task Metrics") for line in log.read_text().splitlines())
        return sum(task["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in tasks if task) / 2**20


def small_commands() -> dict[str, float]:
    """Wall seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        lake = ["--lake", Path(scratch, "lake")]
        commands = {
            "demo": ["demo", *lake],
            "--help": ["--help"],
            "status": ["status", *lake],
            "predict --cell": [
                "predict",
                *lake,
                "--cell",
                cities.HOT_CELL,
                "--out",
                Path(scratch, "out.csv"),
            ],
        }
        return {name: measure_command(*arguments)["wall_s"] for name, arguments in commands.items()}


def _totals(usage: dict) -> list:
    return [
        round(usage["wall_s"]),
        round(sum(usage["cpu_s_by_role"].values())),
        *(usage["peak_mib"][role] for role in _ROLES),
    ]


CASES = {
    "Munich": partial(run_on, partial(cities.write_tiled, tiles=1), optimize=True),
    "Munich x 10": partial(run_beside_core, growth.TILES),
    "Munich x 10, one core": partial(run_on, partial(cities.write_tiled, tiles=growth.TILES), cores=1),
    "a cell of 100,000 among 1,002 of 30": partial(
        run_on, partial(cities.write_skewed, hot_reports=100_000, tiny_cells=1000, tiny_reports=30)
    ),
}


def _write_jobs(usages: dict[str, dict]) -> None:
    rows = [[f"`run`, {name}", *_totals(usage)] for name, usage in usages.items()]
    rows += [
        [f"`optimize`, {name}", *_totals(usage["optimize"])]
        for name, usage in usages.items()
        if "optimize" in usage
    ]
    write_table(
        PAGE, "jobs", ["job", "wall s", "CPU s", "driver, MiB", "JVM, MiB", "largest worker, MiB"], rows
    )


def run() -> None:
    walls_s = cached(STUDY, "commands", small_commands)
    rows = [[f"`mrlscm {name}`", wall_s] for name, wall_s in walls_s.items()]
    write_table(PAGE, "commands", ["command", "wall s"], rows, digits=2)

    usages = {name: cached(STUDY, name, measure) for name, measure in CASES.items()}
    one, ten, one_core, _ = usages.values()
    _write_jobs(usages)
    growth.write_stages(one, ten)
    growth.write_ratios(one, ten, one_core)
    rows = [[f"`{name}`", mib] for name, mib in sorted(ten["table_mib"].items(), key=lambda pair: -pair[1])]
    write_table(PAGE, "storage", ["table, Munich x 10", "MiB"], rows[:5])
    growth.write_nation(one, ten, cached(STUDY, "shuffle", shuffled_mib))
