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


CASES = {
    "Munich": partial(run_on, partial(cities.write_tiled, tiles=1), optimize=True),
    "Munich x 10": partial(run_on, partial(cities.write_tiled, tiles=10), optimize=True),
    "a cell of 100,000 among 1,002 of 30": partial(
        run_on, partial(cities.write_skewed, hot_reports=100_000, tiny_cells=1000, tiny_reports=30)
    ),
    "Munich x 10, one core": partial(run_on, partial(cities.write_tiled, tiles=10), cores=1),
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


def _write_growth(one: dict, ten: dict, one_core: dict | None) -> None:
    tile = len(munich.load().reports) / 1e4
    spent_s = {stage: [usage["cpu_s_by_stage"].get(stage, 0.0) for usage in (one, ten)] for stage in _STAGES}
    spent_s["all"] = [sum(usage["cpu_s_by_stage"].values()) for usage in (one, ten)]
    rows = [
        [stage, small, large, f"{(large - small) / (9 * tile):.2f}"]
        for stage, (small, large) in spent_s.items()
    ]
    write_table(
        PAGE, "stages", ["stage", "Munich, CPU s", "Munich x 10, CPU s", "core-s per further 10,000"], rows
    )

    core_s = 10 * tile * sum(row[0] for row in cached(core.STUDY, "default", core.default_chain).values())
    ratios = {
        "time of `run` for ten times the cells": ten["wall_s"] / one["wall_s"],
        "time of `optimize` for ten times the cells": ten["optimize"]["wall_s"] / one["optimize"]["wall_s"],
        "CPU of `run` over that of its numeric core, Munich x 10": spent_s["all"][1] / core_s,
    }
    if one_core:
        ratios["speed of two cores over one, Munich x 10"] = one_core["wall_s"] / ten["wall_s"]
    write_table(PAGE, "ratios", ["ratio", "measured"], ratios.items(), digits=2)
    largest = sorted(ten["table_mib"].items(), key=lambda pair: -pair[1])[:6]
    write_table(PAGE, "storage", ["table, Munich x 10", "MiB"], [[f"`{name}`", mib] for name, mib in largest])


def run() -> None:
    """The cases take minutes each, so the page is brought up to date after every one."""
    walls_s = cached(STUDY, "commands", small_commands)
    write_table(
        PAGE,
        "commands",
        ["command", "wall s"],
        [[f"`mrlscm {name}`", wall_s] for name, wall_s in walls_s.items()],
    )
    usages = {}
    for name, measure in CASES.items():
        usages[name] = cached(STUDY, name, measure)
        _write_jobs(usages)
        if len(usages) > 1:
            _write_growth(usages["Munich"], usages["Munich x 10"], usages.get("Munich x 10, one core"))
