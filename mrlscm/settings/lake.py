"""The [lake] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class LakeSettings:
    """What the lake keeps, and for how long."""

    evidence_days: int = setting(28, "Reports older than this, from the newest, are not modelled.", minimum=1)
