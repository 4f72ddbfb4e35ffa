"""The whole chain, safe to repeat after a crash at any point. `spark-submit jobs/run.py` starts it."""

import json
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

if not __package__:  # started as a script, from a checkout that may not be installed
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from jobs.cli import main
from jobs.frames import in_parallel
from jobs.ingest import INGEST_TABLES, ingest
from jobs.intake import sheet
from jobs.intake.ledger import Ledger
from jobs.intake.parsing import list_files
from jobs.lake.journal import Journal, delete_journal
from jobs.lake.reading import FORMAT_VERSION
from jobs.lake.tables import TABLES
from jobs.lake.writing import WritableLake
from jobs.listing import Entry
from jobs.locate import STAGED, locate
from jobs.model import model
from jobs.neighbours import heard_cells
from jobs.progress import progress
from jobs.publish import publish
from jobs.version import product_version
from jobs.working_set import plan_work, settings_digest
from mrlscm.errors import InputError
from mrlscm.settings import Settings
from mrlscm.settings.writing import to_record

log = logging.getLogger("jobs.run")

Place = str | Path
_SOURCES = ("cell_days", "cells", "antennas")  # with the settings, these decide what is located and modelled


def run_chain(
    lake: Place,
    reports: Sequence[Place],
    cells: Place | None = None,
    antennas: Place | None = None,
    settings: Settings | None = None,
    redo: bool = False,
) -> dict[str, Any]:
    """Take what is new, locate and model the cells that it touches, and return the run's row of `runs`."""
    settings = settings or Settings()
    paths, others = [str(path) for path in reports], [str(path) for path in (cells, antennas) if path]
    # The inputs are read before anything is written, so a mistake in them leaves no trace.
    draft = WritableLake(lake, settings)
    draft.check_marker()
    entries = list_files(draft, paths, but=others)
    if paths and not entries and draft.marker() is None:
        raise InputError(f"{', '.join(paths)}: there are no files here. Check the path.")
    given_sheet = sheet.load_sheet(draft, str(cells)) if cells else None
    definitions = sheet.load_antennas(draft, str(antennas)) if antennas else {}
    with WritableLake.hold(lake, settings, sum(entry.size for entry in entries)) as held:
        held.check_marker()
        run = _Run(held)
        with run.noting_failure():
            run.take_in(entries, given_sheet, definitions)
            run.update_models(redo)
            inputs = {"reports": paths, "cells": cells and str(cells), "antennas": antennas and str(antennas)}
            return run.finish(inputs, len(entries))


class _Run:
    """One attempt. The next takes the same run_id, and so finds the same reports new."""

    def __init__(self, lake: WritableLake) -> None:
        self.lake, self.spark = lake, lake.spark
        lake.write_marker()

        journal = lake.unfinished_run()
        if journal is None:
            delete_journal(lake.storage, lake.root)
            run_id = (pc.max(lake.arrow("runs", ["run_id"])["run_id"]).as_py() or 0) + 1
            journal = Journal(run_id, datetime.now(UTC).isoformat(), dict(lake.versions))
        else:
            log.info("Run %d was cut short in its %s stage; finishing it", journal.run_id, journal.stage)
        self.journal, self.run_id = journal, journal.run_id
        journal.attempts, journal.error = journal.attempts + 1, ""

    def take_in(self, entries: Sequence[Entry], cells: pa.Table | None, antennas: dict[str, str]) -> None:
        lake, journal = self.lake, self.journal
        with self._stage("sheet", "Checking the lake"):
            for name, version in journal.undo.items():
                lake.restore(name, version)
            in_parallel(
                lambda: sheet.store_antennas(lake, antennas),
                lambda: sheet.store_sheet(lake, cells) if cells is not None else None,
            )
        ledger = Ledger(lake.arrow("files"), lake.settings.input)
        changed = [entry for entry in entries if ledger.has_changed(entry)]
        if changed:
            journal.undo = {name: lake.versions[name] for name in INGEST_TABLES}
            with self._stage("ingest", f"Reading {len(changed)} of {len(entries)} files"):
                ingest(lake, ledger, changed, self.run_id)
        journal.undo = {}
        self._save()
        news = [row for row in ledger.rows.values() if row["run_id"] == self.run_id]
        taken = [row for row in news if row["status"] == "taken"]
        journal.counts |= {
            name: sum(row[name] for row in taken) for name in ("rows_read", "rows_taken", "rows_rejected")
        }
        journal.counts |= {
            "files_taken": len(taken),
            "files_rejected": sum(row["status"] == "rejected" for row in news),
        }

    def update_models(self, redo: bool) -> None:
        lake, journal = self.lake, self.journal
        inputs = json.dumps(
            [[lake.versions[name] for name in _SOURCES], settings_digest(lake.settings), redo]
        )
        if lake.has("cell_days") and journal.done.get("model") != inputs and (redo or self._may_be_due()):
            self._locate_and_model(inputs, redo)
        if lake.versions["models"] != journal.versions["models"]:
            with self._stage("publish", "Writing grids and spectra"):
                publish(lake, self.run_id)

    def finish(self, inputs: dict[str, Any], files_seen: int) -> dict[str, Any]:
        lake, journal = self.lake, self.journal
        lake.clear_staging()
        missing = [name for name in TABLES if name != "runs" and not lake.has(name)]
        in_parallel(*(partial(lake.append, name, TABLES[name].schema.empty_table()) for name in missing))
        cells = lake.arrow("cell_status", ["status", "tried_run_id"])
        statuses = cells.filter(pc.field("tried_run_id") == self.run_id)["status"]
        row = (
            {"reports_located": 0}
            | journal.counts
            | {
                "run_id": self.run_id,
                "started": datetime.fromisoformat(journal.started),
                "finished": datetime.now(UTC),
                "attempts": journal.attempts,
                "files_seen": files_seen,
                "cells_modelled": len(statuses),
                "cells_failed": statuses.to_pylist().count("failed"),
                "seconds": journal.seconds,
                "versions": {name: version for name, version in lake.versions.items() if name != "runs"},
                "inputs": json.dumps(inputs),
                "settings": json.dumps(to_record(lake.settings)),
                "settings_digest": settings_digest(lake.settings),
                "product_version": product_version(),
                "format_version": FORMAT_VERSION,
            }
        )
        lake.append("runs", pa.Table.from_pylist([row], TABLES["runs"].schema))
        delete_journal(lake.storage, lake.root)
        return row

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.journal.error = f"{type(error).__name__}: {error}"[:500]
            with suppress(Exception):  # the first failure is the one to show
                self._save()
            raise

    def _may_be_due(self) -> bool:
        """False spares a repeat run even the planning."""
        lake = self.lake
        runs = lake.arrow("runs", ["run_id", "settings_digest"]).sort_by("run_id")
        is_same_data = all(
            lake.versions[name] == self.journal.versions[name] for name in (*_SOURCES, "models")
        )
        return not (
            is_same_data and runs["settings_digest"][-1:].to_pylist() == [settings_digest(lake.settings)]
        )

    def _locate_and_model(self, inputs: str, redo: bool) -> None:
        lake, journal = self.lake, self.journal
        with self._stage("plan", "Finding the cells that are due"):
            work = plan_work(lake, self.run_id, redo)
        heard = work.days.select("cell_id", F.inline("heard")).distinct()
        links = heard_cells(heard, lake.frame("cells")).persist()
        antennas = self.spark.sparkContext.broadcast(lake.antenna_texts())
        try:
            if work.cells:
                journal.counts["reports_located"] = work.reports
                if journal.done.get("locate") != inputs + lake.staged_stamp(STAGED):
                    with self._stage("locate", f"Locating {work.reports:,} reports"):
                        locate(lake, work, links, antennas)
                    journal.done["locate"] = inputs + lake.staged_stamp(STAGED)
                with self._stage("model", f"Modelling {work.cells:,} cells"):
                    model(lake, work, links, antennas, self.run_id)
                journal.done["model"] = inputs
        finally:
            with suppress(Exception):
                links.unpersist()
                work.days.unpersist()

    @contextmanager
    def _stage(self, name: str, label: str) -> Iterator[None]:
        self.journal.stage = name
        self.journal.done.pop(name, None)
        self._save()
        started_s = time.monotonic()
        with progress(self.spark, label):
            yield
        self.journal.seconds[name] = round(
            self.journal.seconds.get(name, 0) + time.monotonic() - started_s, 3
        )

    def _save(self) -> None:
        self.lake.check_lock()
        self.journal.save(self.lake.storage, self.lake.root)


if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
