"""A p-value from a statistic and its draws, and the interval of values that are not rejected."""

from collections.abc import Callable

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import counted
from clusterlib.basics.errors import EstimationError, require_level, warn

TAILS = ("equal", "symmetric")
# A draw this close to the statistic, relatively, is a tie and counts against rejection.
TIE = 1e-9
# An interval that reaches this many standard errors is reported as unbounded.
FARTHEST = 1e4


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
    """The p-values of many statistics, each with a row of draws. A draw that is NaN does not
    count."""
    t, usable = statistics[..., None], np.sum(~np.isnan(draws), axis=-1)
    slack = TIE * np.maximum(1.0, np.abs(t))
    if tails == "symmetric":
        beyond = np.sum(np.abs(draws) >= np.abs(t) - slack, axis=-1)
    else:
        below, above = np.sum(draws <= t + slack, axis=-1), np.sum(draws >= t - slack, axis=-1)
        beyond = np.minimum(2 * np.minimum(below, above), usable)
    return beyond / np.where((usable > 0) & ~np.isnan(statistics), usable, np.nan)


def limits_by_search(
    pvalue: Callable[[float], float],
    alpha: float,
    estimate: float,
    se: float,
    first_exit: bool = False,
) -> tuple[float, float]:
    """The least and greatest values estimate - t se for which `pvalue(t)` exceeds alpha.

    A p-value need not fall steadily, so the search is from the outside in. But a score test must
    refit, and loses its power far from the estimate, so for that the `first_exit` counts.
    """
    require_level(alpha)

    def is_accepted(t: float) -> bool:
        try:
            return not pvalue(t) <= alpha
        except EstimationError:  # a value for which the null model has no fit is not rejected
            return True

    distances = np.append(
        0, 1.5 ** np.arange(10) if first_exit else np.geomspace(0.1, FARTHEST, 64)
    )

    def farthest(grid: Array) -> float:
        places = range(len(grid))
        if first_exit:
            last = next((i for i in places[1:] if not accepted(grid[i])), len(grid)) - 1
        else:
            last = next((i for i in reversed(places) if accepted(grid[i])), 0)
        if last == len(grid) - 1:
            return np.copysign(np.inf, grid[-1])
        return boundary(accepted, grid[last], grid[last + 1], 12 if first_exit else 36)

    with counted(is_accepted, "Searching for the limits") as accepted:
        return estimate - farthest(distances) * se, estimate - farthest(-distances) * se


def boundary(accepted: Callable[[float], bool], inside: float, outside: float, steps: int) -> float:
    """Bisect between a value that is accepted and one that is not."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if accepted(middle) else (inside, middle)
    return float(inside)
