"""The benchmarks. The report `scoreboard` gives a line for every family of problems."""

import argparse
import ast
import os
import sys
from importlib import import_module
from pathlib import Path

from .harness import RESEED, WITHOUT, WORKERS


def reports():
    """The first line of each report's docstring. Importing them all would need every peer."""
    paths = sorted(Path(__file__).with_name("reports").glob("[a-z]*.py"))
    return {
        path.stem: ast.get_docstring(ast.parse(path.read_text("utf-8"))).splitlines()[0]
        for path in paths
    }


def main():
    listed = reports()
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks",
        usage="%(prog)s REPORT [--without PART] [--reseed K] [--workers N] [its own options]",
        description=__doc__,
        epilog="reports:\n" + "\n".join(f"  {name:18} {line}" for name, line in listed.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        allow_abbrev=False,
    )
    parser.add_argument(
        "report", nargs="?", choices=listed, metavar="REPORT", help="REPORT --help describes it"
    )
    parser.add_argument(
        "--without",
        metavar="PART",
        help="leave out a source or a special search; a Sobol sequence replaces the curve",
    )
    parser.add_argument("--reseed", type=int, metavar="K", help="run the hybrid on other seeds")
    parser.add_argument("--workers", type=int, metavar="N", help="the default is one a core")
    args, rest = parser.parse_known_args()
    if not args.report:
        return parser.print_help()
    for name, value in ((WITHOUT, args.without), (RESEED, args.reseed), (WORKERS, args.workers)):
        if value:
            os.environ[name] = str(value)
    report = import_module(f".reports.{args.report}", __package__)
    own = argparse.ArgumentParser(f"{parser.prog} {args.report}", description=report.__doc__)
    if hasattr(report, "add_options"):
        report.add_options(own)
    report.main(own.parse_args(rest))


if __name__ == "__main__":
    sys.exit(main())
