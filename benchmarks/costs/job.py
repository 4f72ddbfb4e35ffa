"""The commands as users run them, Spark included, with CPU and memory over the whole process tree."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import munich
from benchmarks.costs import cities, core
from benchmarks.costs.meters import measure_command
from benchmarks.studies.results import cached, write_table

STUDY, PAGE = "costs-job", "sizing.md"
_STAGES = ("start", "read", "plan", "locate", "model", "publish")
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


def run() -> None:
    cases = {
        "Munich": partial(run_on, partial(cities.write_tiled, tiles=1), optimize=True),
        "Munich x 10": partial(run_on, partial(cities.write_tiled, tiles=10), optimize=True),
        "Munich x 10, one core": partial(run_on, partial(cities.write_tiled, tiles=10), cores=1),
        "a cell of 100,000 among 1,002 of 30": partial(
            run_on, partial(cities.write_skewed, hot_reports=100_000, tiny_cells=1000, tiny_reports=30)
        ),
    }
    write_table(
        PAGE,
        "commands",
        ["command", "wall s"],
        [[f"`mrlscm {name}`", wall_s] for name, wall_s in cached(STUDY, "commands", small_commands).items()],
    )
    usages = {name: cached(STUDY, name, measure) for name, measure in cases.items()}
    one, ten, one_core = list(usages.values())[:3]
    rows = [[f"`run`, {name}", *_totals(usage)] for name, usage in usages.items()]
    rows += [
        [f"`optimize`, {name}", *_totals(usage["optimize"])]
        for name, usage in usages.items()
        if "optimize" in usage
    ]
    write_table(
        PAGE, "jobs", ["job", "wall s", "CPU s", "driver, MiB", "JVM, MiB", "largest worker, MiB"], rows
    )

    added = 9 * len(munich.load().reports) / 1e4
    growth = {
        stage: (ten["cpu_s_by_stage"][stage] - one["cpu_s_by_stage"][stage]) / added for stage in _STAGES
    }
    rows = [
        [stage, one["cpu_s_by_stage"][stage], ten["cpu_s_by_stage"][stage], f"{growth[stage]:.2f}"]
        for stage in _STAGES
    ]
    rows.append(
        ["all", *(sum(row[column] for row in rows) for column in (1, 2)), f"{sum(growth.values()):.2f}"]
    )
    write_table(
        PAGE, "stages", ["stage", "Munich, CPU s", "Munich x 10, CPU s", "core-s per further 10,000"], rows
    )

    core_s = (
        sum(row[0] for row in cached(core.STUDY, "default", core.default_chain).values()) * added * 10 / 9
    )
    ratios = {
        "CPU of the job over that of its numeric core, Munich x 10": sum(ten["cpu_s_by_role"].values())
        / core_s,
        "speed of two cores over one, Munich x 10": one_core["wall_s"] / ten["wall_s"],
        "time of `run` for ten times the cells": ten["wall_s"] / one["wall_s"],
        "time of `optimize` for ten times the cells": ten["optimize"]["wall_s"] / one["optimize"]["wall_s"],
    }
    write_table(PAGE, "ratios", ["ratio", "measured"], ratios.items(), digits=2)
    largest = sorted(ten["table_mib"].items(), key=lambda pair: -pair[1])[:6]
    write_table(PAGE, "storage", ["table, Munich x 10", "MiB"], [[f"`{name}`", mib] for name, mib in largest])
