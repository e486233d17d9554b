"""The ledger as the command line prints it: in plain text, or in Markdown."""

from collections.abc import Callable, Sequence

import pandas as pd

from .ledger import NEEDS_DATA, VERDICTS

_SHOWN = ["description", "printed", "computed", "verdict", "note"]

Rows = Sequence[Sequence[str]]


def _text_table(title: str, rows: Rows) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return [title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), ""]


def _markdown_table(title: str, rows: Rows) -> list[str]:
    header, *body = rows
    ruled = [[name.capitalize() for name in header], ["---"] * len(header), *body]
    return [f"### {title}", "", *(f"| {' | '.join(row)} |" for row in ruled), ""]


def _tally(ledger: pd.DataFrame, zeros: bool) -> str:
    counts = ledger["verdict"].value_counts().reindex(VERDICTS, fill_value=0)
    return ", ".join(f"{n} {verdict}" for verdict, n in counts.items() if n or zeros)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _studies(ledger: pd.DataFrame) -> Rows:
    rows = [["source", "read at", "verdicts"]]
    for (source, read), part in ledger.groupby(["source", "read"], sort=False):
        rows.append([_capital(source), read, _tally(part, zeros=False)])
    return rows


def _missing_files(lacking: pd.DataFrame) -> Rows:
    rows = [["file", "numbers", "source"]]
    for file, part in lacking.groupby("note", sort=False):
        rows.append([file, str(len(part)), _capital(part["source"].iloc[0])])
    return rows


def report(ledger: pd.DataFrame, markdown: bool) -> str:
    """A line for each study, a line for each missing file, and then every computed number."""
    table: Callable[[str, Rows], list[str]] = _markdown_table if markdown else _text_table
    lines = table("The studies", _studies(ledger))
    lacking = ledger["verdict"] == NEEDS_DATA
    if lacking.any():
        title = "Not computed, for want of data (`clusterlib fetch` tries to get the files)"
        lines += table(title, _missing_files(ledger[lacking]))
    for (source, place), part in ledger[~lacking].groupby(["source", "place"], sort=False):
        lines += table(f"{_capital(source)}, {place}", [_SHOWN, *part[_SHOWN].to_numpy()])
    return "\n".join([*lines, f"In all: {_tally(ledger, zeros=True)}."])
