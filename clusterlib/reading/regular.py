"""A UTF-8 table whose rows are all like the first ones, at pandas' speed.

pandas mends some faults in silence, so its result is checked against counts taken from the bytes.
"""

import csv
import io
import warnings
from collections.abc import Iterator
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..columns.column_types import MISSING, is_text
from .cells import Column, is_number, marks_shown, typed_table
from .encoding import start_in_utf8
from .layout import LOOKED_AT, Row, column_names, header_row, is_total, numbered
from .options import Options

SEPARATORS, ZEROS = 0, 1  # what is counted


def csv_rows(text: str, sep: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)


def regular_table(file: Path, sep: str, options: Options) -> pd.DataFrame | None:
    """The table, or None if it is not regular."""
    decimal, header = options.decimal, options.header
    head = start_in_utf8(file) or ""
    cells = list(islice(csv_rows(head, sep), LOOKED_AT))[:-1]  # the last may be cut short
    rows = numbered(cells)
    if len(rows) < 3 or not sep.isascii() or (header is not None and header + 1 not in rows):
        return None
    with warnings.catch_warnings(record=True, action="always") as doubts:
        top = header_row(rows, header)
    sample = [row for n, row in rows.items() if n > top]
    if doubts or rows[top][-1] == "" or {len(row) for row in sample} != {len(rows[top])}:
        return None

    first = pd.DataFrame(sample, columns=column_names(top, rows[top]), dtype=object)
    numeric, mark, shown = _numeric_columns(first, sep, decimal)
    labels = [name for name in first if name not in numeric and is_number(first[name][0])]
    layout = {"sep": sep, "header": None, "names": list(first), "skiprows": top}
    layout |= {"keep_default_na": False, "compression": None}
    layout["skipinitialspace"] = sep == " " or f"{sep} " in head  # which slows pandas down
    gaps = {name: {"", "NA", "."} | (MISSING & set(first[name])) for name in numeric}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            types = dict.fromkeys(labels, str) or None
            table = pd.read_csv(file, dtype=types, na_values=gaps, decimal=mark, **layout)
    except pd.errors.ParserError:
        return None

    above = "\n".join(sep.join(row) for row in cells[:top])
    counts = _counts_in_file(file, sep) - _counts(f"\n{above}".encode(), sep)
    if again := _mistyped(table, numeric, counts[ZEROS], sep):
        table[again] = pd.read_csv(file, usecols=again, dtype=str, **layout)[again]
    # A legend at the foot puts words under the numbers, or has none and follows an empty line.
    last = table.iloc[-1].dropna()
    has_legend = bool(numeric) and not any(map(is_number, last))
    if (
        has_legend
        or _has_odd_rows(table, rows[top])
        or not _has_every_cell(table, counts[SEPARATORS], sep)
    ):
        return None
    return typed_table(table, options, sep, frozenset(shown))


def _numeric_columns(
    first: pd.DataFrame, sep: str, decimal: str | None
) -> tuple[list[str], str, set[str]]:
    """The columns that pandas may read as numbers, their decimal mark, and the marks they show."""
    columns = [Column.of(cells, decimal) for _, cells in first.items()]
    shown, usual = marks_shown(columns), "," if sep == ";" else "."
    mark = decimal or (next(iter(shown)) if len(shown) == 1 else usual)
    if mark == sep:
        return [], ".", shown
    is_settled = mark == usual and (shown == {mark} or mark == ".")
    numeric = [c for c in columns if mark in c.readings and (is_settled or not c.ambiguous)]
    return [column.name for column in numeric], mark, shown


def _counts(lines: bytes, sep: str) -> Any:
    """The separators, and the cells or words that start with a zero and another digit."""
    codes = np.frombuffer(lines, dtype=np.uint8)
    separators = codes == ord(sep)
    starts = (separators | (codes <= ord('"')))[:-2]
    zeros = starts & (codes[1:-1] == ord("0")) & (codes[2:] - ord("0") < 10)
    return np.array([np.count_nonzero(separators), np.count_nonzero(zeros)])


def _counts_in_file(file: Path, sep: str) -> Any:
    total = np.zeros(2, dtype=int)
    with file.open("rb") as opened:
        while piece := opened.read(2**17):  # which stays in the processor's cache
            total += _counts(b"\n" + piece + opened.readline(), sep)
    return total


def _are_in_text(table: pd.DataFrame, count: int, kind: int, sep: str) -> bool:
    """Whether the columns of text hold that many separators, or leading zeros."""

    def found(values: pd.Series) -> int:
        cells = values.dropna().astype(str).tolist()
        return int(_counts("\n".join(["", *cells]).encode(), sep)[kind])

    texts = [values for _, values in table.items() if is_text(values)]
    texts.sort(key=lambda values: -found(values.iloc[:LOOKED_AT]))  # to be done sooner
    totals = accumulate(map(found, texts), initial=0)
    return count in totals


def _mistyped(table: pd.DataFrame, numeric: list[str], leading_zeros: int, sep: str) -> list[str]:
    """The columns that hold text further down, or labels that only look like numbers."""
    text = [name for name in table if name not in numeric]
    mixed = [name for name in text if pd.api.types.infer_dtype(table[name]) != "string"]
    mixed += [name for name in numeric if table[name].dtype.kind not in "if"]
    has_lost_zeros = not _are_in_text(table, leading_zeros, ZEROS, sep)
    for name in set(numeric) - set(mixed):
        x = table[name].to_numpy()
        largest = max(np.fmax.reduce(x), -np.fmin.reduce(x))
        if np.isinf(largest) or ((has_lost_zeros or largest >= 1e15) and not (x > x // 1).any()):
            mixed.append(name)
    return mixed


def _has_odd_rows(table: pd.DataFrame, header: Row) -> bool:
    """Whether there is a repeated header, a total, a note, or an empty row or unnamed column."""

    def empty(cells: pd.DataFrame) -> Any:
        return cells.isna() | cells.isin([""])

    first = table.iloc[:, 0]
    if is_total(first.iloc[-1]) or (is_text(first) and first.eq(header[0]).any()):
        return True
    unnamed = table.loc[:, [name == "" for name in header]]
    no_start = table[first.isna() | first.eq("")]
    if empty(unnamed).all().any() or empty(no_start).all(axis=1).any():
        return True
    return bool(empty(table.iloc[-1:, 1:]).all(axis=None))


def _has_every_cell(table: pd.DataFrame, separators: int, sep: str) -> bool:
    """pandas fills a short row up, but the file then has too few separators."""
    if sep == " ":  # whose runs cannot be counted, and leave no cell empty
        return not (table.iloc[:, -1].isna() | table.iloc[:, -1].eq("")).any()
    extra = separators - len(table) * (table.shape[1] - 1)
    return _are_in_text(table, extra, SEPARATORS, sep)
