"""What the city and its ten copies say together: the cost of each further report, and of a nation."""

from benchmarks import munich
from benchmarks.costs import core
from benchmarks.studies.results import write_table

TILES = 10
_STAGES = ("start", "read", "plan", "locate", "model", "publish")
# A cell gets 20,000 reports a night. Its last two days are located, and `lake.evidence_reports` are modelled.
_NIGHTLY_REPORTS = {"read": 20_000, "locate": 40_000, "model": 30_000, "publish": 30_000}
_NIGHT_HOURS = 8
_GB_A_CORE = 4.25  # heap and overhead in conf/spark-defaults.conf


def _tile_reports() -> int:
    return len(munich.load().reports)


def _stage_s(usage: dict, stage: str) -> float:
    by_stage = usage["cpu_s_by_stage"]
    return sum(by_stage.values()) if stage == "all" else by_stage.get(stage, 0.0)


def _further_report_s(one: dict, ten: dict, stage: str) -> float:
    return (_stage_s(ten, stage) - _stage_s(one, stage)) / ((TILES - 1) * _tile_reports())


def write_stages(one: dict, ten: dict) -> None:
    rows = [
        [stage, _stage_s(one, stage), _stage_s(ten, stage), f"{1e4 * _further_report_s(one, ten, stage):.2f}"]
        for stage in (*_STAGES, "all")
    ]
    header = ["stage", "Munich, CPU s", "Munich x 10, CPU s", "core-s per further 10,000"]
    write_table(core.PAGE, "stages", header, rows)


def write_ratios(one: dict, ten: dict, one_core: dict) -> None:
    core_s = ten["core_s"]
    ratios = {
        "time of `run` for ten times the cells": ten["wall_s"] / one["wall_s"],
        "time of `optimize` for ten times the cells": ten["optimize"]["wall_s"] / one["optimize"]["wall_s"],
        "speed of two cores over one, Munich x 10": one_core["wall_s"] / ten["wall_s"],
        "CPU of `run` over that of its numeric core, Munich x 10": _stage_s(ten, "all") / core_s,
        "the same for each further report": _further_report_s(one, ten, "all")
        / (core_s / (TILES * _tile_reports())),
    }
    write_table(core.PAGE, "ratios", ["ratio", "measured"], ratios.items(), digits=2)


def write_nation(one: dict, ten: dict, shuffled_mib: float) -> None:
    """`shuffled_mib` is of one tile."""

    def mib_for(stage: str, *tables: str) -> float:
        stored_mib = sum(ten["table_mib"][name] for name in tables)
        return stored_mib / (TILES * _tile_reports()) * _NIGHTLY_REPORTS[stage]

    cell_s = sum(_further_report_s(one, ten, stage) * count for stage, count in _NIGHTLY_REPORTS.items())
    cell_mib = {
        "shuffle": shuffled_mib / _tile_reports() * _NIGHTLY_REPORTS["locate"],
        "new reports and positions": mib_for("read", "reports", "positions"),
        "one version of the models": mib_for("model", "models", "grids", "aps"),
    }
    rows = []
    for cells in (1_000, 100_000, 1_000_000):
        core_hours = cells * cell_s / 3600
        cores = core_hours // _NIGHT_HOURS + 1
        figures = (core_hours, cores, cores * _GB_A_CORE, *(cells * mib / 1024 for mib in cell_mib.values()))
        rows.append([f"{cells:,}", *(f"{float(f'{figure:.2g}'):,g}" for figure in figures)])
    header = ["cells", "core-hours", f"cores for {_NIGHT_HOURS} hours", "executors' memory, GB"]
    write_table(core.PAGE, "nation", header + [f"{name}, GiB" for name in cell_mib], rows)
