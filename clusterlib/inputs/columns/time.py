"""Time, in whatever form it is stored, as a count of periods."""

import numpy as np
import pandas as pd
from pandas.api import types

from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.errors import warn

from .column_types import holds_numbers, numbers
from .dates import dates_from_text


def in_periods(values: pd.Series) -> tuple[Array, str]:
    """Times as numbers in which one period has length 1, and that period in words.

    Numbers stay as they are, unless they spell dates as yyyymm or yyyymmdd. For dates the period is
    the longest that divides every gap, counted in calendar months if no month holds two dates.

    >>> in_periods(pd.Series(["31mar2020", "30jun2020", "31mar2021"]))
    (array([0., 1., 4.]), '3 months')
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.cat.categories.dtype)
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.array.asi8.astype(float), f"1 {values.array.freqstr}"
    if types.infer_dtype(values) == "string":
        return _of_dates(dates_from_text(values))
    if (dates := as_dates(values)) is not None:
        return _of_dates(dates)
    if holds_numbers(values) and (dates := _spelt_in_digits(values)) is not None:
        return _of_dates(dates)
    return numbers(values), "1"


def as_dates(values: pd.Series) -> pd.DatetimeIndex | None:
    """A column of dates, whether NumPy, Arrow or Python holds them. None for any other."""
    kind = types.infer_dtype(values)
    if values.dtype.kind == "M" or kind in ("date", "datetime"):
        return pd.DatetimeIndex(values.astype(object) if kind == "date" else values)
    return None


def _of_dates(dates: pd.DatetimeIndex) -> tuple[Array, str]:
    # Local clock time, so that a change to summer time does not make days unequal.
    dates = dates.tz_localize(None)
    months = np.asarray(12 * dates.year + dates.month, dtype=np.int64)
    week, day = np.divmod(np.asarray(dates.day_of_year) - 1, 7)
    if len(np.unique(months)) == dates.nunique():
        return _counted(months, "month")
    if not day.any() and week.max() < 52 and dates.is_normalized:
        # Stata starts its weeks again each January, and makes the 52nd longer.
        return _counted(52 * np.asarray(dates.year, dtype=np.int64) + week, "week")
    ticks = dates.asi8 - dates.asi8.min()
    step = max(1, int(np.gcd.reduce(ticks)))
    words = str(pd.Timedelta(step, dates.unit)).removesuffix(" 00:00:00").removeprefix("0 days ")
    return ticks / step, "1 day" if words == "1 days" else words


def _counted(ticks: Array, unit: str) -> tuple[Array, str]:
    step = max(1, int(np.gcd.reduce(ticks - ticks.min())))
    return (ticks - ticks.min()) / step, f"{step} {unit}s" if step > 1 else f"1 {unit}"


def _spelt_in_digits(values: pd.Series) -> pd.DatetimeIndex | None:
    """Dates for yyyymmdd and yyyymm. A year followed by any other count only gets a warning."""
    codes, distinct = pd.factorize(numbers(values), sort=True)
    digits = len(str(int(distinct[0]))) - 4
    if digits < 1 or (distinct % 1).any():
        return None
    year, part = np.divmod(distinct, 10.0**digits)
    if year.min() < 1700 or year.max() > 2200 or part.min() < 1:
        return None
    if digits == 4 or (digits == 2 and 4 < part.max() <= 12):
        layout = "%Y%m%d" if digits == 4 else "%Y%m"
        dates = pd.to_datetime(
            distinct.astype(np.int64).astype(str), format=layout, errors="coerce"
        )
        if not dates.hasnans:
            return dates[codes]
    gaps, new_year = np.diff(distinct), np.diff(year) > 0
    if new_year.any() and (~new_year).any() and gaps[new_year].min() > gaps[~new_year].max():
        i = new_year.argmax()
        warn(
            f"{values.name!r} looks like a year followed by a count, so that {distinct[i]:.0f} and "
            f"{distinct[i + 1]:.0f} are {gaps[i]:g} periods apart. Number the periods 1, 2, 3, or "
            "give dates."
        )
    return None


def spacing_notes(times: Array, lags: float, name: str, period: str) -> tuple[str, ...]:
    """A doubt if a lag, which is a distance of 1 between sorted `times`, is not their step."""
    gaps = settled(np.diff(times).round(6))
    if not lags or not len(gaps):
        return ()
    usual, is_regular = np.median(gaps), len(np.unique(gaps)) <= len(gaps) / 2
    if gaps.min() > 1 or usual >= lags + 1 or (is_regular and usual < 1):
        unit = "" if period == "1" else f" periods of {period}"
        return (
            f"The values of {name!r} are usually {usual:g}{unit} apart, and lags are counted in "
            f"those units, so {lags:g} lags reach about {int(settled(lags / usual))} other "
            "periods. To count periods, number them 1, 2, 3, or give evenly spaced dates.",
        )
    return ()
