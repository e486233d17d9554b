"""What the resampling tests share: their clusters, p-value, interval and picture."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ..aliases import Axes
from ..design.arrays import Array
from ..design.errors import InputError
from ..design.grouping import Grouping
from ..display.figures import GREY, RED, axes, colour_of, legend
from ..display.progress import counted
from ..inference.fit import Fit, require_fit

TAILS = ("equal", "symmetric")
# A draw this close to the statistic, relatively, is a tie and counts against rejection.
TIE = 1e-9
# An interval that reaches this many standard errors is reported as unbounded.
FARTHEST = 1e4


def resampled_clusters(fit: Fit, user: str = "A bootstrap") -> Grouping:
    """The fit's clusters, else the model's groups, else single rows."""
    require_fit(fit)
    groups, cov = fit.estimate.design.groups, fit.options.cov
    if not fit.clusters and (cov.values or cov.labels):
        raise InputError(
            f"{user} cannot follow the {cov.name} covariance, and drawing single rows would "
            "ignore the dependence. Give it clusters with fit.with_inference(cluster=...)."
        )
    if fit.clusters or len(groups) > 1:
        return fit.one_way(user)
    return groups[0] if groups else fit.estimate.design.rows()


def bootstrap_pvalue(statistic: float, draws: Array, tails: str) -> float:
    """The share of draws at least as extreme as the statistic.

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


def limits_by_search(
    accepted: Callable[[float], bool], estimate: float, se: float, first_exit: bool = False
) -> tuple[float, float]:
    """The least and greatest values estimate - t se for which t is `accepted`.

    A p-value need not fall steadily, so the search is from the outside in. But a score test must
    refit, and loses its power far from the estimate, so for that the `first_exit` counts.
    """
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

    with counted(accepted, "Searching for the limits") as accepted:
        return estimate - farthest(distances) * se, estimate - farthest(-distances) * se


def boundary(accepted: Callable[[float], bool], inside: float, outside: float, steps: int) -> float:
    """Bisect between a value that is accepted and one that is not."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if accepted(middle) else (inside, middle)
    return float(inside)


def plot_draws(
    draws: Array,
    statistic: float,
    G: int,
    method: str,
    title: str,
    ax: Axes | None = None,
    q: int = 1,
    mirrored: bool = False,
) -> Axes:
    """The bootstrap distribution beside the usual approximation to it. A symmetric test counts
    the draws beyond a `mirrored` statistic too."""
    if len(draws) == 0 or np.isnan(statistic):
        raise InputError("The bootstrap gave no usable statistic, so there is nothing to draw.")
    usual, name = (stats.t(G - 1), "t") if q == 1 else (stats.f(q, G - 1), "F")
    ax = axes(title, f"Bootstrap {name} statistic", "Density", ax)
    reach = max(np.quantile(np.abs(draws), 0.99), 1.15 * abs(statistic), 3)
    edges = np.linspace(-reach if q == 1 else 0, reach, 61)
    # Weights, since density=True would spread the draws beyond the edges over the rest.
    weights = np.full(len(draws), 1 / (len(draws) * (edges[1] - edges[0])))
    ax.hist(draws, list(edges), weights=weights, color=colour_of(method), alpha=0.7, label=method)
    grid = np.linspace(edges[0], edges[-1], 300)
    label = f"t({G - 1})" if q == 1 else f"F({q}, {G - 1})"
    ax.plot(grid, usual.pdf(grid), color=GREY, label=label)
    ax.axvline(statistic, color=RED, linestyle="--", label=f"Observed, {statistic:.2f}")
    if mirrored:
        ax.axvline(-statistic, color=RED, linestyle=":", label="As extreme, in the other tail")
    legend(ax)
    return ax
