"""The command line that the resumable benchmarks share."""

import argparse
import shutil
from collections.abc import Sequence
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.studies.results import WORK


def run_parts(package: str, parts: Sequence[str], description: str | None) -> None:
    """Call `run()` of the named modules of `package`. Each keeps its results under its `STUDY` name."""
    parser = argparse.ArgumentParser(prog=f"python -m {package}", description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--fresh", action="store_true", help="forget their saved results first")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(parts):
        parser.error(f"nothing is named {min(unknown)}; choose from {', '.join(parts)}")
    for name in arguments.names or parts:
        module = import_module(f"{package}.{name}")
        if arguments.fresh:
            shutil.rmtree(WORK / module.STUDY, ignore_errors=True)
        with threadpool_limits(1):
            module.run()
