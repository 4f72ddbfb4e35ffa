"""Four real scanner drives in Rome (Caso et al., 2024; CC BY 4.0). They do not ship with the project."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.munich import Sample, read_table
from mrlscm.network import Network
from mrlscm.reports import Reports

FOLDER = Path(os.environ.get("MRLSCM_ROME", Path(__file__).parents[2] / "shared" / "data" / "rome"))


def files() -> list[Path]:
    return sorted(FOLDER.glob("*tti*.csv.gz"))


@cache
def carriers() -> dict[str, tuple[Sample, np.ndarray]]:
    """Each carrier's sweeps, all with GPS, and (N,) the name of each one's drive."""
    tables = {"tti" + path.name.partition("tti")[2].partition(".")[0]: read_table([path]) for path in files()}
    drive = np.repeat(list(tables), [len(table) for table in tables.values()])
    table = pa.concat_tables(tables.values())
    station, found = table["station"].to_numpy(), {}
    for name in np.unique(station):
        reports = Reports.from_arrow(table.filter(station == name), Network())
        found[name] = Sample(reports, reports.latitude, reports.longitude), drive[station == name]
    return found
