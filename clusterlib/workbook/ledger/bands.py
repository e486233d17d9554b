"""Numbers that rest on random draws, and how far another run could fall from ours by chance.

The printed run and ours both have a Monte Carlo error. A band reaches z standard errors of their
difference either way, on a scale on which that difference is close to normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from clusterlib.basics.arrays import Array

SEED = 2010
# The chance that any row of a correct table falls outside its band.
FALSE_ALARM = 0.01


def critical_value(rows: int) -> float:
    """Bonferroni's z for a table that has so many random numbers."""
    return float(stats.norm.isf(FALSE_ALARM / 2 / rows))


@dataclass(frozen=True)
class Band:
    """Our value, and the standard error of the gap between two runs. Here it is in logarithms."""

    value: float
    error: float

    def limits(self, z: float) -> Array:
        return self.value * np.exp(np.array([-z, z]) * self.error)


@dataclass(frozen=True)
class Share(Band):
    """A share of `whole`. The arcsine of its root has the same error at any rate, even 0 or 1."""

    whole: float = 1

    def limits(self, z: float) -> Array:
        angles = np.arcsin(np.sqrt(self.value / self.whole)) + np.array([-z, z]) * self.error
        return self.whole * np.sin(np.clip(angles, 0, np.pi / 2)) ** 2


class Tolerance(Band):
    """A number with no random draws, from data that only resemble the authors'."""

    def limits(self, z: float) -> Array:
        return self.value + np.array([-1, 1]) * self.error


def _both_runs(reps: int, published_reps: int) -> float:
    return float(np.sqrt(1 / reps + 1 / published_reps))


def rate(events: Array, published_reps: int) -> Share:
    return Share(events.mean(), _both_runs(len(events), published_reps) / 2)


def equal_tailed(pvalue: float, reps: int, published_reps: int) -> Share:
    """A bootstrap's equal-tailed p-value is twice a share of its draws."""
    return Share(pvalue, _both_runs(reps, published_reps) / 2, whole=2)


def mean(draws: Array, published_reps: int) -> Band:
    return Band(draws.mean(), stats.variation(draws) * _both_runs(len(draws), published_reps))


def standard_deviation(draws: Array, published_reps: int) -> Band:
    squares = mean((draws - draws.mean()) ** 2, published_reps)
    return Band(draws.std(ddof=1), squares.error / 2)
