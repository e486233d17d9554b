"""Absorbed slopes, such as a trend for each state: "state[year]"."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping

# The relative rounding errors that a variable may carry, with a margin. Whole numbers have none.
DOUBLE_PRECISION, SINGLE_PRECISION = 1e-13, 2.0**-21


class _Residual(NamedTuple):
    """What a variable adds to a constant and the earlier slopes. All but `rest` go by level."""

    rest: Array
    coefficients: Array
    size: Array  # the root mean square of the rest
    spread: Array  # and of the variable about its mean
    noise: Array  # and of what rounding could leave


@dataclass(frozen=True, eq=False)
class Slopes(Grouping):
    """An effect whose dummies are multiplied by the `values` of a `variable`.

    The same levels are always absorbed as plain dummies too, and so are any `previous` slopes.
    """

    variable: str
    values: Array
    previous: Slopes | None = None
    precision: float = DOUBLE_PRECISION

    @property
    def earlier(self) -> tuple[Slopes, ...]:
        return (*self.previous.earlier, self.previous) if self.previous else ()

    @cached_property
    def _residual(self) -> _Residual:
        """What the earlier terms leave of this slope's variable, by Gram-Schmidt on the rows.
        Cross-products would lose the cube of a calendar year."""

        def size(values: Array) -> Array:
            return np.sqrt(self.means(values**2))

        coefficients = np.zeros((1 + len(self.earlier), self.count))
        coefficients[0] = self.means(self.values)
        rest = self.values - coefficients[0].take(self.codes)
        spread = size(rest)
        for _ in range(2 if self.earlier else 0):  # twice, for accuracy
            for along, earlier in zip(coefficients[1:], self.earlier, strict=True):
                squares = self.sums(earlier.loading**2)
                step = self.sums(rest, earlier.loading) / np.where(squares > 0, squares, np.inf)
                rest, along[:] = rest - step.take(self.codes) * earlier.loading, along + step
            step = self.means(rest)
            rest, coefficients[0] = rest - step.take(self.codes), coefficients[0] + step
        noise = self.precision * np.hypot(coefficients[0], spread)
        noise += 1e-15 * np.abs(self.values).max()
        for along, earlier in zip(coefficients[1:], self.earlier, strict=True):
            noise += np.abs(along) * earlier._residual.noise
        return _Residual(rest, coefficients, size(rest) if self.earlier else spread, spread, noise)

    @cached_property
    def varies(self) -> Array:
        """For each level, whether it has this slope: whether more than rounding error is left."""
        return self._residual.size > self._residual.noise

    @property
    def is_lost_in_rounding(self) -> bool:
        """Whether some level may have a slope to fit, but the variable's digits cannot tell."""
        _, _, size, spread, noise = self._residual
        return bool(np.any(~self.varies & (spread > noise) & (size > 1e-9 * spread)))

    @cached_property
    def loading(self) -> Array:
        """Net of the constant and the earlier slopes, which spans the same columns."""
        rest = self._residual.rest
        return rest if self.varies.all() else rest * self.varies.take(self.codes)

    def loading_at(self, codes: Array, variables: dict[str, Array]) -> Array:
        """The loadings of new rows, which are in these levels and have these variables."""
        columns = [1.0, *(earlier.loading_at(codes, variables) for earlier in self.earlier)]
        parts = zip(self._residual.coefficients, columns, strict=True)
        rest = variables[self.variable] - sum(along[codes] * column for along, column in parts)
        return rest * (self.varies[codes] | (np.abs(rest) > 10 * self._residual.noise[codes]))

    def take(self, rows: Array) -> Slopes:
        levels, previous = super().take(rows), self.previous and self.previous.take(rows)
        changed = replace(self, codes=levels.codes, labels=levels.labels, previous=previous)
        return replace(changed, values=self.values[rows])

    def __and__(self, other: Grouping) -> Slopes:
        cells, previous = super().__and__(other), self.previous and self.previous & other
        return replace(self, codes=cells.codes, labels=cells.labels, previous=previous)


def parameters(effect: Grouping) -> Array | int:
    """How many each level has: its own constant, and any slopes up to this one."""
    chain = (*effect.earlier, effect) if isinstance(effect, Slopes) else ()
    return 1 + sum(slopes.varies for slopes in chain)


def plain(effects: tuple[Grouping, ...]) -> tuple[Grouping, ...]:
    return tuple(effect for effect in effects if not isinstance(effect, Slopes))
