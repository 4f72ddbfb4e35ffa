import gzip
import io

import pandas as pd
import pytest

from mrlscm.formats.reports import rows_stand_alone, time_order
from mrlscm.settings.input import InputSettings
from tests.formats.helpers import SHARED, heard, read

SCANNER = """Date,Time,Latitude,Longitude,EARFCN,PCI,SSBIdx,SSS_RSRP,PSS-RSRP
25.03.2023,10:26:32.300,,,638016,247,1,-90,-1
25.03.2023,10:26:30.296,41.9,12.5,638016,247,6,-97.95,-1
25.03.2023,10:26:30.300,41.9,12.5,152690,247,2,-199,-1
25.03.2023,10:26:30.330,41.8,12.4,638016,5,0,-80,-1
25.03.2023,10:26:30.370,41.8,12.4,638016,247,6,-96,-1
25.03.2023,10:26:30.370,41.8,12.4,638016,,6,-96,-1
"""


def summary(row):
    return heard(row["rsrp_dbm"]), {other["pci"]: heard(other["rsrp_dbm"]) for other in row["neighbours"]}


def test_a_sweep_is_a_report_of_its_strongest_cell():
    result = read(SCANNER)
    assert [(row["cell_id"], row["latitude"], *summary(row)) for row in result.rows] == [
        ("pci 247 on 152690", 41.9, {2: -199}, {}),
        ("pci 5 on 638016", 41.9, {0: -80}, {247: {6: -96}}),
        ("pci 247 on 638016", None, {1: -90}, {}),
    ]
    assert {row["call_id"] for row in result.rows} == {"drive-2023-03-25T10:26:30.296"}
    assert [row["station"] for row in result.rows] == ["carrier 152690", "carrier 638016", "carrier 638016"]
    assert (result.rows_read, result.rows_taken, result.rejects[0]["line"]) == (6, 5, 7)


def ceaseless_scanner():
    times = pd.date_range("2026-03-02 07:00:00.500", periods=200, freq="20ms")
    return "time,pci,rsrp\n" + "".join(
        f"{time},{row % 3},{-70 - row // 10}\n" for row, time in enumerate(times)
    )


def test_a_scanner_that_never_pauses_gives_a_report_each_second():
    assert [row["rsrp_dbm"] for row in read(ceaseless_scanner()).rows] == [[-70], [-72], [-77], [-82], [-87]]


@pytest.mark.parametrize("run_rows", [7, 30, 64])
def test_sorting_on_disk_changes_nothing(run_rows, monkeypatch):
    in_memory = read(ceaseless_scanner()).rows
    monkeypatch.setattr(time_order, "RUN_ROWS", run_rows)
    assert read(ceaseless_scanner()).rows == in_memory


@pytest.mark.skipif(not (SHARED / "rome").is_dir(), reason="the Rome drives do not ship")
def test_rome_agrees_with_pandas():
    data = min((SHARED / "rome").glob("*.gz")).read_bytes()
    frame = pd.read_csv(io.BytesIO(gzip.decompress(data)))
    frame["time"] = pd.to_datetime(frame["Date"] + " " + frame["Time"], dayfirst=True)
    frame = frame.sort_values(["EARFCN", "time"])
    sweep = ((frame["time"].diff() >= "50ms") | (frame["EARFCN"].diff() != 0)).cumsum()
    expected = frame.groupby(sweep).agg(best=("SSS_RSRP", "max"), cells=("PCI", "nunique"))
    result = read(data)
    assert result.rows_taken == len(frame)
    assert [max(heard(row["rsrp_dbm"]).values()) for row in result.rows] == pytest.approx(
        list(expected["best"])
    )
    assert [len(row["neighbours"]) + 1 for row in result.rows] == list(expected["cells"])


def phone_file(headers, *rows):
    return f"time,cell_id,call_id,{headers}\n" + "".join(f"2026-03-02 07:00:00,1-1,{row}\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        phone_file("serving,pci,beam,rsrp", "7,no,9,1,-99", "7,yes,4,0,-80", "7,yes,,1,-85"),
        phone_file("neighbour_pci,beam,rsrp", "7,,0,-80", "7,9,1,-99", "7,,1,-85"),
        phone_file("beam,rsrp,N1_PCI,N1_RSRP", "7,0,-80,9,", "7,1,-85,9,-99"),
        phone_file("role,pci,SSB0,SSB1", "7,serving,4,-80,-85", "7,neighbour,9,,-99"),
    ],
    ids=["flag", "neighbour's pci", "shared beam", "row to a cell"],
)
def test_rows_of_one_report_are_joined(text):
    assert [summary(row) for row in read(text).rows] == [({0: -80, 1: -85}, {9: {1: -99}})]
    assert not rows_stand_alone(text.partition("\n")[0].split(","), InputSettings())


def test_rows_sorted_by_beam_are_joined_too():
    rows = [f"{call},{beam},{-80 - beam},9,{-90 - beam}" for beam in (0, 1) for call in range(7000)]
    table = read(phone_file("beam,rsrp,N1_PCI,N1_RSRP", *rows)).table
    assert (len(table), summary(table.slice(0, 1).to_pylist()[0])) == (
        7000,
        ({0: -80, 1: -81}, {9: {0: -90, 1: -91}}),
    )


def test_a_blank_cell_id_column_leaves_a_scanner():
    assert read(SCANNER.replace("PSS-RSRP", "CellID").replace(",-1\n", ",N/A\n")).rows == read(SCANNER).rows


def test_a_wide_row_stands_alone():
    assert rows_stand_alone(["time", "cell_id", "SSB0", "N1_PCI", "N1_SSB0"], InputSettings())


def test_the_serving_cell_is_never_guessed():
    result = read(phone_file("pci,rsrp", "7,4,-80", "7,9,-99", "8,4,-70"))
    assert [row["call_id"] for row in result.rows] == ["8"]
    assert [(reject["line"], "several PCIs" in reject["reason"]) for reject in result.rejects] == [
        (2, True),
        (3, True),
    ]
    assert result.rows_read == 3
    assert len(read(phone_file("pci,rsrp", ",4,-80", ",9,-99")).rejects) == 2


def test_rows_without_a_call_that_repeat_a_beam_are_several_phones():
    assert len(read(phone_file("beam,rsrp", ",0,-80", ",1,-85")).rows) == 1
    assert len(read(phone_file("beam,rsrp", ",0,-80", ",0,-85")).rows) == 2
