"""Measure the costs and write them into docs/sizing.md. Run it on an idle machine; a stopped run goes on."""

import argparse
import shutil

from threadpoolctl import threadpool_limits

from benchmarks.costs import core, job
from benchmarks.studies.results import WORK

PARTS = {"core": core.run, "job": job.run}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.costs", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="core (without Spark) or job; both by default"
    )
    parser.add_argument("--fresh", action="store_true", help="forget the saved results first")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is named {min(unknown)}; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        if arguments.fresh:
            shutil.rmtree(WORK / f"costs-{name}", ignore_errors=True)
        with threadpool_limits(1):
            PARTS[name]()


if __name__ == "__main__":
    main()
