"""A UTF-8 table whose rows are all like the first ones, at pandas' speed.

pandas mends some faults in silence, so its result is checked against the file's bytes. A column
that pandas may have typed otherwise than `cells.py` would is read again as text.
"""

import csv
import io
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.inputs.columns.column_types import MISSING, is_text

from .cell_bounds import Spellings, spellings
from .cells import Column, is_number, is_total, marks_shown, typed_table, usual_mark
from .encoding import start_in_utf8
from .layout import LOOKED_AT, Row, column_names, header_row, numbered
from .options import Options


def csv_rows(text: str, sep: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)


def regular_table(file: Path, sep: str, options: Options) -> pd.DataFrame | None:
    """The table, or None if it is not regular."""
    start = _Start.of(file, sep, options)
    if start is None:
        return None
    with ThreadPoolExecutor(1) as beside_pandas:
        scan = beside_pandas.submit(spellings, file, sep, start.top, len(start.header))
        table = start.read_all(file)
    spelt = scan.result()
    if table is None or spelt is None or len(spelt.marks) != len(table):
        return None

    as_text = _mistyped(table, start.numeric, spelt)
    numbers = [name for name in start.numeric if name not in as_text]
    proof = start.proving_the_mark(numbers)
    if not (options.decimal or start.is_mark_settled(numbers)):
        as_text += [name for name in numbers if name not in proof and table[name].dtype.kind == "f"]
    if as_text:
        table[as_text] = pd.read_csv(file, usecols=as_text, dtype=str, **start.layout)[as_text]

    # A legend at the foot puts words under the numbers, or has none and follows an empty line.
    has_legend = bool(start.numeric) and not any(map(is_number, table.iloc[-1].dropna()))
    if has_legend or _has_odd_rows(table, start.header):
        return None
    return typed_table(table, options, sep, frozenset([start.mark] if proof else []))


@dataclass(frozen=True)
class _Start:
    """What the first rows show. `top` is the header's row, and `mark` is the decimal mark."""

    top: int
    header: Row
    cells: pd.DataFrame
    columns: list[Column]
    sep: str
    mark: str
    is_padded: bool

    @classmethod
    def of(cls, file: Path, sep: str, options: Options) -> "_Start | None":
        head, header = start_in_utf8(file) or "", options.header
        rows = numbered(list(islice(csv_rows(head, sep), LOOKED_AT))[:-1])  # the last may be cut
        if len(rows) < 3 or not sep.isascii() or (header is not None and header + 1 not in rows):
            return None
        with warnings.catch_warnings(record=True, action="always") as doubts:
            top = header_row(rows, header)
        body = [row for n, row in rows.items() if n > top]
        if doubts or rows[top][-1] == "" or {len(row) for row in body} != {len(rows[top])}:
            return None
        cells = pd.DataFrame(body, columns=column_names(top, rows[top]), dtype=object)
        columns = [Column.of(values, options.decimal) for _, values in cells.items()]
        shown = marks_shown(columns)
        mark = options.decimal or (next(iter(shown)) if len(shown) == 1 else usual_mark(sep))
        return cls(top, rows[top], cells, columns, sep, mark, sep == " " or f"{sep} " in head)

    @property
    def numeric(self) -> list[str]:
        return [c.name for c in self.columns if self.mark in c.readings and self.mark != self.sep]

    @property
    def layout(self) -> dict[str, Any]:
        """The options that make pandas take the cells as they stand."""
        layout = {"sep": self.sep, "header": None, "names": list(self.cells), "skiprows": self.top}
        layout["skipinitialspace"] = self.is_padded  # only where needed, since it slows pandas
        return layout | {"keep_default_na": False, "compression": None}

    def read_all(self, file: Path) -> pd.DataFrame | None:
        """The whole file by pandas, with labels such as 007 kept as text. None if it fails."""
        cells, numeric = self.cells, self.numeric
        labels = {name: str for name in cells if name not in numeric and is_number(cells[name][0])}
        gaps = {name: {"", "NA", "."} | (MISSING & set(cells[name])) for name in numeric}
        point = "." if self.mark == self.sep else self.mark
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                return pd.read_csv(
                    file, dtype=labels or None, na_values=gaps, decimal=point, **self.layout
                )
        except pd.errors.ParserError:
            return None

    def proving_the_mark(self, numbers: list[str]) -> list[str]:
        """The columns of numbers that can be read with no other decimal mark."""
        return [
            c.name for c in self.columns if list(c.readings) == [self.mark] and c.name in numbers
        ]

    def is_mark_settled(self, numbers: list[str]) -> bool:
        """What 1.234 means is settled by the whole file. pandas' reading stands only if no other
        column has a say, and if it is the reading that would be chosen without a warning."""
        if any(c.readings and c.name not in numbers for c in self.columns):
            return False
        if self.proving_the_mark(numbers):
            return self.mark in (usual_mark(self.sep), ".")
        return self.mark == usual_mark(self.sep) == "."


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
