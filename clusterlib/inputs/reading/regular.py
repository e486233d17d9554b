"""A UTF-8 table whose rows are all like the first ones, at pandas' speed.

pandas mends some faults in silence, so its result is checked against the file's bytes. A column
that pandas may have typed otherwise than `cells.py` would is read again as text.
"""

import csv
import io
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.inputs.columns.column_types import MISSING, is_text

from .cell_bounds import Spellings, spellings
from .cells import Column, is_number, is_total, marks_shown, typed_table
from .encoding import start_in_utf8
from .layout import LOOKED_AT, Row, column_names, header_row, numbered
from .options import Options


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
    columns = [Column.of(cells, decimal) for _, cells in first.items()]
    shown, usual = marks_shown(columns), "," if sep == ";" else "."
    mark = decimal or (next(iter(shown)) if len(shown) == 1 else usual)
    numeric = [c.name for c in columns if mark in c.readings and mark != sep]
    labels = [name for name in first if name not in numeric and is_number(first[name][0])]
    layout = {"sep": sep, "header": None, "names": list(first), "skiprows": top}
    layout |= {"keep_default_na": False, "compression": None}
    layout["skipinitialspace"] = sep == " " or f"{sep} " in head  # which slows pandas down
    gaps = {name: {"", "NA", "."} | (MISSING & set(first[name])) for name in numeric}
    with ThreadPoolExecutor(1) as beside_pandas:
        scan = beside_pandas.submit(spellings, file, sep, top, first.shape[1])
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                types = dict.fromkeys(labels, str) or None
                point = "." if mark == sep else mark
                table = pd.read_csv(file, dtype=types, na_values=gaps, decimal=point, **layout)
        except pd.errors.ParserError:
            return None
    if (spelt := scan.result()) is None or len(spelt.marks) != len(table):
        return None
    again = _mistyped(table, numeric, spelt)
    numbers = [name for name in numeric if name not in again]
    # What 1.234 means is settled by the whole file. pandas' reading stands only if no other column
    # has a say, and if it is the reading that would be chosen without a warning.
    proof = [c.name for c in columns if list(c.readings) == [mark] and c.name in numbers]
    is_contested = any(c.readings and c.name not in numbers for c in columns)
    is_usual = mark == usual == "." or (bool(proof) and mark in (usual, "."))
    if not decimal and (is_contested or not is_usual):
        again += [name for name in numbers if name not in proof and table[name].dtype.kind == "f"]
    if again:
        table[again] = pd.read_csv(file, usecols=again, dtype=str, **layout)[again]
    # A legend at the foot puts words under the numbers, or has none and follows an empty line.
    has_legend = bool(numeric) and not any(map(is_number, table.iloc[-1].dropna()))
    if has_legend or _has_odd_rows(table, rows[top]):
        return None
    return typed_table(table, options, sep, frozenset([mark] if proof else []))


def _mistyped(table: pd.DataFrame, numeric: list[str], spelt: Spellings) -> list[str]:
    """The columns that hold text further down, or labels that only look like numbers."""

    def is_mistyped(j: int, name: str) -> bool:
        if name not in numeric:
            return pd.api.types.infer_dtype(table[name]) != "string"
        if table[name].dtype.kind not in "if" or spelt.padded[j]:
            return True
        x = table[name].to_numpy(float)
        return np.fmax.reduce(np.abs(x)) >= 1e15 or spelt.are_merged(j, x)

    return [name for j, name in enumerate(table) if is_mistyped(j, name)]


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
