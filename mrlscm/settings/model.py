"""The [grids] and [aps] sections."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class GridSettings:
    """How a cell's reports are grouped into grids."""

    width_m: float = setting(10.0, "Side of a uniform grid.", minimum=1)


@dataclass(frozen=True)
class ApsSettings:
    """How a grid's angular power spectrum is recovered."""

    paths: int = setting(5, "Most paths in a sparse spectrum (the paper's C).", minimum=1, maximum=64)
