"""A data frame whose exports keep a user's text as text."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

# A number that has been formatted, perhaps with stars and a standard error: -0.12** (0.04).
_NUMBER = r"[-+]?(?:[\d.,]*\d(?:[eE][-+]?\d+)?|inf)%?"
_RESULT = re.compile(rf"{_NUMBER}\**(?:\s*[(\[]{_NUMBER}[)\]]\**)?")


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = value.strip(" ") if isinstance(value, str) else ""
    risky = text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _RESULT.fullmatch(text)
    return f"'{value}" if risky else value


class Table(pd.DataFrame):
    """pandas' own exports, with formulas made inert in CSV and Excel, and LaTeX escaped.

    >>> print(Table({"se": [0.5]}, ["=SUM(A1)"]).to_csv(lineterminator="\\n"))
    ,se
    '=SUM(A1),0.5
    <BLANKLINE>
    """

    @property
    def _constructor(self) -> type[Table]:
        return Table

    def _for_spreadsheets(self) -> pd.DataFrame:
        plain = pd.DataFrame(self).map(_inert).rename(index=_inert, columns=_inert)
        return plain.rename_axis(index=_inert, columns=_inert)

    def to_csv(self, *args: Any, **options: Any) -> Any:
        return self._for_spreadsheets().to_csv(*args, **options)

    def to_excel(self, *args: Any, **options: Any) -> Any:
        return self._for_spreadsheets().to_excel(*args, **options)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        return pd.DataFrame(self).to_latex(*args, **{"escape": True, "na_rep": ""} | options)


class Exported:
    """A result that exports its `table`."""

    table: Table

    def to_csv(self, *args: Any, **options: Any) -> Any:
        return self.table.to_csv(*args, **options)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        return self.table.to_latex(*args, **options)

    def to_html(self, *args: Any, **options: Any) -> Any:
        return self.table.to_html(*args, **options)
