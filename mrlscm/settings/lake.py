"""The [lake] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class LakeSettings:
    """What the lake keeps, and for how long."""

    evidence_days: int = setting(
        28, "A cell is modelled from this many days, counted back from its newest report.", minimum=1
    )
    evidence_reports: int = setting(
        30_000, "Most reports that a cell is modelled from, for each version of its settings.", minimum=1
    )
    sheet: str = setting(
        "auto",
        "Whether a cell that a new sheet lacks went off air (full) or stays as it was (partial). "
        "auto takes a sheet as partial if it lacks over half of the cells on air.",
        choices=("auto", "full", "partial"),
    )
    retention_days: int = setting(
        0, "`upkeep` drops reports, positions and rejects older than this. 0 keeps them.", minimum=0
    )
    time_travel_days: int = setting(
        14, "`upkeep` deletes the files of table versions that were replaced longer ago than this.", minimum=0
    )
    call_id_key: str = setting(
        "", "If given, call ids are stored only as hashes under this key. Fixed for a lake.", secret=True
    )
    export_min_calls: int = setting(
        1, "Grids with fewer distinct calls than this are left out of exports.", minimum=1
    )
