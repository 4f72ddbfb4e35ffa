import pandas as pd
import pytest

from jobs.cli import main
from jobs.lake import Lake


@pytest.mark.slow
def test_the_demo_ends_with_a_plan_and_a_page(spark, tmp_path, capsys):
    lake = tmp_path / "lake"
    assert main(["demo", "--lake", str(lake), "--set", "optimize.tilts_deg=6"]) == 0
    summary = capsys.readouterr().out
    assert "simulated" in summary and summary.endswith(f"{lake}/report.html\n")
    assert set(pd.read_csv(lake / "plan.csv")["cell_id"]) and (lake / "report.html").stat().st_size < 15e6
    changed = next(line for line in summary.splitlines() if line.startswith("mean of changed cells"))
    assert float(changed.split()[-3]) <= 5.6

    positions = Lake.open(lake).arrow("positions").to_pandas()
    assert len(positions) == 119_098 and positions["latitude"].notna().all()
