"""The simulated Munich network as an operator would have it: zipped MRO, an xlsx sheet and MSI patterns.

python -m benchmarks.vendor_files FOLDER
"""

import argparse
import gzip
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from mrlscm.antenna.base import Antenna
from mrlscm.antenna.lobes import main_lobes
from mrlscm.data import MUNICH
from mrlscm.formats.antennas import read_antennas
from mrlscm.geometry import LocalFrame, direct_path
from mrlscm.settings.input import InputSettings

DAYS = ("2026-03-02", "2026-03-03", "2026-03-04")
CARRIER = 630000
PATTERN_TILT_DEG = 6.0
_ARRIVAL_ERROR_DEG = 8.0
_SMR = (
    "MR.NRScArfcn MR.NRScPci MR.NRScSSRSRP MR.NRScSSBeamId MR.NRScTadv MR.HAOA MR.Longitude MR.Latitude "
    "MR.NRNcArfcn MR.NRNcPci MR.NRNcSSRSRP MR.NRNcSSBeamId"
)
_HISTOGRAMS = '<gNB id="1"><smr>MR.NRScSSRSRP.00</smr><object id="1"><v>7</v></object></gNB>'
_SHEET_HEADERS = {
    "gNB": "gNodeB ID",
    "local": "本地小区标识",
    "pci": "物理小区识别码",
    "carrier": "SSB频点",
    "valid_from": "生效时间",
    "longitude": "经度",
    "latitude": "纬度",
    "height_m": "天线挂高(米)",
    "azimuth_deg": "方位角(度)",
    "mechanical_tilt_deg": "机械下倾角",
    "electrical_tilt_deg": "电子下倾角",
    "ssb_power_dbm": "SSB功率",
    "codebook": "码本",
}


@dataclass(frozen=True)
class VendorFiles:
    """What to give to --reports, --cells and --antennas."""

    reports: Path
    cells: Path
    antennas: Path


def write_munich_as_vendor_files(
    folder: Path,
    days: Sequence[str] = DAYS,
    cells: Collection[str] | None = None,
    every_s: int = 1,
    has_gps: bool = True,
    has_calls: bool = True,
) -> VendorFiles:
    """Write the best beam of each cell in every `every_s`-th second's reports of `cells` (None: all).

    Timing advance and angle of arrival are made from the true positions, along the direct path, the angle
    with a random error of 8 degrees. Without `has_calls`, each report is a call of its own.
    """
    written = VendorFiles(folder / "mro", folder / "工参.xlsx", folder / "patterns")
    written.reports.mkdir(parents=True, exist_ok=True)
    sheet = pd.read_csv(MUNICH / "cells.csv", dtype={"cell_id": str}, parse_dates=["valid_from"])
    for day in days:
        reports = _day(day, sheet)
        reports = reports[reports["Time"].dt.second % every_s == 0]
        reports = reports[reports["gNodeBCellID"].isin(sheet["cell_id"] if cells is None else cells)].copy()
        if not has_gps:
            reports[["Latitude", "Longitude"]] = np.nan
        if not has_calls:
            reports["CallID"] = reports.index
        _write_archive(written.reports / f"MR_{day}.zip", reports)
    _write_sheet(written.cells, sheet)
    codebooks = read_antennas({"codebooks.json": (MUNICH / "codebooks.json").read_bytes()}, InputSettings())
    for name, antenna in codebooks.items():
        (written.antennas / name).mkdir(parents=True, exist_ok=True)
        for beam, text in enumerate(msi_texts(antenna, PATTERN_TILT_DEG)):
            (written.antennas / name / f"beam{beam}.msi").write_text(text, newline="\r\n")
    return written


def msi_texts(antenna: Antenna, electrical_tilt_deg: float) -> Iterator[str]:
    """An MSI file to each beam, with both cuts through its peak."""
    degrees = np.arange(360.0)
    signed_deg = (degrees + 180) % 360 - 180
    is_behind = np.abs(signed_deg) > 90
    tilts_deg = np.where(is_behind, 180 - degrees, signed_deg)
    for beam, lobe in enumerate(main_lobes(antenna)):
        horizontal = np.full(360, lobe.tilt_deg + electrical_tilt_deg - antenna.own_tilt_deg), signed_deg
        vertical = tilts_deg, np.where(is_behind, 180.0, lobe.azimuth_deg)
        cuts_dbi = 10 * np.log10(
            [antenna.gain(*cut, electrical_tilt_deg)[beam] for cut in (horizontal, vertical)]
        )
        lines = [f"NAME beam {beam}", "FREQUENCY 3500", f"GAIN {cuts_dbi.max() - 2.15:.2f} dBd"]
        lines.append(f"ELECTRICAL_TILT {electrical_tilt_deg:g}")
        for title, cut_db in zip(("HORIZONTAL", "VERTICAL"), cuts_dbi.max() - cuts_dbi, strict=True):
            lines += [f"{title} 360", *(f"{angle} {loss_db:.2f}" for angle, loss_db in enumerate(cut_db))]
        yield "\n".join(lines) + "\n"


def _day(day: str, sheet: pd.DataFrame) -> pd.DataFrame:
    """A day's reports, with columns added for the best beams, timing advance and angle."""
    (path,) = MUNICH.glob(f"*/mr_{day}.csv.gz")
    reports = pd.read_csv(path, dtype={"gNodeBCellID": str}, parse_dates=["Time"]).copy()
    truth = pd.read_csv(MUNICH / "truth" / f"positions_{day}.csv.gz")
    errors_deg = np.random.default_rng(0).normal(0, _ARRIVAL_ERROR_DEG, len(reports))
    for cell in sheet.drop_duplicates("cell_id").itertuples():
        rows = reports.index[reports["gNodeBCellID"] == cell.cell_id]
        offset_m = LocalFrame(cell.latitude, cell.longitude).to_metres(
            truth["Latitude"][rows], truth["Longitude"][rows]
        )
        range_m = np.hypot(np.hypot(*offset_m.T), cell.height_m)
        reports.loc[rows, "PCI"] = cell.pci
        reports.loc[rows, "TA"] = np.round(range_m / InputSettings().timing_advance_step_m)
        bearing_deg = direct_path(offset_m, cell.height_m)[1] + errors_deg[rows]
        reports.loc[rows, "AoA"] = np.round(bearing_deg - cell.azimuth_deg) % 360
    for prefix in ("", "N1_", "N2_", "N3_", "N4_"):
        rsrp_dbm = reports[[f"{prefix}SSB{beam}" for beam in range(8)]]
        reports[f"{prefix}Code"] = rsrp_dbm.max(axis=1) + 156
        reports[f"{prefix}Beam"] = rsrp_dbm.fillna(-np.inf).to_numpy().argmax(axis=1)
    return reports


def _write_archive(path: Path, reports: pd.DataFrame) -> None:
    station = reports["gNodeBCellID"].str.partition("_")[0] if len(reports) else reports["gNodeBCellID"]
    with zipfile.ZipFile(path, "w") as archive:
        for (gnb, start), quarter in reports.groupby([station, reports["Time"].dt.floor("15min")]):
            objects = "".join(map(_object, quarter.to_dict("records")))
            text = (
                f'<?xml version="1.0" encoding="UTF-8"?>\n<bulkPmMrDataFile>\n<gNB id="{gnb}">\n'
                f"<measurement>\n<smr>{_SMR}</smr>\n{objects}</measurement>\n</gNB>\n</bulkPmMrDataFile>\n"
            )
            name = f"NR_MRO_HUAWEI_OMC1_{gnb}_{start:%Y%m%d%H%M%S}.xml.gz"
            archive.writestr(zipfile.ZipInfo(name), gzip.compress(text.encode(), mtime=0))
        archive.writestr(zipfile.ZipInfo("NR_MRS_HUAWEI_OMC1_1_20260302000000.xml"), _HISTOGRAMS)


def _object(report: dict) -> str:
    def words(*values: float) -> str:
        return " ".join("NIL" if np.isnan(value) else f"{value:.10g}" for value in values)

    serving = words(
        CARRIER, *(report[key] for key in ("PCI", "Code", "Beam", "TA", "AoA", "Longitude", "Latitude"))
    )
    neighbours = [
        words(CARRIER, *(report[f"N{number}_{key}"] for key in ("PCI", "Code", "Beam")))
        for number in range(1, 5)
        if not np.isnan(report[f"N{number}_Code"])
    ]
    values = "".join(f"<v>{serving} {neighbour}</v>\n" for neighbour in neighbours or ["NIL NIL NIL NIL"])
    local, time = report["gNodeBCellID"].partition("_")[2], f"{report['Time']:%Y-%m-%dT%H:%M:%S}.000"
    return f'<object id="{local}" RANUENGAPID="{report["CallID"]}" TimeStamp="{time}">\n{values}</object>\n'


def _write_sheet(path: Path, sheet: pd.DataFrame) -> None:
    parts = sheet["cell_id"].str.split("_", expand=True).astype(int)
    sheet = sheet.assign(gNB=parts[0], local=parts[1], carrier=CARRIER)
    book = openpyxl.Workbook()
    book.active.append(["Simulated network; buildings © OpenStreetMap contributors"])
    tab = book.create_sheet("5G工参")
    for row in (
        ["5G工参表"],
        [],
        list(_SHEET_HEADERS.values()),
        *sheet[list(_SHEET_HEADERS)].to_numpy().tolist(),
    ):
        tab.append(row)
    book.save(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every-s", type=int, default=1, help="keep the reports of every N-th second")
    args = parser.parse_args()
    written = write_munich_as_vendor_files(args.folder, every_s=args.every_s)
    print(f"--reports {written.reports} --cells {written.cells} --antennas {written.antennas}")
