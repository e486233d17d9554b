"""Time as numbers or dates, and a panel's rows laid out by unit and period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from .arrays import Array, require_memory
from .columns import numbers
from .errors import InputError
from .grouping import Grouping


def in_periods(values: pd.Series) -> tuple[Array, str]:
    """Times as numbers in which one period has length 1, and that period in words.

    Numbers stay as they are. For dates the period is the longest that divides every gap, counted
    in calendar months if no month holds two dates.

    >>> in_periods(pd.Series(pd.to_datetime(["2020-03-31", "2020-06-30", "2021-03-31"])))
    (array([0., 1., 4.]), '3 months')
    """
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.array.asi8.astype(float), f"1 {values.array.freqstr}"
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.cat.categories.dtype)
    if values.dtype.kind != "M" and types.infer_dtype(values) not in ("date", "datetime"):
        return numbers(values), "1"
    # Local clock time, so that a change to summer time does not make days unequal.
    dates = pd.DatetimeIndex(
        values.astype(object) if types.infer_dtype(values) == "date" else values
    )
    dates = dates.tz_localize(None)
    ticks = np.asarray(12 * dates.year + dates.month, dtype=np.int64)
    monthly = len(np.unique(ticks)) == dates.nunique()
    ticks = ticks if monthly else dates.asi8
    step = max(1, int(np.gcd.reduce(ticks - ticks.min())))
    length = str(pd.Timedelta(step, dates.unit)).removesuffix(" 00:00:00")
    words = f"{step} months" if monthly else length.removeprefix("0 days ")
    return (ticks - ticks.min()) / step, words.removesuffix("s") if words[:2] == "1 " else words


@dataclass(frozen=True, eq=False)
class Panel:
    """Row i is unit `units.codes[i]` in period `periods[i]`, which counts from 0."""

    units: Grouping
    periods: Array

    @classmethod
    def of(cls, units: Grouping, time: Array | None, spaced: bool) -> "Panel":
        """If `spaced`, periods keep their distances; otherwise only their order."""
        if time is None:
            raise InputError("This correlation depends on time. Name its column in time=.")
        distinct, periods = np.unique(time, return_inverse=True)
        if spaced:
            if not np.allclose(elapsed := distinct - distinct[0], elapsed.round(), 0, 1e-9):
                raise InputError("An autoregression needs time= in whole periods, or as dates.")
            steps = elapsed.round().astype(np.int64)
            periods = (steps // max(1, np.gcd.reduce(steps)))[periods]
        panel = cls(units, periods)
        require_memory(*panel.shape, "The grid of units and periods", "Use coarser periods.")
        if (repeats := len(time) - panel.present.sum()) > 0:
            raise InputError(
                f"{repeats:,} rows repeat a period within their {units.name!r}. "
                "Keep one row for each, or use correlation='exchangeable'."
            )
        return panel

    @property
    def shape(self) -> tuple[int, int]:
        return self.units.count, int(self.periods.max()) + 1

    def spread(self, values: Array) -> Array:
        """N rows as a G x T grid, with zeros in the gaps."""
        grid = np.zeros(self.shape + values.shape[1:], dtype=values.dtype)
        grid[self.units.codes, self.periods] = values
        return grid

    def gather(self, grid: Array) -> Array:
        return grid[self.units.codes, self.periods]

    @cached_property
    def present(self) -> Array:
        return self.spread(np.ones(len(self.periods), dtype=bool))
