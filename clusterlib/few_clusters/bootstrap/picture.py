"""The picture of a test's draws."""

import numpy as np
from scipy import stats

from clusterlib.basics.aliases import Axes
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.figures import GREY, RED, axes, colour_of, legend
from clusterlib.basics.errors import InputError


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
