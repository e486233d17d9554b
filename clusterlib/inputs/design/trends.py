"""From "state[year]" in `absorb=` to a slope in `year` for each state."""

import re
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.backticks import hidden, shown
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.columns.column_types import numbers
from clusterlib.inputs.columns.time import as_dates
from clusterlib.regression.absorbed_slopes import DOUBLE_PRECISION, SINGLE_PRECISION, Slopes

from .redundancy import rounded_again

_BRACKETS = re.compile(r"(?P<levels>[^][]+)\[(?P<variables>[^][]+)\]")
_STATA = re.compile(r"(?:^|[#:^])c\.(?P<variable>[^#:^]+)")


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
            plain, quoted = hidden(part.strip())
            _refuse_other_spellings(plain, quoted, frame)
            if match := _BRACKETS.fullmatch(plain):
                part = _unquoted(match["levels"], quoted)
                slopes += [
                    (part, _unquoted(name, quoted)) for name in match["variables"].split(",")
                ]
        if not (isinstance(part, str) and any(part == e for e in effects if isinstance(e, str))):
            effects.append(part)
    return effects if slopes else absorb, list(dict.fromkeys(slopes))


def _unquoted(text: str, quoted: dict[str, str]) -> str:
    text = text.strip()
    return quoted.get(text) or re.sub(r"""^(['"])(.*)\1$""", r"\2", shown(text, quoted))


def _refuse_other_spellings(text: str, quoted: dict[str, str], frame: pd.DataFrame) -> None:
    """Stata's state#c.year and fixest's state[[year]]. Without the levels they are seldom meant."""
    if (match := _STATA.search(text)) and f"c.{match['variable']}" not in frame.columns:
        others = re.split("[#:^]+", _STATA.sub("", text).strip("#:^"))
        meant = f"{':'.join(name.removeprefix('i.') for name in others)}[{match['variable']}]"
    elif "[[" in text:
        meant = text.replace("[[", "[").replace("]]", "]")
    else:
        return
    raise InputError(
        f"Cannot absorb {shown(text, quoted)!r}. For a level and a slope in each group, write "
        f"{shown(meant, quoted)!r}."
    )


def as_numbers(column: pd.Series) -> Array:
    """Dates count in days, and pandas' periods in periods."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.array.asi8.astype(float)
    if (dates := as_dates(column)) is not None:
        return np.asarray((dates.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1))
    return numbers(column)


def with_slopes(
    effects: tuple[Grouping, ...], trends: list[tuple[str, pd.Series]]
) -> tuple[Grouping, ...]:
    """The effects, and then slopes for each trend: the name of an effect, and a variable."""
    latest = {effect.name: effect for effect in effects}
    for name, column in trends:
        levels, values = latest[name], as_numbers(column)
        latest[name] = Slopes(
            name=f"{name}[{column.name}]",
            codes=levels.codes,
            labels=levels.labels,
            variable=str(column.name),
            values=values,
            previous=levels if isinstance(levels, Slopes) else None,
            precision=_precision(values),
        )
        effects += (latest[name],)
    return effects


def _precision(values: Array) -> float:
    if rounded_again(pd.Series(values)) is not None:
        return SINGLE_PRECISION
    is_exact = (values == values.round()).all() and np.abs(values).max() < 2**53
    return 0.0 if is_exact else DOUBLE_PRECISION


def idle_slopes(effects: tuple[Grouping, ...]) -> list[Grouping]:
    """The slopes that add nothing in any level, with a warning. Those that cannot tell are
    refused."""
    slopes = [effect for effect in effects if isinstance(effect, Slopes)]
    advice = "If it is a power of the year, centre the year first, and keep double precision."
    if lost := [each.name for each in slopes if each.is_lost_in_rounding]:
        raise InputError(
            f"Cannot absorb {listing(lost)}: the variable adds no more than its own rounding "
            f"errors to the slopes before it. {advice} If not, leave it out."
        )
    if idle := [each for each in slopes if not each.varies.any()]:
        warn(
            f"Left out {listing(each.name for each in idle)}: in every level the variable is "
            f"constant, or collinear with the slopes before it. {advice}"
        )
    return list(idle)
