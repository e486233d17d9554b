"""A data frame whose exports keep a user's text as text."""

from __future__ import annotations

import re
from collections.abc import Callable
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


def _literal(value: Any) -> Any:
    """The value as Markdown must spell it. An underscore inside a word, or a lone bracket, means
    nothing."""
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\\|*`$~]|(?<![^\W_])_|_(?![^\W_])|(?<=\])\(", r"\\\g<0>", value)
    text = re.sub(r"&(?=#?\w+;)", "&amp;", text)
    return " ".join(text.replace("<", "&lt;").splitlines())


class Table(pd.DataFrame):
    """pandas' own exports, with formulas made inert in CSV and Excel, and markup escaped.

    >>> print(Table({"se": [0.5]}, ["=SUM(A1)"]).to_csv(lineterminator="\\n"))
    ,se
    '=SUM(A1),0.5
    <BLANKLINE>
    """

    @property
    def _constructor(self) -> type[Table]:
        return Table

    def _with_text(self, change: Callable[[Any], Any]) -> pd.DataFrame:
        plain = pd.DataFrame(self).map(change).rename(index=change, columns=change)
        return plain.rename_axis(index=change, columns=change)

    def to_csv(self, *args: Any, **options: Any) -> Any:
        return self._with_text(_inert).to_csv(*args, **options)

    def to_excel(self, *args: Any, **options: Any) -> Any:
        return self._with_text(_inert).to_excel(*args, **options)

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        plain = self._with_text(_literal)
        if plain.index.nlevels > 1 and options.get("index", True):  # or it is shown as tuples
            plain, options = plain.reset_index(), options | {"index": False}
        return plain.to_markdown(*args, **options)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        return pd.DataFrame(self).to_latex(*args, **{"escape": True, "na_rep": ""} | options)


class Exported:
    """A result that exports its `table`."""

    table: Table

    def to_csv(self, *args: Any, **options: Any) -> Any:
        """Write the `table` as CSV, escaped so that a spreadsheet runs no name as a formula.

        Parameters
        ----------
        *args, **options
            They are passed to pandas' `to_csv`. The first is the file.

        Returns
        -------
        str or None
            The text, if no file is named.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> text = cl.compare(fit, "sector", reps=0).to_csv()
        """
        return self.table.to_csv(*args, **options)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """Write the `table` as LaTeX, with its names escaped.

        Parameters
        ----------
        *args, **options
            They are passed to pandas' `to_latex`. The first is the file.

        Returns
        -------
        str or None
            The text, if no file is named.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> text = cl.compare(fit, "sector", reps=0).to_latex()
        """
        return self.table.to_latex(*args, **options)

    def to_html(self, *args: Any, **options: Any) -> Any:
        """Write the `table` as HTML, with its names escaped.

        Parameters
        ----------
        *args, **options
            They are passed to pandas' `to_html`. The first is the file.

        Returns
        -------
        str or None
            The text, if no file is named.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> text = cl.compare(fit, "sector", reps=0).to_html()
        """
        return self.table.to_html(*args, **options)
