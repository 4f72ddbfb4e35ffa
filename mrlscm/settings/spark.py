"""The [spark] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class SparkSettings:
    """How Spark is started when spark-submit has not started it."""

    master: str = setting("local[*]", "The cluster to run on.")
