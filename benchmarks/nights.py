"""What a night costs as the history grows: 20 nights on three Munich cells (simulated), in one Spark session.

Munich's three days repeat under later dates. The cost is the CPU of the driver, the JVM and its workers.
"""

import argparse
import gzip
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import psutil

from jobs.run import run_chain
from mrlscm.data import MUNICH
from mrlscm.settings import Settings, load_settings

CELLS = ("12600100_1", "12600102_1", "12600103_3")
FIRST_DAY = date(2026, 2, 1)  # all nights fall before the sheet's change of settings


def write_night(folder: Path, night: int, one_call_in: int) -> None:
    sources = sorted((MUNICH / "reports").iterdir())
    header, *lines = (
        gzip.decompress(sources[night % len(sources)].read_bytes()).decode().splitlines(keepends=True)
    )
    day, kept = FIRST_DAY + timedelta(days=night), [header]
    for line in lines:
        moment, cell_id, call_id, rest = line.split(",", 3)
        if cell_id in CELLS and int(call_id) % one_call_in == night % one_call_in:
            kept.append(f"{day} {moment.split()[1]},{cell_id},{night}{call_id},{rest}")
    (folder / f"{day}.csv.gz").write_bytes(gzip.compress("".join(kept).encode()))


def tree_cpu_s() -> float:
    """Of this process and all below it, ended ones too."""
    members = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(member.cpu_times()[:4]) for member in members)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=20)
    parser.add_argument(
        "--one-call-in", type=int, default=5, help="thins the calls and lake.evidence_reports alike"
    )
    args = parser.parse_args()
    settings = load_settings(
        overrides=[f"lake.evidence_reports={Settings().lake.evidence_reports // args.one_call_in}"]
    )
    costs_s, history = [], 0
    print("night  new reports  history  located  CPU s  wall s")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "reports")
        folder.mkdir()
        for night in range(args.nights):
            write_night(folder, night, args.one_call_in)
            cpu_s, wall_s = tree_cpu_s(), time.monotonic()
            run = run_chain(
                Path(scratch, "lake"), [folder], MUNICH / "cells.csv", MUNICH / "codebooks.json", settings
            )
            costs_s.append(tree_cpu_s() - cpu_s)
            history += run["rows_taken"]
            counts = f"{night + 1:5}  {run['rows_taken']:11,}  {history:7,}  {run['reports_located']:7,}"
            print(f"{counts}  {costs_s[-1]:5.1f}  {time.monotonic() - wall_s:6.1f}", flush=True)
    if args.nights > 5:
        print(f"The last night costs {costs_s[-1] / costs_s[4]:.2f} times the fifth.")


if __name__ == "__main__":
    main()
