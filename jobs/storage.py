"""Files on the driver, by local path or Hadoop URI. Spark is started only for a URI that needs it."""

import glob
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrlscm.errors import InputError
from mrlscm.settings import Settings
from udfs.stamp import local_stamp

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "._COPYING_")
DELTA_LOG = "_delta_log"


@dataclass(frozen=True)
class Entry:
    """A listed file, or a Delta table. `stamp` changes whenever the content may have."""

    path: str
    size: int
    modified_s: float
    stamp: str
    is_delta: bool = False


def is_local(path: str) -> bool:
    """Whether a resolved path is on a disk of this machine."""
    return not _SCHEME.match(path)


def spark_uri(path: str) -> str:
    """A resolved path as Spark must be given it, whatever the cluster's default file system."""
    return f"file://{path}" if is_local(path) else path


class Storage:
    """Reads, writes and lists paths. Failures are InputErrors that name the path."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def resolve(self, path: str | Path) -> str:
        """An absolute local path, or a URI. Under spark-submit, a bare path is on the default file system."""
        path = str(path)
        if path.startswith("file:/"):
            return os.path.abspath(re.sub(r"^file:(//(localhost)?(?=/))?", "", path))
        if not is_local(path):
            return path.rstrip("/")
        if "PYSPARK_GATEWAY_PORT" in os.environ:
            system, place = self.hadoop(path)
            if system.getUri().getScheme() != "file":
                return system.makeQualified(place).toString()
        return os.path.abspath(os.path.expanduser(path))

    def hadoop(self, path: str) -> tuple[Any, Any]:
        """Hadoop's FileSystem and Path."""
        from jobs.session import start

        context: Any = start(self.settings).sparkContext
        with explained(path):
            place = context._jvm.org.apache.hadoop.fs.Path(path)
            return place.getFileSystem(context._jsc.hadoopConfiguration()), place

    def exists(self, path: str | Path) -> bool:
        path = self.resolve(path)
        if is_local(path):
            return os.path.exists(path)
        system, place = self.hadoop(path)
        with explained(path):
            return system.exists(place)

    def read(self, path: str | Path) -> bytes:
        path = self.resolve(path)
        with explained(path):
            if is_local(path):
                return Path(path).read_bytes()
            system, place = self.hadoop(path)
            stream = system.open(place)
            try:
                return bytes(_jvm().org.apache.commons.io.IOUtils.toByteArray(stream))
            finally:
                stream.close()

    def read_if_there(self, path: str) -> bytes | None:
        try:
            return self.read(path)
        except InputError:
            return self.read(path) if self.exists(path) else None

    def write(self, path: str | Path, content: bytes) -> None:
        """Create or replace a file, and its folders. A crash never leaves half of it."""
        path = self.resolve(path)
        folder, _, name = path.rpartition("/")
        draft = f"{folder}/.{name}.{os.getpid()}.tmp"
        with explained(path):
            if not is_local(path):
                self._write_through_hadoop(path, draft, content)
            elif os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe, or an error
                Path(path).write_bytes(content)
            else:
                os.makedirs(folder or "/", exist_ok=True)
                with open(draft, "wb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
                os.replace(draft, path)

    def delete(self, path: str | Path) -> None:
        """Remove a file or a folder, if it is there."""
        path = self.resolve(path)
        with explained(path):
            if not is_local(path):
                system, place = self.hadoop(path)
                system.delete(place, True)
            elif os.path.isdir(path):
                shutil.rmtree(path)
            else:
                Path(path).unlink(missing_ok=True)

    def names(self, folder: str) -> list[str]:
        """The names in a resolved folder, hidden ones too."""
        with explained(folder):
            if is_local(folder):
                return os.listdir(folder)
            system, place = self.hadoop(folder)
            paths = _jvm().org.apache.hadoop.fs.FileUtil.stat2Paths(system.listStatus(place))
            listing = _jvm().org.apache.commons.lang3.StringUtils.join(
                paths, "\n"
            )  # one call, not one a file
            return [path.rpartition("/")[2] for path in listing.splitlines()]

    def find(self, pattern: str | Path) -> list[Entry]:
        """What a file, folder or glob holds, by path. Folders' hidden and unfinished files are left out."""
        path = self.resolve(pattern)
        with explained(path):
            if is_local(path):
                matches = [path] if os.path.exists(path) else glob.glob(path, recursive=True)
                entries = [entry for match in _wanted(matches, path) for entry in _walk_local(match, set())]
            else:
                system, place = self.hadoop(path)
                found = [system.getFileStatus(place)] if system.exists(place) else system.globStatus(place)
                statuses = {status.getPath().toString(): status for status in found or []}
                matches = list(statuses)
                entries = [
                    e for match in _wanted(matches, path) for e in _walk_hadoop(system, statuses[match])
                ]
        if not matches:
            raise InputError(f"{pattern}: no such file or folder. Check the path.")
        return sorted(entries, key=lambda entry: entry.path)

    def read_all(self, pattern: str | Path) -> dict[str, bytes]:
        """The contents of a file, folder or glob, by path below what was named."""
        entries, root = self.find(pattern), self.resolve(pattern)
        while not all(entry.path.startswith(f"{root}/") for entry in entries):
            root = root.rpartition("/")[0]
            if not root:
                break
        return {entry.path.removeprefix(f"{root}/"): self.read(entry.path) for entry in entries}

    def _write_through_hadoop(self, path: str, draft: str, content: bytes) -> None:
        system, place = self.hadoop(path)
        draft_place = self.hadoop(draft)[1]
        stream = system.create(draft_place, True)
        stream.write(content)
        stream.close()
        if not system.rename(draft_place, place):  # HDFS and S3 do not rename over a file
            system.delete(place, False)
            if not system.rename(draft_place, place):
                raise InputError(f"{path}: the file could not be replaced. Check the folder's permissions.")


def _jvm() -> Any:
    return sys.modules["pyspark"].SparkContext._jvm


def _is_wanted(path: str) -> bool:
    name = path.rpartition("/")[2]
    return not name.startswith((".", "_", "~$")) and not name.endswith(_UNFINISHED)


def _wanted(matches: list[str], named: str) -> list[str]:
    return matches if len(matches) == 1 and not glob.has_magic(named) else list(filter(_is_wanted, matches))


def _delta_entry(path: str, log: list[Entry]) -> Entry:
    newest = max((entry for entry in log if entry.path.endswith(".json")), key=lambda entry: entry.path)
    return Entry(
        path, 0, newest.modified_s, f"{newest.path.rpartition('/')[2]}:{newest.stamp}", is_delta=True
    )


def _walk_local(path: str, visited: set[str]) -> Iterator[Entry]:
    if os.path.isfile(path):
        with suppress(FileNotFoundError):  # moved away since the listing
            yield Entry(path, os.path.getsize(path), os.path.getmtime(path), local_stamp(path))
    elif os.path.isdir(path) and os.path.realpath(path) not in visited:
        visited.add(os.path.realpath(path))  # links may form a loop
        names = sorted(os.listdir(path))
        if DELTA_LOG in names:
            yield _delta_entry(path, list(_walk_local(f"{path}/{DELTA_LOG}", visited)))
            return
        for name in filter(_is_wanted, names):
            yield from _walk_local(f"{path}/{name}", visited)


def _walk_hadoop(system: Any, status: Any) -> Iterator[Entry]:
    path = status.getPath().toString()
    if status.isFile():
        size, modified_ms = status.getLen(), status.getModificationTime()
        yield Entry(path, size, modified_ms / 1000, f"{size}:{modified_ms}")
        return
    children = {child.getPath().getName(): child for child in system.listStatus(status.getPath())}
    if DELTA_LOG in children:
        yield _delta_entry(path, list(_walk_hadoop(system, children[DELTA_LOG])))
        return
    for name in filter(_is_wanted, children):
        yield from _walk_hadoop(system, children[name])


@contextmanager
def explained(path: str) -> Iterator[None]:
    """Turn a file system's failure into a message for the user."""
    try:
        yield
    except OSError as error:
        problem = f"{error.filename or path}: {error.strerror or error}"
        raise InputError(f"{problem}. Check the path and its permissions.") from None
    except Exception as error:
        if not type(error).__module__.startswith(("py4j", "pyspark")):
            raise
        cause = getattr(error, "java_exception", None)
        problem = (cause.toString() if cause else str(error)).splitlines()[0]
        raise InputError(f"{path}: {problem}. Check the URI, and that Spark has its connector.") from None
