"""An operator's files, on real Spark and Delta."""

import deltalake
import numpy as np
import pandas as pd

from benchmarks.vendor_files import write_munich_as_vendor_files
from jobs.run import run_chain
from mrlscm.data import MUNICH
from mrlscm.geometry import distance_m

DAY = "2026-03-02"
CELLS = ["12600101_1", "12600101_2", "12600101_3"]


def test_zipped_mro_an_xlsx_sheet_and_msi_patterns_give_positions_and_spectra(
    spark, quick_settings, tmp_path
):
    files = write_munich_as_vendor_files(tmp_path / "in", [DAY], CELLS, every_s=2)
    run_chain(tmp_path / "lake", [files.reports], files.cells, files.antennas, quick_settings)
    positions, status, aps = (
        deltalake.DeltaTable(tmp_path / "lake" / name).to_pandas()
        for name in ("positions", "cell_status", "aps")
    )

    truth = pd.read_csv(
        MUNICH / "truth" / f"positions_{DAY}.csv.gz", dtype={"CallID": str, "gNodeBCellID": str}
    )
    truth["Time"] = pd.to_datetime(truth["Time"], utc=True)
    truth = truth[truth["gNodeBCellID"].isin(CELLS) & (truth["Time"].dt.second % 2 == 0)]
    both = truth.merge(positions, left_on=["Time", "CallID"], right_on=["time", "call_id"])
    assert len(both) == len(truth) == len(positions)
    error_m = distance_m(both["Latitude"], both["Longitude"], both["latitude"], both["longitude"])
    centres = both.groupby("cell_id")[["Latitude", "Longitude"]].transform("mean")
    assert (
        np.mean(error_m) < np.mean(distance_m(both["Latitude"], both["Longitude"], *centres.T.to_numpy())) / 2
    )

    spelt = {cell.replace("_", "-") for cell in CELLS}
    served = status[status["cell_id"].isin(spelt)]
    assert list(served["status"]) == ["ok"] * 3
    assert all("coarser" in message for message in served["message"])
    assert spelt <= set(aps["cell_id"])
