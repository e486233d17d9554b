"""The ledger as the command line prints it: in plain text, or in Markdown."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .registry import FORMULA, REAL_DATA, SIMULATION
from .verdicts import DIFFERS, EXPLAINED, ILLUSTRATION, MISPRINT, NEEDS_DATA, VERDICTS

_REPLICATED = [REAL_DATA, FORMULA, SIMULATION]
_NOT_REPLICATED = [ILLUSTRATION, MISPRINT, EXPLAINED, NEEDS_DATA, DIFFERS]
_SHOWN = ["description", "printed", "computed", "verdict", "note"]

Rows = Sequence[Sequence[str]]


def _text_table(rows: Rows) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return ["", *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), ""]


def _markdown_table(rows: Rows) -> list[str]:
    header, *body = rows
    ruled = [[name.capitalize() for name in header], ["---"] * len(header), *body]
    return ["", *(f"| {' | '.join(row)} |" for row in ruled), ""]


def _tally(labels: pd.Series, order: Sequence[str], zeros: bool = False) -> str:
    counts = labels.value_counts().reindex(order, fill_value=0)
    return ", ".join(f"{n} {label}" for label, n in counts.items() if n or zeros)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _by_source(ledger: pd.DataFrame) -> Rows:
    rows = [["source", "replicated", "not replicated"]]
    for source, part in [*ledger.groupby("source", sort=False), ("all sources", ledger)]:
        name = _capital(source) + ("*" if set(part["read"]) == {"second hand"} else "")
        tallies = [_tally(part["counts_as"], kinds) for kinds in (_REPLICATED, _NOT_REPLICATED)]
        rows.append([name, *tallies])
    return rows


def _missing_files(lacking: pd.DataFrame) -> Rows:
    rows = [["file", "numbers", "source"]]
    for file, part in lacking.groupby("note", sort=False):
        rows.append([file, str(len(part)), _capital(part["source"].iloc[0])])
    return rows


def _disagreement(row: Any) -> str:
    place = f"{_capital(row.source)}, {row.place}. {row.description}"
    verdict = f"{_capital(row.verdict)}: {row.note}" if row.note else _capital(row.verdict)
    return f"- {place}: printed {row.printed}, ours {row.computed}.\n  {verdict}."


def report(ledger: pd.DataFrame, markdown: bool, rows: bool) -> str:
    """Every computed number if `rows`, then the disagreements, the missing files and a summary."""
    heading, table = ("### ", _markdown_table) if markdown else ("", _text_table)
    lacking, lines = ledger["verdict"] == NEEDS_DATA, []
    if rows:
        for (source, place), part in ledger[~lacking].groupby(["source", "place"], sort=False):
            lines += [f"{heading}{_capital(source)}, {place}"]
            lines += table([_SHOWN, *part[_SHOWN].to_numpy()])
    apart = ledger[ledger["verdict"].isin([MISPRINT, EXPLAINED, DIFFERS])]
    if len(apart):
        lines += [f"{heading}Where the printed number is not ours", ""]
        lines += [*map(_disagreement, apart.itertuples()), ""]
    if lacking.any():
        lines += [f"{heading}Not computed, for want of data (`clusterlib fetch` tries to get it)"]
        lines += table(_missing_files(ledger[lacking]))
    lines += [f"{heading}Summary by source (a star marks one that we know at second hand)"]
    lines += table(_by_source(ledger))
    return "\n".join([*lines, f"In all: {_tally(ledger['verdict'], VERDICTS, zeros=True)}."])
