"""A p-value from a statistic and its draws."""

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import require_level, warn

TAILS = ("equal", "symmetric")
# A draw this close to the statistic, relatively, is a tie and counts against rejection.
TIE = 1e-9


def resolution(draws: int, tails: str = "symmetric") -> float:
    """The level of the test that rejects when no draw is as extreme. None lower can be had."""
    return min((2 if tails == "equal" else 1) / (draws + 1), 1.0)


def can_support(alpha: float, least: float) -> bool:
    """Whether draws of this resolution can give an interval. If not, it warns."""
    require_level(alpha)
    if least > alpha * (1 + TIE):
        warn(
            f"These draws cannot support a level below {least:.3g}, so the {100 * (1 - alpha):g}% "
            "interval is unbounded. Raise reps, or with few clusters use Webb weights."
        )
    return least <= alpha * (1 + TIE)


def bootstrap_pvalue(statistic: float, draws: Array, tails: str) -> float:
    """The share of draws at least as extreme as the statistic.

    With "symmetric" tails it is the share with |t*| >= |t|. With "equal" tails it is twice the
    smaller of the shares with t* <= t and with t* >= t, and at most 1.

    >>> draws = np.array([-3.0, -1, 0, 1, 1, 1, 2, 4])
    >>> bootstrap_pvalue(-2, draws, "equal"), bootstrap_pvalue(-2, draws, "symmetric")
    (0.25, 0.375)
    """
    return float(bootstrap_pvalues(np.asarray(statistic), draws, tails))


def bootstrap_pvalues(statistics: Array, draws: Array, tails: str) -> Array:
    """The same for many statistics, each with a row of draws. A draw that is NaN does not count."""
    t, usable = statistics[..., None], np.sum(~np.isnan(draws), axis=-1)
    slack = TIE * np.maximum(1.0, np.abs(t))
    if tails == "symmetric":
        beyond = np.sum(np.abs(draws) >= np.abs(t) - slack, axis=-1)
    else:
        below, above = np.sum(draws <= t + slack, axis=-1), np.sum(draws >= t - slack, axis=-1)
        beyond = np.minimum(2 * np.minimum(below, above), usable)
    return beyond / np.where((usable > 0) & ~np.isnan(statistics), usable, np.nan)
