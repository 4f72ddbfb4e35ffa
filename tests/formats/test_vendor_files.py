import pyarrow.compute as pc
import pytest

from benchmarks.vendor_files import write_munich_as_vendor_files
from mrlscm.data import MUNICH
from mrlscm.formats.cells import read_cells
from mrlscm.settings.input import InputSettings
from tests.formats.helpers import heard, read

CELL = "12600101_2"


@pytest.fixture(scope="module")
def vendor_files(tmp_path_factory):
    return write_munich_as_vendor_files(tmp_path_factory.mktemp("vendor"), days=["2026-03-02"], cells=[CELL])


def test_the_archive_holds_the_best_beams_of_the_csv(vendor_files):
    def best(rows):
        return sorted(
            (
                row["time"],
                row["call_id"],
                row["cell_key"],
                row["latitude"],
                max(heard(row["rsrp_dbm"]).items(), key=lambda beam: beam[1]),
            )
            for row in rows
        )

    original = read((MUNICH / "reports" / "mr_2026-03-02.csv.gz").read_bytes()).table
    result = read(next(vendor_files.reports.iterdir()).read_bytes())
    assert best(result.rows) == best(original.filter(pc.field("cell_id") == CELL).to_pylist())
    assert result.skips == {"MRS files": 1}


def test_the_workbook_holds_the_sheet(vendor_files):
    paths = (vendor_files.cells, MUNICH / "cells.csv")
    book, text = (read_cells(path.read_bytes(), path.name, InputSettings()) for path in paths)
    assert book.drop_columns(["cell_id", "carrier"]) == text.drop_columns(["cell_id", "carrier"])
