"""The [report] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class ReportSettings:
    """The page that `report` draws."""

    max_grids: int = setting(50_000, "Most grids on a page; each adds about a kilobyte.", minimum=1)
    tile_url: str = setting(
        "", "A base map, such as https://tiles.example.org/{z}/{x}/{y}.png. Empty: the page needs no network."
    )
    tile_credit: str = setting("", "The credit that the base map's licence asks for.")
