"""Random valid reports, written in each format, come back the same; damaged files never crash a reader."""

import contextlib
import gzip
import io
import random
from datetime import UTC, datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.vendor_files import msi_texts
from mrlscm.antenna.scenarios import built_in
from mrlscm.data import MUNICH
from mrlscm.errors import InputError
from mrlscm.formats import archives
from mrlscm.formats.antennas import read_antennas
from mrlscm.formats.cells import read_cells, read_plan
from mrlscm.formats.points import read_points
from mrlscm.formats.reports import mro_scanner, reports_from_arrow, time_order
from mrlscm.settings.input import InputSettings
from tests.formats.helpers import as_bytes, heard, read, tarred, workbook, zipped
from tests.formats.test_antennas import ngmn_text


def random_reports(rng, count):
    """(time, cell, call, place, {pci: {beam: dBm}}), the serving cell being PCI 0."""
    reports, time = [], datetime(2026, 3, 13, 23, 59, tzinfo=UTC)
    for _ in range(count):
        time += timedelta(milliseconds=rng.randrange(1, 9000))
        place = rng.choice([(None, None), (round(rng.uniform(-80, 80), 6), round(rng.uniform(-180, 180), 6))])
        cells = {
            pci: {beam: rng.randrange(-155, -31) for beam in rng.sample(range(8), rng.randint(1, 4))}
            for pci in [0, *rng.sample(range(1, 1008), rng.randint(0, 3))]
        }
        reports.append(
            (time, f"{rng.randint(1, 3)}-{rng.randint(0, 2)}", str(rng.getrandbits(32)), place, cells)
        )
    return reports


def as_written(rows):
    return sorted(
        (
            *(row[name] for name in ("time", "cell_id", "call_id")),
            (row["latitude"], row["longitude"]),
            {0: heard(row["rsrp_dbm"])}
            | {other["pci"]: heard(other["rsrp_dbm"]) for other in row["neighbours"]},
        )
        for row in rows
    )


def head(time, cell, call, place):
    return {
        "Time": time.replace(tzinfo=None),
        "CellID": cell,
        "CallID": call,
        "Lat": place[0],
        "Lon": place[1],
    }


def wide_frame(reports):
    rows = []
    for *shared, cells in reports:
        rows.append(head(*shared) | {f"SSB{beam}": None for beam in range(8)})
        for slot, (pci, beams) in enumerate(cells.items()):
            prefix = f"N{slot}_" * (slot > 0)
            rows[-1] |= {f"{prefix}PCI": pci} | {f"{prefix}SSB{beam}": dbm for beam, dbm in beams.items()}
    return pd.DataFrame(rows)


def long_frame(reports):
    rows = [
        head(*shared) | {"Serving": pci == 0, "PCI": pci, "Beam": beam, "RSRP": dbm}
        for *shared, cells in reports
        for pci, beams in cells.items()
        for beam, dbm in beams.items()
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=0)


def saved_csv(frame, rng):
    separator, decimal = rng.choice([(",", "."), (";", ","), ("\t", ","), ("|", "."), (",", ",")])
    text = frame.sample(frac=1, axis=1, random_state=rng.getrandbits(16)).to_csv(
        index=False,
        sep=separator,
        decimal=decimal,
        na_rep=rng.choice(["", "NIL", "N/A", "×"]),
        date_format=rng.choice(["%Y-%m-%dT", "%d.%m.%Y ", "%d/%m/%Y ", "%m/%d/%Y "]) + "%H:%M:%S.%f",
        lineterminator=rng.choice(["\n", "\r\n"]),
    )
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def parquet(table):
    pq.write_table(pa.table(table), buffer := io.BytesIO(), row_group_size=7)
    return buffer.getvalue()


def xlsx(frame):
    return workbook(
        {"MR": [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]}
    )


def mro(reports, rng):
    names = ["ScSSRSRP", "ScSSBeamId", "NcPci", "NcSSRSRP", "NcSSBeamId"]
    names, parts = [f"MR.NR{name}" for name in names] + ["MR.Latitude", "MR.Longitude"], []
    for time, cell, call, place, cells in reports:
        order, (station, local) = rng.sample(range(7), 7), cell.split("-")
        keys = rng.choice([("id", "id", ""), ("MR.gNBId", "MR.objectId", "MR.")])
        others = [
            (pci, dbm + 156, beam) for pci, beams in cells.items() for beam, dbm in beams.items() if pci
        ]
        rows = [
            (dbm + 156, beam, *other, *place)
            for beam, dbm in cells[0].items()
            for other in others or [[None] * 3]
        ]
        values = "".join(
            f"<v>{' '.join(str(row[i]).replace('None', 'NIL') for i in order)}</v>" for row in rows
        )
        parts.append(
            f'<gNB {keys[0]}="{station}"><smr>{" ".join(names[i] for i in order)}</smr>'
            f'<object {keys[1]}="{local}" {keys[2]}RANUENGAPID="{call}" '
            f'{keys[2]}TimeStamp="{time:%Y-%m-%dT%H:%M:%S.%f}">{values}</object></gNB>\n'
        )
    return f"<bulkPmMrDataFile>{''.join(parts)}</bulkPmMrDataFile>".encode()


WRITERS = {
    "wide csv": lambda reports, rng: saved_csv(wide_frame(reports), rng),
    "long csv": lambda reports, rng: saved_csv(long_frame(reports), rng),
    "wide parquet": lambda reports, rng: parquet(wide_frame(reports)),
    "long parquet": lambda reports, rng: parquet(long_frame(reports)),
    "nested parquet": lambda reports, rng: parquet(read(saved_csv(wide_frame(reports), rng)).table),
    "xlsx": lambda reports, rng: xlsx(wide_frame(reports)),
    "mro": mro,
    "zip": lambda reports, rng: zipped(
        {"a.xml": mro(reports[:2], rng), "b": parquet(wide_frame(reports[2:]))}
    ),
    "tgz": lambda reports, rng: gzip.compress(
        tarred({"a.csv": saved_csv(wide_frame(reports), rng)}), mtime=0
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_reports_come_back_as_written(form, monkeypatch):
    monkeypatch.setattr(archives, "CHUNK_BYTES", 3000)
    monkeypatch.setattr(time_order, "RUN_ROWS", 40)
    monkeypatch.setattr(mro_scanner, "_BLOCK_VALUES", 500)
    for seed in range(5):
        rng = random.Random(seed)
        reports = random_reports(rng, 25)
        result = read(WRITERS[form](reports, rng))
        assert (as_written(result.rows), result.rejects) == (reports, [])


def test_an_arrow_table_reads_like_a_file():
    reports = random_reports(random.Random(0), 20)
    batch = reports_from_arrow(pa.table(long_frame(reports)), "table", InputSettings())
    assert as_written(batch.reports.to_pylist()) == reports
    assert batch.rows_taken == len(long_frame(reports))


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        stop = rng.choice([start, start + 1, start + 1, start + rng.randrange(40), len(data)])
        junk = [
            b"",
            rng.randbytes(1),
            rng.randbytes(5),
            b"\n",
            b'"',
            b",",
            b"9" * 30,
            b"-",
            b"1e999",
            b"\0",
            b"[]",
        ]
        data[start:stop] = rng.choice(junk)
    return bytes(data)


@pytest.mark.parametrize("form", WRITERS)
def test_damaged_reports_are_rejected_or_refused(form, rounds=30):
    rng = random.Random(form)
    data, refusals = WRITERS[form](random_reports(rng, 4), rng), 0
    for _ in range(rounds):
        try:
            refusals += bool(read(damaged(data, rng)).rejects)
        except InputError as error:
            assert str(error).startswith("file")
            refusals += 1
    assert refusals > rounds / 4


def read_antenna(data, name, settings):
    return read_antennas({name: data}, settings)


SMALL_FILES = {
    "sheet": (read_cells, (MUNICH / "cells.csv").read_bytes()),
    "xlsx sheet": (read_cells, xlsx(pd.read_csv(MUNICH / "cells.csv"))),
    "plan": (read_plan, "cell_id,electrical_tilt_deg,on_air\n1_1,3,true\n1_2,4.5,\n"),
    "points": (read_points, "latitude,longitude,cell_id\n48.1,11.5,1_1\n48.2,11.6,\n"),
    "codebooks": (read_antenna, (MUNICH / "codebooks.json").read_bytes()),
    "msi": (read_antenna, next(msi_texts(built_in("DEFAULT"), 6))),
    "3drp": (read_antenna, ngmn_text("SPCS_CW", step_deg=45)),
}


@pytest.mark.parametrize("kind", SMALL_FILES)
def test_damaged_small_files_are_read_or_refused(kind, rounds=60):
    (reader, content), rng, read_count = SMALL_FILES[kind], random.Random(kind), 0
    assert len(reader(as_bytes(content), "file", InputSettings())) > 0
    for _ in range(rounds):
        with contextlib.suppress(InputError):
            reader(damaged(as_bytes(content), rng), "file", InputSettings())
            read_count += 1
    assert read_count < rounds * 0.75
