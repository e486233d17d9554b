"""One layout for results, as text and as HTML in which a user's text stays text."""

from __future__ import annotations

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import settled

# The intervals of a confidence set that may have gaps, in order.
Pieces = Sequence[tuple[float, float]]


def number(value: float) -> str:
    """Four decimals, or four digits where decimals would hide them.

    >>> number(1.23456), number(0.000012345), number(np.nan)
    ('1.2346', '1.234e-05', 'n/a')
    """
    if np.isnan(value):
        return "n/a"
    value = settled(value)
    return f"{value:z.4f}" if value == 0 or 1e-3 <= abs(value) < 1e7 else f"{value:.3e}"


def interval(lower: float, upper: float) -> str:
    """
    >>> interval(-np.inf, 2)
    '-inf to 2.0000 (unbounded)'
    """
    limits = f"{number(lower)} to {number(upper)}"
    return f"{limits} (unbounded)" if np.isinf(upper - lower) else limits


def hull(pieces: Pieces) -> tuple[float, float]:
    """The least and greatest values of a confidence set."""
    return (pieces[0][0], pieces[-1][1]) if pieces else (np.nan, np.nan)


def p_text(pvalue: float, resolution: float = 0, decimals: int = 4) -> str:
    """A p-value. One from draws, which have a `resolution`, is never shown as zero.

    >>> p_text(0.0312), p_text(0, resolution=1 / 100), p_text(1e-5, resolution=1e-6)
    ('0.0312', '< 0.01', '< 0.0001')
    """
    if np.isnan(pvalue):
        return "n/a"
    if resolution and round(pvalue, decimals) == 0:
        bound = max(resolution, 10.0**-decimals)
        return f"< {np.format_float_positional(bound, 2, fractional=False, trim='-')}"
    return f"{settled(pvalue):.{decimals}f}"


def p_is(pvalue: float, resolution: float = 0, decimals: int = 4) -> str:
    return f"p = {p_text(pvalue, resolution, decimals)}".replace("= <", "<")


def t_distribution(dof: float) -> str:
    return "standard normal" if np.isinf(dof) else f"t({round(settled(dof), 2):g})"


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    formats = {
        "pvalue": p_text,
        "t": lambda t: "n/a" if np.isnan(t) else f"{t:z.2f}",
        "dof": lambda dof: "n/a" if np.isnan(dof) else f"{round(dof, 1):.10g}",
    }
    text = table.copy()
    if {"estimate", "t"} <= set(table):  # an estimate of exactly zero is left as rounding error
        text["estimate"] = table["estimate"].mask(table["t"].abs() < 1e-10, 0.0)
    for name in table.select_dtypes("float"):
        text[name] = text[name].map(settled).map(formats.get(name, number))
    return text.rename_axis(index=None)


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A title, paragraphs of `text`, a line of `code`, labelled facts, a table and notes.

    `words` names the table's last column if it is to be set flush left.
    """

    title: str
    facts: dict[str, str]
    table: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    code: str = ""
    words: str = ""

    def as_text(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title]
        if self.text:
            lines += ["", *(textwrap.fill(words, 100) for words in self.text), ""]
        lines += [f"{name:<{width}}  {fact}" for name, fact in self.facts.items()]
        lines += [self.code] if self.code else []
        if self.table is not None:
            lines += ["", self._table_as_text(self.table)]
        return "\n".join(lines + [textwrap.fill(f"Note: {note}", 100) for note in self.notes])

    def _table_as_text(self, table: pd.DataFrame) -> str:
        if not self.words:
            return _as_text(table).to_string()
        lines = _as_text(table.drop(columns=self.words)).to_string().splitlines()
        return "\n".join(map("{}  {}".format, lines, [self.words, *table[self.words]]))

    def as_html(self) -> str:
        # Some pages, such as nbgrader's, leave no room between cells unless each asks for it.
        room = "padding: 0.25em 0.6em"
        left = f'style="{room}; text-align: left"'
        facts = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in self.facts.items()
        )
        table = "" if self.table is None else _as_text(self.table).to_html(border=0)
        if self.words:
            table = re.sub(r"<(t[dh])(?=>.*\s*</tr>)", rf"<\1 {left}", table)
        table = re.sub(r"<(t[dh])>", rf'<\1 style="{room}">', table)
        notes = "".join(f"<p>Note: {escape(note)}</p>" for note in self.notes)
        text = "".join(f"<p>{escape(words)}</p>" for words in self.text)
        text += f"<pre>{escape(self.code)}</pre>" if self.code else ""
        body = f"<p><b>{escape(self.title)}</b></p>{text}<table>{facts}</table>{table}{notes}"
        # These classes stop MathJax from reading a name with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    __repr__ = as_text
    _repr_html_ = as_html


class Displayed(ABC):
    """A result that shows itself through its summary."""

    @abstractmethod
    def summary(self) -> Summary:
        """Show the result, with its settings and any notes. A notebook does this by itself.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.
        """

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
