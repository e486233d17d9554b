"""A panel's rows laid out by unit and period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array, require_memory
from clusterlib.basics.errors import InputError, warn
from clusterlib.basics.grouping import Grouping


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
            steps //= max(1, np.gcd.reduce(steps))
            if len(steps) > 1 and (usual := np.median(np.diff(steps))) > 2:
                warn(
                    f"The times are usually {usual:g} periods apart, but unevenly, so few rows "
                    "have a neighbour one period away. Number the periods 1, 2, 3, or give dates."
                )
            periods = steps[periods]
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

    @cached_property
    def patterns(self) -> list[tuple[Array, Array]]:
        """Each set of periods that some units have, and those units' rows in the order of time."""
        sets, which = np.unique(self.present, axis=0, return_inverse=True)
        rows = self.spread(np.arange(len(self.periods)))
        return [(seen, rows[which.ravel() == i][:, seen]) for i, seen in enumerate(sets)]
