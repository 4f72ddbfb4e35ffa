"""Read a lake as its last finished run left it."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from jobs.lake.journal import Journal, read_journal
from jobs.lake.tables import TABLES
from jobs.listing import DELTA_LOG
from jobs.storage import Storage, is_local, spark_uri
from mrlscm.errors import InputError
from mrlscm.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from mrlscm.network import Network

FORMAT_VERSION = 1
MARKER = "_lake.json"
ABSENT = -1  # the version of a table that has not been created


class Lake:
    """The tables under one folder or Hadoop URI, all at one moment. Spark starts only when it is needed."""

    def __init__(self, root: str | Path, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self.storage = Storage(self.settings)
        self.root = self.storage.resolve(root)
        self.versions: dict[str, int] = {}

    @classmethod
    def open(cls, root: str | Path, settings: Settings | None = None, *, need_run: bool = True) -> "Lake":
        """An existing lake. While a run is under way, or after its crash, the tables are as before it."""
        lake = cls(root, settings)
        if lake.marker() is None:
            raise InputError(f"{root} is not a lake. Check the path, or make one with `mrlscm run`.")
        lake.versions = lake._settled_versions()
        if need_run and lake.versions["runs"] == ABSENT:
            raise InputError(
                f"{root}: no run has finished here yet. Let `mrlscm run` finish, or run it again."
            )
        return lake

    @cached_property
    def spark(self) -> "SparkSession":
        from jobs.session import start

        return start(self.settings)

    @property
    def reads_without_spark(self) -> bool:
        return is_local(self.root) and find_spec("deltalake") is not None

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def uri(self, name: str) -> str:
        return spark_uri(self.path(name))

    def sql_name(self, name: str) -> str:
        return "delta.`{}`".format(self.uri(name).replace("`", "``"))

    def has(self, name: str) -> bool:
        return self.versions.get(name, ABSENT) != ABSENT

    def frame(self, name: str) -> "DataFrame":
        """A table as a DataFrame."""
        from jobs.frames import from_arrow

        if not self.has(name):
            return from_arrow(self.spark, TABLES[name].schema.empty_table())
        return self.spark.read.format("delta").option("versionAsOf", self.versions[name]).load(self.uri(name))

    def arrow(
        self, name: str, columns: Sequence[str] | None = None, cell_ids: Iterable[str] | None = None
    ) -> pa.Table:
        """Some columns and cells of a table, on the driver. A local lake is read without Spark."""
        wanted = None if cell_ids is None else list(cell_ids)
        if not self.has(name):
            empty = TABLES[name].schema.empty_table()
            return empty.select(list(columns or empty.column_names))
        if self.reads_without_spark:
            return self._read_directly(name, columns, wanted)
        from jobs.frames import to_arrow

        frame = self.frame(name)
        frame = frame if wanted is None else frame.where(frame["cell_id"].isin(wanted))
        return to_arrow(frame.select(*(columns or frame.columns)))

    def antenna_texts(self) -> dict[str, str]:
        """Each antenna's stored definition, by name: what `udfs.network.build_network` takes."""
        antennas = self.arrow("antennas", ["name", "definition"]).to_pydict()
        return dict(zip(antennas["name"], antennas["definition"], strict=True))

    def network(self, cell_ids: Iterable[str] | None = None) -> "Network":
        """Some or all cells' histories, with every antenna at hand."""
        from udfs.network import build_network

        return build_network(self.arrow("cells", cell_ids=cell_ids), self.antenna_texts())

    def marker(self) -> dict[str, Any] | None:
        """What the lake says of itself, or None where there is no lake. A newer format is refused."""
        content = self.storage.read_if_there(self.path(MARKER))
        if content is None:
            return None
        try:
            marker = json.loads(content)
            is_newer = marker["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path(MARKER)} is damaged. Restore it from a backup.") from None
        if is_newer:
            raise InputError(
                f"{self.root} is a lake of format version {marker['format_version']}, and this release knows "
                f"versions up to {FORMAT_VERSION}. Upgrade mrlscm."
            )
        return marker

    def unfinished_run(self) -> Journal | None:
        """The run that is under way or has crashed. A run ends with its row in `runs`."""
        journal = read_journal(self.storage, self.root)
        return journal if journal and journal.versions["runs"] == self.latest_version("runs") else None

    def latest_version(self, name: str) -> int:
        log = f"{self.path(name)}/{DELTA_LOG}"
        if not self.storage.exists(log):
            return ABSENT
        commits = [file.removesuffix(".json") for file in self.storage.names(log)]
        return max((int(commit) for commit in commits if commit.isdigit()), default=ABSENT)

    def _settled_versions(self) -> dict[str, int]:
        while True:
            finished = self.latest_version("runs")
            versions = {name: self.latest_version(name) for name in TABLES}
            if journal := self.unfinished_run():
                return journal.versions
            if self.latest_version("runs") == finished:  # else a run ended while the versions were read
                return versions

    def _read_directly(
        self, name: str, columns: Sequence[str] | None, cell_ids: list[str] | None
    ) -> pa.Table:
        import pyarrow.dataset as ds
        from deltalake import DeltaTable
        from pyarrow.fs import LocalFileSystem, SubTreeFileSystem

        table = DeltaTable(self.path(name), version=self.versions[name])
        dataset = table.to_pyarrow_dataset(filesystem=SubTreeFileSystem(self.path(name), LocalFileSystem()))
        rows = None if cell_ids is None else ds.field("cell_id").isin(pa.array(cell_ids, pa.string()))
        return dataset.to_table(columns=None if columns is None else list(columns), filter=rows)
