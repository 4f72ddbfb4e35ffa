import csv
import io
import json
import re
import shutil
import struct
import subprocess
from html import unescape
from xml.etree import ElementTree

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mrlscm.errors import InputError
from mrlscm.export.files import check_name, encode
from mrlscm.formats.cells import read_plan
from mrlscm.settings.input import InputSettings

NAMES = ["=1+1", "<script>alert(1)</script>", "-2+3", "@SUM(A1)", "'=x", 'a,"b";=c', "]]>&$[name]", "朝阳_1"]
ROWS = pa.table(
    {
        "cell_id": NAMES,
        "latitude": [-33.9 + 0.01 * row for row in range(8)],
        "longitude": [151.25 - 0.02 * row for row in range(8)],
        "rsrp_dbm": [-80.25, float("nan"), None, float("-inf"), -140.0, -60.0, -95.5, -101.0],
        "calls": range(8),
        "is_worse": [True, False] * 4,
    }
)
LEVELS = [-80.25, None, None, None, -140, -60, -95.5, -101]
KML = "{http://www.opengis.net/kml/2.2}"


def test_csv_guards_formulas_and_keeps_negative_numbers():
    rows = list(csv.DictReader(io.StringIO(encode(ROWS, "a.csv").decode("utf-8-sig"))))
    assert [row["cell_id"] for row in rows] == ["'=1+1", NAMES[1], "'-2+3", "'@SUM(A1)", "''=x", *NAMES[5:]]
    assert [float(row["rsrp_dbm"]) if row["rsrp_dbm"] else None for row in rows] == LEVELS


def test_plain_csv_has_no_quotes_and_no_byte_order_mark():
    assert encode(pa.table({"cell_id": ["a_1"], "tilt": [-2.5]}), "/dev/fd/1") == b"cell_id,tilt\na_1,-2.5\n"


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_a_written_plan_is_read_back_with_the_same_names(name):
    names = [text for text in NAMES if text[0] != "'"]  # in any file, readers take that for a guard
    plan = pa.table({"cell_id": names, "electrical_tilt_deg": [-2.0] * 7, "codebook": ["=A1"] * 7})
    expected = {cell_id: {"electrical_tilt_deg": -2, "codebook": "=A1"} for cell_id in names}
    assert read_plan(encode(plan, name), name, InputSettings()) == expected


def test_xlsx_keeps_text_as_text():
    _, *rows = openpyxl.load_workbook(io.BytesIO(encode(ROWS, "a.XLSX"))).active.rows
    assert [(row[0].value, row[0].data_type) for row in rows] == [(name, "s") for name in NAMES]
    assert [row[3].value for row in rows] == LEVELS


def test_json_and_geojson_hold_the_same_rows():
    rows, features = json.loads(encode(ROWS, "a.json")), json.loads(encode(ROWS, "a.geojson"))["features"]
    assert [(row["cell_id"], row["rsrp_dbm"]) for row in rows] == list(zip(NAMES, LEVELS, strict=True))
    assert [feature["properties"] for feature in features] == rows
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [151.25, -33.9]}


def test_geoparquet_has_points_and_their_box():
    table = pq.read_table(io.BytesIO(encode(ROWS.slice(0, 2), "a.parquet")))
    geo = json.loads(table.schema.metadata[b"geo"])
    assert geo["columns"][geo["primary_column"]]["bbox"] == pytest.approx([151.23, -33.9, 151.25, -33.89])
    assert table["geometry"][0].as_py() == struct.pack("<BIdd", 1, 1, 151.25, -33.9)
    assert table["cell_id"].to_pylist() == NAMES[:2]


def test_kml_keeps_names_as_text_in_its_balloons_too():
    marks = list(ElementTree.fromstring(encode(ROWS, "a.kml")).iter(f"{KML}Placemark"))
    assert [mark.findtext(f"{KML}name") for mark in marks] == NAMES
    assert [marks[row].findtext(f"{KML}styleUrl") for row in (0, 1, 4)] == ["#level3", None, "#level0"]
    for row in (1, 6):
        first_line = marks[row].findtext(f".//{KML}text").split("<br>")[0]
        assert not set(first_line) & set("<$") and unescape(first_line) == f"cell_id: {NAMES[row]}"


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs GDAL")
@pytest.mark.parametrize("name", ["a.geojson", "a.kml"])
def test_gdal_finds_the_extent(tmp_path, name):
    (tmp_path / name).write_bytes(encode(ROWS, name))
    info = subprocess.run(["ogrinfo", "-al", name], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Extent: (151.110000, -33.900000) - (151.250000, -33.830000)" in info.stdout and not info.stderr
    assert re.findall(r"cell_id \(String\) = (.*)", info.stdout) == NAMES
    assert "rsrp_dbm (Real) = -80.25" in info.stdout


def test_rows_without_a_place_have_no_geometry():
    rows = pa.table({"cell_id": ["a\x07"], "latitude": [float("nan")], "longitude": [3.0]})
    assert json.loads(encode(rows, "a.geojson"))["features"][0]["geometry"] is None
    assert ElementTree.fromstring(encode(rows, "a.kml")).find(f".//{KML}Point") is None
    assert pq.read_table(io.BytesIO(encode(rows, "a.parquet")))["geometry"].to_pylist() == [None]
    assert pq.read_table(io.BytesIO(encode(rows.select([0]), "a.parquet"))).column_names == ["cell_id"]


def test_a_table_without_rows_is_still_a_file_of_its_kind():
    empty = ROWS.slice(0, 0)
    assert encode(empty, "a.csv").decode().split() == [",".join(ROWS.column_names)]
    assert json.loads(encode(empty, "a.geojson"))["features"] == []
    assert "geometry" in pq.read_table(io.BytesIO(encode(empty, "a.parquet"))).column_names


def test_unknown_endings_and_too_many_rows_are_refused():
    with pytest.raises(InputError, match=r"a\.shp: .*\.geojson"):
        check_name("a.shp")
    with pytest.raises(InputError, match=r"1,048,576 rows.*\.parquet"):
        encode(pa.table({"beam": pa.repeat(1, 1_048_576)}), "a.xlsx")
