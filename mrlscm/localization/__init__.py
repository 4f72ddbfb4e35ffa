"""Where reports without GPS were made. docs/localization.md describes the method."""

from mrlscm.localization.pipeline import locate
from mrlscm.localization.positions import CellAccuracy, Positions, Source

__all__ = ["CellAccuracy", "Positions", "Source", "locate"]
