"""A lake and its inputs behind a Hadoop URI that Python cannot open: a viewfs mount of a local folder."""

import shutil

import pytest

from jobs.cli import main
from jobs.lake import Lake, lock
from jobs.run import run_chain
from mrlscm.errors import InputError
from tests.lake.helpers import ANTENNAS, SHEET, assert_same_results, day_bytes, deliver, read


@pytest.fixture
def mounted(spark, tmp_path, request):
    """The URI of tmp_path."""
    host = request.node.name.replace("_", "-")[-40:].strip("-")
    spark.sparkContext._jsc.hadoopConfiguration().set(
        f"fs.viewfs.mounttable.{host}.link./data", tmp_path.as_uri()
    )
    return f"viewfs://{host}/data"


@pytest.mark.slow
def test_a_lake_behind_a_uri_equals_a_local_one(mounted, tmp_path, settings, one_run, capsys):
    deliver(tmp_path / "in", 2, 3)
    (tmp_path / "in" / "day [4].csv.gz").write_bytes(day_bytes(4))
    shutil.copy(SHEET, tmp_path)
    shutil.copy(ANTENNAS, tmp_path)
    run_chain(
        f"{mounted}/lake",
        [f"{mounted}/in/*.gz"],
        f"{mounted}/cells.csv",
        f"{mounted}/codebooks.json",
        settings,
    )
    assert_same_results(tmp_path / "lake", one_run)
    assert all(file.startswith("viewfs:") for file in read(tmp_path / "lake", "files")["file"].to_pylist())
    assert main(["status", "--lake", f"{mounted}/lake"]) == 0
    assert "3 ok" in capsys.readouterr().out


def test_a_lease_blocks_while_renewed_and_not_after(mounted, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_S", 0.2)
    with lock.locked(Lake(mounted)), pytest.raises(InputError, match="is busy"), lock.locked(Lake(mounted)):
        pass
    monkeypatch.setattr(lock, "LEASE_S", 0.5)
    (tmp_path / lock.LOCK).write_text("left by a dead process")
    with lock.locked(Lake(mounted)) as check:
        check()
        Lake(mounted).storage.write(f"{mounted}/{lock.LOCK}", b"a rival's")
        with pytest.raises(InputError, match="took over"):
            check()
