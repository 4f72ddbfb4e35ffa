"""The [input] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class InputSettings:
    """How reports, cell sheets and antenna files are read."""

    time_zone: str = setting("UTC", "Zone of times that carry none, such as Europe/Berlin.")
