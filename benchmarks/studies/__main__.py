"""Run the studies, and write their tables and plots into the docs. A stopped run goes on where it was."""

import argparse
import shutil
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.studies.results import WORK

STUDIES = ("localization", "spectra", "grids", "whatif")  # modules of this package, each with a `run()`


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--fresh", action="store_true", help="forget these studies' saved results first")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STUDIES):
        parser.error(f"no study is named {min(unknown)}; choose from {', '.join(STUDIES)}")
    for name in arguments.names or STUDIES:
        if arguments.fresh:
            shutil.rmtree(WORK / name, ignore_errors=True)
        study = import_module(f"benchmarks.studies.{name}")
        with threadpool_limits(1):
            study.run()


if __name__ == "__main__":
    main()
