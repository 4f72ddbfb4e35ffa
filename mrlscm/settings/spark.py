"""The [spark] section."""

from dataclasses import dataclass

from mrlscm.settings.field import setting


@dataclass(frozen=True)
class SparkSettings:
    """How Spark is started. Under spark-submit, its own options decide the master and the memory."""

    master: str = setting("local[*]", "The cluster to run on.")
    driver_memory_gb: int = setting(4, "Heap of the driver, which on local[*] is all of Spark.", minimum=1)
    jars: str = setting("", "A folder with Delta's two jars. Empty: fetch them once into the user's cache.")
    ivy_settings: str = setting("", "An Ivy settings file, to fetch the jars from a company's mirror.")
    options: tuple[str, ...] = setting((), "More Spark settings, each as key=value.", secret=True)
