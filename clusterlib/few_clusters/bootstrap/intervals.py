"""A confidence interval as the values that a test does not reject."""

from collections.abc import Callable

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import counted
from clusterlib.basics.errors import EstimationError, require_level

# An interval that reaches this many standard errors is reported as unbounded.
FARTHEST = 1e4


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
