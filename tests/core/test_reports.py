from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from mrlscm.formats.schema import REPORTS
from mrlscm.network import Cell, Network
from mrlscm.reports import Reports


def report(time_s, heard, call_id="7", station="1"):
    neighbours = [{"pci": pci, "carrier": carrier, "rsrp_dbm": [None, -90.0 - pci]} for pci, carrier in heard]
    time = datetime.fromtimestamp(time_s, UTC)
    return {
        "cell_id": "home",
        "cell_key": "home",
        "call_id": call_id,
        "station": station,
        "time": time,
        "rsrp_dbm": [-80.0],
        "neighbours": neighbours,
    }


def reports_of(rows, cells=()):
    return Reports.from_arrow(pa.Table.from_pylist(rows, REPORTS), Network(cells))


def test_a_neighbour_is_the_nearest_cell_with_its_carrier_and_pci_at_the_time():
    cells = [
        Cell("home", pci=1, carrier=100, latitude=48.0, longitude=11.0),
        Cell("near", pci=5, carrier=100, latitude=48.001, longitude=11.0),
        Cell("near", valid_from_s=1000, pci=6, carrier=100, latitude=48.001, longitude=11.0),
        Cell("far", pci=5, carrier=100, latitude=48.1, longitude=11.0),
        Cell("other band", pci=5, carrier=200, latitude=48.0, longitude=11.0),
    ]
    reports = reports_of(
        [report(10, [(5, None), (5, 200), (9, 100)]), report(2000, [(5, 100), (6, None)])], cells
    )
    assert [reports.cell_ids[cell] for cell in reports.neighbours.cell] == [
        "near",
        "other band",
        "pci 9 on 100",
        "far",
        "near",
    ]
    np.testing.assert_array_equal(
        reports.take(np.array([1, 0])).heard_from(reports.cell_ids.index("near")),
        [[np.nan, -96], [np.nan, -95]],
    )


def test_calls_are_told_apart_by_station_and_a_missing_id_is_its_own_call():
    call = reports_of(
        [report(0, []), report(1, []), report(2, [], station="2"), report(3, [], None), report(4, [], None)]
    ).call
    assert call[0] == call[1] and len(set(call)) == 4


def test_a_row_dated_in_the_future_is_not_todays():
    network = Network([Cell("a", 0, electrical_tilt_deg=2), Cell("a", 1e11, electrical_tilt_deg=9)])
    assert [network.at("a", time_s).electrical_tilt_deg for time_s in (-5, None, 2e11)] == [2, 2, 9]


def test_a_cell_that_is_only_planned_does_not_take_a_live_cells_sightings():
    cells = [
        Cell("home", 0, latitude=48.0, longitude=11.0),
        Cell("live", 0, pci=5, latitude=48.01, longitude=11.0),
        Cell("planned", 1000, pci=5, latitude=48.001, longitude=11.0),
    ]
    reports = reports_of([report(10, [(5, None)]), report(2000, [(5, None)])], cells)
    assert [reports.cell_ids[cell] for cell in reports.neighbours.cell] == ["live", "planned"]
