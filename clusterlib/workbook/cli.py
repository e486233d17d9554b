"""The `clusterlib` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..design.errors import InputError
from . import datasets, ledger
from .copy_out import copy_notebooks

_SHOWN = ["description", "printed", "computed", "verdict", "note"]


def _as_text(table: pd.DataFrame) -> str:
    lines = []
    for (source, place), part in table.groupby(["source", "place"], sort=False):
        rows = [_SHOWN, *part[_SHOWN].to_numpy().tolist()]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines += [f"{source}, {place}"]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + [""]
    return "\n".join(lines)


def _as_markdown(table: pd.DataFrame) -> str:
    lines = []
    for (source, place), part in table.groupby(["source", "place"], sort=False):
        rows = [[name.capitalize() for name in _SHOWN], ["---"] * 5, *part[_SHOWN].to_numpy()]
        lines += [f"### {source.capitalize()}, {place}", ""]
        lines += [f"| {' | '.join(row)} |" for row in rows] + [""]
    return "\n".join(lines)


def _replicate(arguments: argparse.Namespace) -> int:
    table = ledger.replicate(*arguments.prefixes)
    print(_as_markdown(table) if arguments.markdown else _as_text(table))
    print(f"In all: {ledger.tally(table)}.")
    return int((table["verdict"] == ledger.DIFFERS).any())


def _fetch(arguments: argparse.Namespace) -> int:
    failed = False
    for name in arguments.names or datasets.THIRD_PARTY:
        try:
            print(f"{name}: {datasets.fetch(name)}")
        except InputError as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed = True
    return int(failed)


def _workbook(arguments: argparse.Namespace) -> int:
    written = copy_notebooks(arguments.folder, arguments.student)
    for name in (name for name, new in written.items() if not new):
        print(f"Kept your {name}. Rename or delete it to get a fresh copy.")
    print(
        f"Wrote {sum(written.values())} notebooks. Open them with: jupyter lab {arguments.folder}"
    )
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="clusterlib", description="Tools of the cluster-robust inference workbook."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    replicate = commands.add_parser(
        "replicate", help="recompute the published numbers; exit with 1 if any differs"
    )
    replicate.add_argument("prefixes", nargs="*", metavar="PART", help="such as table1 or hsb")
    replicate.add_argument("--markdown", action="store_true", help="print Markdown tables")
    replicate.set_defaults(run=_replicate)

    fetch = commands.add_parser("fetch", help="download the data that may not be shipped")
    fetch.add_argument("names", nargs="*", metavar="NAME", help=", ".join(datasets.THIRD_PARTY))
    fetch.set_defaults(run=_fetch)

    workbook = commands.add_parser("workbook", help="write the notebooks into a folder")
    workbook.add_argument("folder", type=Path, metavar="DIR", help="files in it are never replaced")
    workbook.add_argument("--student", action="store_true", help="leave out the solutions")
    workbook.set_defaults(run=_workbook)

    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"clusterlib: {error}", file=sys.stderr)
        return 2
