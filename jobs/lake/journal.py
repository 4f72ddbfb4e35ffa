"""The record of the run under way, from which readers and the next attempt learn where things stand."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from jobs.storage import Storage

FOLDER = "_journal"


@dataclass
class Journal:
    run_id: int
    started: str  # ISO 8601
    versions: dict[str, int]  # of every table before the run: what readers see until it has finished
    attempts: int = 0
    stage: str = ""
    undo: dict[str, int] = field(default_factory=dict)  # versions to return to if intake is cut short
    done: dict[str, str] = field(default_factory=dict)  # finished stages, with the inputs that they saw
    counts: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    error: str = ""

    def save(self, storage: Storage, root: str) -> None:
        """Each state is a new file, since not every file system replaces one in a single step."""
        number = max(_numbers(storage, root), default=0) + 1
        storage.write(f"{root}/{FOLDER}/{number}.json", json.dumps(asdict(self)).encode())


def read_journal(storage: Storage, root: str) -> Journal | None:
    numbers = _numbers(storage, root)
    content = storage.read_if_there(f"{root}/{FOLDER}/{max(numbers)}.json") if numbers else None
    if content is None:
        return None
    values: dict[str, Any] = json.loads(content)
    return Journal(**values)


def delete_journal(storage: Storage, root: str) -> None:
    storage.delete(f"{root}/{FOLDER}")


def _numbers(storage: Storage, root: str) -> list[int]:
    names = [name.removesuffix(".json") for name in storage.names(f"{root}/{FOLDER}")]
    return [int(name) for name in names if name.isdigit()]
