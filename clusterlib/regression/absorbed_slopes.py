"""Absorbed slopes, such as a trend for each state: "state[year]"."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..basics.grouping import Grouping
from ..columns.column_types import holds_numbers, numbers

_BRACKETS = re.compile(r"(?P<levels>[^][]+)\[(?P<variables>[^][]+)\]")
_STATA = re.compile(r"(?:^|[#:^])c\.(?P<variable>[^#:^]+)")


@dataclass(frozen=True, eq=False)
class Slopes(Grouping):
    """An effect whose dummies are multiplied by the `values` of a `variable`. The same levels are
    always absorbed as plain dummies too."""

    variable: str
    values: Array

    @classmethod
    def within_levels(cls, levels: Grouping, column: pd.Series) -> "Slopes":
        name = f"{levels.name}[{column.name}]"
        return cls(name, levels.codes, levels.labels, str(column.name), as_numbers(column))

    @cached_property
    def centres(self) -> Array:
        return self.means(self.values)

    @cached_property
    def loading(self) -> Array:
        """About each level's mean, which spans the same columns, and is far easier to solve for."""
        return self.values - self.centres[self.codes]

    def _on(self, levels: Grouping, values: Array) -> "Slopes":
        return Slopes(self.name, levels.codes, levels.labels, self.variable, values)

    def take(self, rows: Array) -> "Slopes":
        return self._on(super().take(rows), self.values[rows])

    def __and__(self, other: Grouping) -> "Slopes":
        return self._on(super().__and__(other), self.values)


def plain(effects: tuple[Grouping, ...]) -> tuple[Grouping, ...]:
    return tuple(effect for effect in effects if not isinstance(effect, Slopes))


def as_numbers(column: pd.Series) -> Array:
    """Dates count in days."""
    if column.dtype.kind == "M" and not holds_numbers(column):
        column = (column.dt.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    return numbers(column)


def split_slopes(absorb: Any, frame: pd.DataFrame) -> tuple[Any, list[tuple[str, str]]]:
    """`absorb=` without its brackets, and for each slope the names of its levels and its variable.

    >>> split_slopes(["state[year]", "year"], pd.DataFrame())
    (['state', 'year'], [('state', 'year')])
    """
    parts = list(absorb) if isinstance(absorb, list | tuple) else [absorb]
    effects: list[Any] = []
    slopes = []
    for part in parts if len(parts) != len(frame) else ():  # or else they are the rows' labels
        if isinstance(part, str) and part not in frame.columns:
            _refuse_other_spellings(part, frame)
            if match := _BRACKETS.fullmatch(part.strip()):
                part = match["levels"].strip(" `")
                slopes += [(part, name.strip(" `")) for name in match["variables"].split(",")]
        if not (isinstance(part, str) and any(part == e for e in effects if isinstance(e, str))):
            effects.append(part)
    return effects if slopes else absorb, list(dict.fromkeys(slopes))


def _refuse_other_spellings(text: str, frame: pd.DataFrame) -> None:
    """Stata's state#c.year and fixest's state[[year]]. Without the levels they are seldom meant."""
    if (match := _STATA.search(text)) and f"c.{match['variable']}" not in frame.columns:
        others = re.split("[#:^]+", _STATA.sub("", text).strip("#:^"))
        meant = f"{':'.join(name.removeprefix('i.') for name in others)}[{match['variable']}]"
    elif "[[" in text:
        meant = text.replace("[[", "[").replace("]]", "]")
    else:
        return
    raise InputError(
        f"Cannot absorb {text!r}. For a level and a slope in each group, write {meant!r}."
    )
