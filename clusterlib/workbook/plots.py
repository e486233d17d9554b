"""The figures that several notebooks share.

Each returns its Matplotlib axes. The constants BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY and
BLACK are Okabe and Ito's colours, which colour-blind readers can tell apart.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Axes
from clusterlib.basics.display.figures import (
    BLACK,
    BLANK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    axes,
    bars,
    colour_of,
    intervals,
    legend,
    literal,
    panels,
    styles,
)
from clusterlib.basics.errors import require_choice
from clusterlib.inputs.columns.sample import titled

from .flowchart import flowchart
from .pushes import pushes
from .sliders import explore

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "axes",
    "colour_of",
    "each_method",
    "explore",
    "flowchart",
    "histograms",
    "intervals",
    "lines",
    "matrices",
    "panels",
    "power",
    "pushes",
    "rejection_rates",
    "size_and_power",
    "survivors",
    "titled",
]

# In percent. With 500 samples, a test of size 5% passes this by three standard errors.
FAILS_ABOVE = 8


def lines(
    table: pd.DataFrame, title: str, xlabel: str, ylabel: str, ax: Axes | None = None
) -> Axes:
    """Draw each column of a table against its index.

    Parameters
    ----------
    table : DataFrame
        A column for each line.
    title : str
        The figure's title.
    xlabel : str
        The label of the horizontal axis.
    ylabel : str
        The label of the vertical axis.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default, new ones.

    Returns
    -------
    Axes
        The figure's axes.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import clusterlib as cl
    >>> n = np.arange(1, 50)
    >>> factors = pd.DataFrame({"rho = 0.1": 1 + 0.1 * (n - 1)}, index=n)
    >>> ax = cl.plots.lines(factors, "Size matters", "Rows in a cluster", "Design effect")
    """
    ax = axes(title, xlabel, ylabel, ax)
    for (_, values), style in zip(table.items(), styles(table.columns), strict=True):
        ax.plot(values, **style, markersize=4 if len(table) < 20 else 0)
    legend(ax)
    return ax


def histograms(samples: Mapping[str, Any], title: str, xlabel: str, ax: Axes | None = None) -> Axes:
    """Draw several samples on one set of bins.

    Parameters
    ----------
    samples : dict
        For each label, its values. A data frame will do.
    title : str
        The figure's title.
    xlabel : str
        The label of the horizontal axis.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default, new ones.

    Returns
    -------
    Axes
        The figure's axes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> hsb = cl.datasets.load("hsb")
    >>> scores = {f"Sector {s}": part for s, part in hsb.groupby("sector")["mathach"]}
    >>> ax = cl.plots.histograms(scores, "The sectors overlap", "Score")
    """
    ax = axes(title, xlabel, "Density", ax)
    samples = dict(samples.items())
    low, high = np.nanquantile(np.concatenate(list(samples.values())), [0.002, 0.998])
    edges = np.linspace(low, high, 50)
    for values, style in zip(samples.values(), styles(samples), strict=True):
        heights, _ = np.histogram(values, edges, density=True)
        ax.stairs(heights, edges, color=style["color"], fill=True, alpha=0.15)
        ax.stairs(heights, edges, color=style["color"], linewidth=2, label=style["label"])
    ax.legend(frameon=False)
    return ax


def matrices(named: Mapping[str, Any], title: str, scale: str = "Covariance") -> Any:
    """Draw square matrices side by side, on one colour scale on which zero is white.

    Parameters
    ----------
    named : dict
        For each label, its matrix.
    title : str
        The figure's title.
    scale : str, default "Covariance"
        The label of the colour bar.

    Returns
    -------
    array of Axes
        A panel for each matrix.

    Examples
    --------
    >>> import numpy as np
    >>> import clusterlib as cl
    >>> blocks = np.kron(np.eye(3), np.ones((4, 4)))
    >>> row = cl.plots.matrices({"iid": np.eye(12), "Clustered": blocks}, "Two patterns")
    """
    row = np.atleast_1d(panels(len(named), title, height=3.6))
    top = max(np.abs(matrix).max() for matrix in named.values())
    signed = min(np.min(matrix) for matrix in named.values()) < -1e-9 * top
    colours = {"cmap": "RdBu", "vmin": -top} if signed else {"cmap": "Blues", "vmin": 0}
    for ax, (name, matrix) in zip(row, named.items(), strict=True):
        axes(name, "Row j", "Row i" if ax is row[0] else "", ax).set(xticks=[], yticks=[])
        ax.spines[:].set_visible(True)
        image = ax.imshow(np.asarray(matrix, dtype=float), vmax=top, **colours)
    row[0].figure.colorbar(image, ax=row, label=scale, shrink=0.8)
    return row


def _rates(rates: pd.DataFrame, title: str, what: str, xlabel: str, ax: Axes | None) -> Axes:
    """Draw rates with 95% Monte Carlo intervals: lines over a sweep of numbers, and otherwise
    bars."""
    percent, margin = 100 * rates["rate"], 196 * rates["mc_error"]
    if rates.index.nlevels == 1:
        ax = axes(title, what, "", ax, height=1.5 + 0.4 * len(rates))
        bars(ax, percent, margin)
        return ax
    ax = axes(title, xlabel or rates.index.names[0], what, ax)
    methods, swept = rates.index.unique("method"), rates.index.unique(0)
    for i, (method, style) in enumerate(zip(methods, styles(methods), strict=True)):
        y, error = percent.xs(method, level=1), margin.xs(method, level=1)
        x = swept.get_indexer(y.index)
        if pd.api.types.is_numeric_dtype(swept):
            ax.errorbar(x, y, error, **style, ms=4, elinewidth=0.7)
        else:  # a line would suggest an order
            width = 0.8 / len(methods)
            x = x + width * (i + 0.5) - 0.4
            ax.bar(x, y, 0.9 * width, yerr=error, color=style["color"], label=style["label"])
    ax.set_xticks(range(len(swept)), map(str, swept))
    ax.set_ylim(bottom=0)
    return ax


def rejection_rates(
    rates: pd.DataFrame, title: str, xlabel: str = "", alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw a study's rejection rates against the nominal level, with 95% Monte Carlo intervals.

    A sweep over numbers is drawn as lines, and any other study as bars.

    Parameters
    ----------
    rates : DataFrame
        The table from a study's `rejection_rates()`.
    title : str
        The figure's title.
    xlabel : str, optional
        For a sweep, the label of the horizontal axis.
    alpha : float, default 0.05
        The nominal level.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default, new ones.

    Returns
    -------
    Axes
        The figure's axes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.run(lambda rng: {"Coin": rng.random()}, reps=200, seed=1, n_jobs=1)
    >>> ax = cl.plots.rejection_rates(study.rejection_rates(), "An exact test")
    """
    ax = _rates(rates, title, "True null rejected (%)", xlabel, ax)
    rule = ax.axvline if rates.index.nlevels == 1 else ax.axhline
    rule(100 * alpha, color=GREY, linewidth=1, linestyle="--", label=f"Nominal {100 * alpha:g}%")
    legend(ax)
    return ax


def power(rates: pd.DataFrame, title: str, xlabel: str = "", ax: Axes | None = None) -> Axes:
    """Draw a study's rejection rates for a null that is false, which a good test rejects often.

    Parameters
    ----------
    rates : DataFrame
        The table from a study's `rejection_rates()`.
    title : str
        The figure's title.
    xlabel : str, optional
        For a sweep, the label of the horizontal axis.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default, new ones.

    Returns
    -------
    Axes
        The figure's axes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.run(lambda rng: {"Coin": rng.random()}, reps=200, seed=1, n_jobs=1)
    >>> ax = cl.plots.power(study.rejection_rates(), "A coin has no power")
    """
    ax = _rates(rates, title, "False null rejected: power (%)", xlabel, ax)
    if rates.index.nlevels > 1:
        legend(ax)
    return ax


def size_and_power(size: pd.DataFrame, against: pd.DataFrame, title: str, effect: str) -> Any:
    """Draw two studies side by side: one under a true null, and one under a false one.

    Parameters
    ----------
    size : DataFrame
        The `rejection_rates()` under the true null.
    against : DataFrame
        The rates under the false one.
    title : str
        The figure's title.
    effect : str
        The second panel's title, which says what the effect is.

    Returns
    -------
    array of Axes
        The two panels.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.run(lambda rng: {"Coin": rng.random()}, reps=200, seed=1, n_jobs=1)
    >>> rates = study.rejection_rates()
    >>> row = cl.plots.size_and_power(rates, rates, "A coin ignores the data", "Any effect")
    """
    left, right = row = panels(2, title, 1.9 + 0.4 * len(size), sharey=True)
    _rates(size, "No effect", "True null rejected (%); the dashes mark 5%", "", left)
    left.axvline(5, color=GREY, linewidth=1, linestyle="--")
    power(against, effect, ax=right)
    return row


def each_method(rates: pd.DataFrame, title: str, xlabel: str, top: float | None = None) -> Any:
    """Draw a sweep's rejection rates against 5%, with a small panel for each method.

    Parameters
    ----------
    rates : DataFrame
        The table from a study's `rejection_rates()`.
    title : str
        The figure's title.
    xlabel : str
        The label of the horizontal axis.
    top : float, optional
        The highest rate on the axis, in percent. A higher one is an arrow at the edge, with its
        number. By default all of them fit.

    Returns
    -------
    array of Axes
        The panels.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.sweep(lambda rng, G: {"Coin": rng.random()}, "G", [5, 10], 50, seed=1)
    >>> grid = cl.plots.each_method(study.rejection_rates(), "G makes no difference", "Clusters")
    """
    methods, swept = rates.index.unique("method"), rates.index.unique(0)
    rows = -(-len(methods) // 4)
    columns = -(-len(methods) // rows)
    grid = np.atleast_1d(
        panels(rows * columns, title, 2.9 if rows == 1 else 2.4, rows, sharey=True)
    )
    joined = "o-" if pd.api.types.is_numeric_dtype(swept) else "o"  # a line would suggest an order
    top = top or 105 * rates["rate"].max()
    for ax, method in zip(grid, methods, strict=False):
        own = rates.xs(method, level="method")
        x, percent = swept.get_indexer(own.index), 100 * own["rate"].to_numpy()
        height, inside = np.minimum(percent, top), percent <= top
        axes(literal(method), xlabel, "", ax).set_prop_cycle(color=[colour_of(method, BLUE)])
        margin = np.where(inside, 196 * own["mc_error"], 0)
        ax.errorbar(x, height, margin, fmt=joined, ms=4, elinewidth=0.7)
        ax.plot(x[~inside], height[~inside], "^", ms=9)
        for place, rate in zip(zip(x, height + margin, strict=True), percent, strict=True):
            above = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            ax.annotate(f"{rate:.0f}", place, **above, fontsize="small", bbox=BLANK)
        ax.axhline(5, color=GREY, linewidth=1, linestyle="--")
        ax.set_xticks(range(len(swept)), map(str, swept))
        ax.set(xlim=(-0.4, len(swept) - 0.6), ylim=(0, 1.2 * top))
    for ax in grid[len(methods) :]:
        ax.set_visible(False)
    for ax in grid[::columns]:
        ax.set_ylabel("True null rejected (%)")
    return grid


def survivors(
    rates: pd.DataFrame, title: str, predicted: Mapping[str, Iterable[str]] | None = None
) -> Axes:
    """Draw the gauntlet's rejection rates as a table, with a cross where a test rejects over 8%.

    Parameters
    ----------
    rates : DataFrame
        The table from a study's `rejection_rates()`.
    title : str
        The figure's title.
    predicted : dict, optional
        For each method, the designs that you expect it to fail. They get a frame.

    Returns
    -------
    Axes
        The figure's axes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.gauntlet(lambda data, rng: {"Coin": rng.random()}, reps=5, seed=1)
    >>> ax = cl.plots.survivors(study.rejection_rates(), "A coin", {"Coin": ["One giant"]})
    """
    percent, counts = 100 * rates["rate"].unstack(sort=False), rates["reps"].unstack(sort=False)
    most, counts = counts.max(axis=None), counts.to_numpy()
    error = 100 * np.sqrt(0.05 * 0.95 / most)
    key = f"True nulls rejected (%), simulated. A cross marks over {FAILS_ABOVE}."
    key += f"\n{most:,} samples each, so a rate near 5 has a standard error of {error:.1f}."
    ax = axes(title, key, "", height=2 + 0.36 * len(percent))
    ax.imshow(percent, cmap="Oranges", vmin=5, vmax=40, aspect="auto")
    for (i, j), rate in np.ndenumerate(percent):
        words = f"{rate:.1f}" + (" \u2717" if rate > FAILS_ABOVE else "")
        if counts[i, j] < most:
            words = f"{words} (of {counts[i, j]:,})" if counts[i, j] else "no answer"
        ax.text(j, i, words, ha="center", va="center", color="white" if rate > 28 else BLACK)
    for method, designs in (predicted or {}).items():
        require_choice("method", method, percent.columns)
        for design in [designs] if isinstance(designs, str) else designs:
            require_choice("design", design, percent.index)
            j, i = percent.columns.get_loc(method), percent.index.get_loc(design)
            ax.bar(j, 0.86, 0.94, i - 0.43, fill=False, edgecolor=BLUE, linewidth=2)
    names = [
        fill(literal(name), 14 if len(percent.columns) < 5 else 10, break_long_words=False)
        for name in percent.columns
    ]
    ax.set_xticks(range(len(names)), names)
    ax.set_yticks(range(len(percent)), map(literal, percent.index))
    ax.set(xlim=(-0.5, len(names) - 0.5), ylim=(len(percent) - 0.5, -0.5))
    ax.tick_params(labeltop=True, labelbottom=False, length=0)
    ax.spines[:].set_visible(False)
    return ax
