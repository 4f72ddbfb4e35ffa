"""The [localization] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class LocalizationSettings:
    """How reports without GPS are located."""

    scope: str = setting("site", "Which reports are located together.", choices=("site", "cell"))
    tau_s: float = setting(5.0, "A time hyperedge joins the reports of a call this close in time.", minimum=0)
