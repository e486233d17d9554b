"""The `clusterlib` command."""

import argparse
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from clusterlib.basics.errors import InputError
from clusterlib.basics.shipped import version
from clusterlib.workbook import datasets
from clusterlib.workbook.check import show
from clusterlib.workbook.datasets.third_party import UnreachableError
from clusterlib.workbook.ledger import verdicts as ledger
from clusterlib.workbook.ledger.report import report

from .copy_out import copy_notebooks, copy_problem_sets, of_another_edition
from .own_library import mark_file

QUICK_SECONDS = 4


def _replicate(arguments: argparse.Namespace) -> int:
    table = ledger.replicate(*arguments.prefixes)
    rows = arguments.rows or arguments.markdown or bool(arguments.prefixes)
    print(report(table, arguments.markdown, rows))
    return int((table["verdict"] == ledger.DIFFERS).any())


def _fetch_missing(names: list[str]) -> None:
    """A newcomer is waiting, so the first server that does not answer ends the attempt."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    missing = [name for name in names if not datasets.available(name)]
    if missing:
        files = ", ".join(datasets.THIRD_PARTY[name].filename for name in missing)
        print(f"Fetching data that may not be shipped: {files}", flush=True)
    for name in missing:
        try:
            datasets.fetch(name, timeout=QUICK_SECONDS)
        except UnreachableError:
            break
        except InputError:
            continue
    if left := [name for name in missing if not datasets.available(name)]:
        print(
            f"Could not fetch {', '.join(left)}: simulated data will stand in. "
            "`clusterlib fetch` says why."
        )


def _fetch(arguments: argparse.Namespace) -> int:
    names, failed = arguments.names or list(datasets.THIRD_PARTY), False
    if arguments.quick:
        _fetch_missing(names)
        return 0
    for name in names:
        try:
            print(f"{name}: {datasets.fetch(name)}")
        except InputError as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed = True
    return int(failed)


def _quoted(folder: Path) -> str:
    """The folder as one argument of a command, and not as an option."""
    text = os.path.join(os.curdir, folder) if str(folder).startswith("-") else str(folder)
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)


def _workbook(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    if arguments.problem_sets:
        written = copy_problem_sets(folder)
        kept = [name for name, new in written.items() if not new]
        next_step = f"files, solutions included. In {folder}, run: nbgrader generate_assignment ps1"
    else:
        written = copy_notebooks(folder, arguments.student)
        kept = [f"{n}, from another edition" for n in of_another_edition(folder, arguments.student)]
        old = len(written) - sum(written.values())
        next_step = f"notebooks, and kept {old}. Open them with: jupyter lab {_quoted(folder)}"
    for name in kept:
        print(f"Kept your {name}. Rename or delete it to get a fresh copy.")
    print(f"Wrote {sum(written.values())} {next_step}")
    return 0


def _mark(arguments: argparse.Namespace) -> int:
    text, all_pass = mark_file(arguments.file)
    show(text)
    return int(not all_pass)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="clusterlib", description="Tools of the cluster-robust inference workbook."
    )
    parser.add_argument("--version", action="version", version=f"clusterlib {version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    replicate = commands.add_parser(
        "replicate", help="recompute the published numbers; exit with 1 if any differs unexplained"
    )
    replicate.add_argument(
        "prefixes", nargs="*", metavar="PART", help="such as table1 or simulation.cgm, row by row"
    )
    replicate.add_argument("--rows", action="store_true", help="print every number")
    replicate.add_argument("--markdown", action="store_true", help="the same, in Markdown")
    replicate.set_defaults(run=_replicate)

    fetch = commands.add_parser("fetch", help="download the data that may not be shipped")
    fetch.add_argument("names", nargs="*", metavar="NAME", help=", ".join(datasets.THIRD_PARTY))
    fetch.add_argument(
        "--quick", action="store_true", help="try briefly for the missing files, and exit with 0"
    )
    fetch.set_defaults(run=_fetch)

    workbook = commands.add_parser("workbook", help="write the notebooks into a folder")
    workbook.add_argument("folder", type=Path, metavar="DIR", help="files in it are never replaced")
    edition = workbook.add_mutually_exclusive_group()
    edition.add_argument("--student", action="store_true", help="leave out the solutions")
    edition.add_argument(
        "--problem-sets", action="store_true", help="write a course for nbgrader instead"
    )
    workbook.set_defaults(run=_workbook)

    mark = commands.add_parser(
        "mark", help="try your own small library, function by function; exit with 1 unless all pass"
    )
    mark.add_argument("file", type=Path, metavar="FILE", help="your mini.py, which will be run")
    mark.set_defaults(run=_mark)

    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"clusterlib: {error}", file=sys.stderr)
        return 2
