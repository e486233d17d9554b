"""Giving a column of text its type: numbers, dates, truth values, or text after all."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.inputs.columns.column_types import MISSING, MOST_MARKS, is_text

from .options import Options

# A number with each decimal mark, and with or without marks between its thousands.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2019", "-   ")
_LEADING_ZERO = re.compile(r"0\d")
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?|sum:?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?")


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        plain = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
        return bool(_NUMBER["."].fullmatch(plain) or _NUMBER[","].fullmatch(plain))
    return isinstance(cell, Real) and not isinstance(cell, bool)


def is_total(cell: object) -> bool:
    return bool(_TOTAL.fullmatch(str(cell).strip()))


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `cells[codes[i]]`, so a cell that repeats is looked at once. `readings` has
    those cells as numbers, for each decimal mark with which all of them are."""

    name: str
    codes: Array
    cells: pd.Series
    readings: dict[str, pd.Series]

    @classmethod
    def of(cls, values: pd.Series, decimal: str | None) -> "Column":
        is_typed = pd.api.types.infer_dtype(values) != "string"  # as in a spreadsheet
        values = values.map(_number_or_text) if is_typed else values
        is_varied = values.iloc[:2000].is_unique  # then there is little to save
        codes, distinct = (np.arange(len(values)), values) if is_varied else pd.factorize(values)
        cells = pd.Series(distinct).reset_index(drop=True)
        cells = cells if is_typed else cells.str.strip()
        return cls(str(values.name), codes, cells, _readings(cells, decimal))

    @property
    def ambiguous(self) -> str | None:
        """A cell such as 1.234, if no other cell of the column tells how to read it."""
        if len(self.readings) < 2:
            return None
        point, comma = self.readings["."], self.readings[","]
        differing = self.cells[point.ne(comma) & point.notna()]
        # One with a comma is the more doubtful, wherever it stands.
        return min(differing, key=lambda cell: "," not in cell, default=None)

    def spread(self, distinct: pd.Series) -> pd.Series:
        return distinct.take(self.codes).reset_index(drop=True)


def _number_or_text(cell: object) -> Any:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return cell if is_number(cell) else str(cell)


def _readings(column: pd.Series, decimal: str | None) -> dict[str, pd.Series]:
    if not all(cell in MISSING or is_number(cell) for cell in column.iloc[:20]):
        return {}
    cells = column.tolist()
    places = [i for i, cell in enumerate(cells) if isinstance(cell, str) and cell not in MISSING]
    texts = [cells[i].translate(_TYPOGRAPHY) for i in places]
    if all(map(str.isdigit, texts)) and any(re.fullmatch(r"0\d+|\d{16,}", t) for t in texts):
        return {}  # labels, which as numbers would lose digits or zeros
    by_mark = {}
    for mark, pattern in _NUMBER.items():
        if mark == (decimal or mark) and all(map(pattern.fullmatch, texts)):
            plain = str.maketrans(mark, ".", " '" + ".,".replace(mark, ""))
            values = np.array([np.nan if isinstance(c, str) else c for c in cells], dtype=object)
            values[places] = [text.translate(plain) for text in texts]
            by_mark[mark] = pd.to_numeric(pd.Series(values))
    return by_mark


def marks_shown(columns: list[Column]) -> set[str]:
    """The decimal marks of the columns that can be read in only one way."""
    return {mark for column in columns if len(column.readings) == 1 for mark in column.readings}


def usual_mark(sep: str | None) -> str:
    return "," if sep == ";" else "."


def _settled_mark(column: Column, shown: set[str], sep: str | None) -> str:
    """How to read 1.234 or 1,234. Other columns settle it quietly only where they confirm what is
    usual, since what looks like 1,2 in one of them may be a list."""
    example, usual = str(column.ambiguous), usual_mark(sep)
    if len(shown) != 1:
        if usual == "." and "." in example:
            return "."
        raise InputError(
            f"{example!r} in column {column.name!r} has two readings. Give decimal='.' or "
            "decimal=','."
        )
    (mark,) = shown
    if mark != usual and not (mark == "." and "." in example):
        warn(
            f"{example!r} in column {column.name!r} has two readings, and was read with "
            f"decimal={mark!r} because another column is written so. Give decimal= to settle it."
        )
    return mark


def typed_table(
    table: pd.DataFrame, options: Options, sep: str | None, shown: frozenset[str] = frozenset()
) -> pd.DataFrame:
    """Type the columns of cells, and leave those that pandas has typed. `shown` has the decimal
    marks of the latter."""
    untyped = [name for name in table if is_text(table[name])]
    table = options.without_marks(table, "")
    columns = [Column.of(table[name], options.decimal) for name in progress(untyped, "Columns")]
    marks, typed = marks_shown(columns) | shown, dict(table.items())
    for column in columns:
        if column.ambiguous:
            values = column.readings[_settled_mark(column, marks, sep)]
        else:
            values = next(iter(column.readings.values())) if column.readings else _other(column)
        if column.readings and _are_codes(column, values, is_spreadsheet=sep is None):
            values = column.cells.astype(str).mask(values.isna())
        if len(table.columns) == 1 and column.readings:
            _doubt_spaces(column)
        typed[column.name] = column.spread(values)
    if columns and columns[0].name == table.columns[0]:
        _doubt_totals(columns[0])
    return pd.DataFrame(typed, copy=False)


def _doubt_totals(first: Column) -> None:
    if not first.readings and (totals := sorted(set(filter(is_total, first.cells)))):
        warn(
            f"The rows that have {listing(totals)} in {first.name!r} were kept. If they add up "
            "other rows, drop them."
        )


def _are_codes(column: Column, values: pd.Series, is_spreadsheet: bool) -> bool:
    """Whether cells that read as numbers must stay text. If they only may be codes, it warns.

    A spreadsheet keeps the texts 1.1 and 1.10 apart on purpose. A text file cannot show that, so
    there it takes a second sign: a leading zero, or more digits than a number holds.
    """
    is_written = values.notna() & column.cells.map(lambda cell: isinstance(cell, str))
    texts = column.cells[is_written].drop_duplicates()
    numbers = values[texts.index]
    # Rounding leaves both 0.0 and -0.0 in many a column of numbers.
    merged = texts[numbers.duplicated(keep=False)].astype(str)
    merged = merged[(numbers[merged.index] != 0) | ~merged.str.startswith("-")]
    merged = merged[numbers[merged.index].duplicated(keep=False)]
    padded = list(filter(_LEADING_ZERO.match, texts))
    if len(merged) and (is_spreadsheet or padded or numbers[merged.index].abs().max() > 1e15):
        return True
    if len(merged) or padded:
        alike = merged[numbers[merged.index] == numbers[merged.index].min()]
        loss = (
            f"{listing(sorted(alike))} became one"
            if len(merged)
            else f"{min(padded)!r} lost a zero"
        )
        warn(
            f"Column {column.name!r} was read as numbers, so {loss}. If they are codes, read the "
            "file with pandas and dtype=str."
        )
    return False


def _doubt_spaces(column: Column) -> None:
    if spaced := [cell for cell in column.cells if " " in str(cell)]:
        warn(
            f"{spaced[0]!r} in the only column, {column.name!r}, was read as one number. If spaces "
            "separate columns, give each of them a name of one word."
        )


def _other(column: Column) -> pd.Series:
    """The distinct cells of a column that is not all numbers."""
    text = column.cells.astype(str)
    text = text.mask(text.isin(["", "."]))
    doubtful, given = text.isin(MISSING), text.dropna()
    plain = text[~doubtful].dropna() if doubtful.any() else given
    if all(map(_ISO_DATE.fullmatch, plain)):
        with suppress(ValueError):  # 2020-13-45 may be a label
            return pd.to_datetime(text.mask(doubtful), format="ISO8601")
    if all(cell.lower() in ("true", "false") for cell in plain):
        return text.str.lower().map({"true": True, "false": False}).astype("boolean")

    if doubtful.any():
        warn(
            f"Column {column.name!r} has {listing(text[doubtful].unique())}, kept as text. If "
            "that means missing, give it to na_values=."
        )
    if given.str.match("[-+\u2212.,]*[0-9]").any():
        numeric, counts = given.map(is_number), np.bincount(column.codes)[given.index]
        others = given[~numeric & ~doubtful]
        only_marks = len(others) <= MOST_MARKS < numeric.sum()
        if len(others) and (only_marks or np.average(numeric, weights=counts) >= 0.5):
            warn(
                f"Column {column.name!r} was kept as text, because of {listing(others)}. What "
                "marks a missing number can be given to na_values=."
            )
    return text
