"""The look that all figures share. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#777777", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, BLACK, RED, SKY, GREY)  # the most distinct first

# A method keeps its colour in every figure: the first word here that its name contains.
_METHOD_COLOURS = {
    "wild": GREEN,
    "romano": GREEN,
    "pairs": PURPLE,
    "donald": ORANGE,
    "minimum": RED,
    "ibragimov": GREY,
    "taber": PURPLE,
    ", normal": GREY,
    "cv3": BLACK,
    "cv2": SKY,
    "cv": BLUE,
    "hc": ORANGE,
    "iid": RED,
}
_MARKERS = "osD^v<>P"
# Behind a number, so that no line runs through it.
BLANK = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}


def colour_of(method: str, default: str = GREY) -> str:
    """Give the colour that a method has in every figure.

    Parameters
    ----------
    method : str
        The method's name, such as "CV3" or "Wild bootstrap".
    default : str, default "#777777"
        The colour for a name that has none of its own.

    Returns
    -------
    str
        The colour, as Matplotlib takes it.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.plots.colour_of("Wild bootstrap") == cl.plots.GREEN
    True
    """
    return next((c for word, c in _METHOD_COLOURS.items() if word in method.lower()), default)


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def styles(names: Any) -> list[dict[str, Any]]:
    """A method's own colour. One that has none, or finds it taken, gets an unused one."""
    own = [colour_of(str(name), default="") for name in names]
    spare = cycle([colour for colour in PALETTE if colour not in own] or [GREY])
    looks = []
    for i, (name, colour) in enumerate(zip(names, own, strict=True)):
        if not colour or colour in own[:i]:
            colour = next(spare)
        looks.append({"color": colour, "marker": _MARKERS[i % 8], "label": literal(name)})
    return looks


def panels(count: int, title: str, height: float = 3.8, rows: int = 1, **options: Any) -> Any:
    """Make several panels under one title.

    Parameters
    ----------
    count : int
        The number of panels.
    title : str
        The figure's title.
    height : float, default 3.8
        The height of each row of panels, in inches.
    rows : int, default 1
        The number of rows that they stand in.
    **options : object
        They are passed to Matplotlib's `subplots`.

    Returns
    -------
    array of Axes
        The panels as a flat array, or alone if there is one.

    Examples
    --------
    >>> import clusterlib as cl
    >>> left, right = cl.plots.panels(2, "Before and after", sharey=True)
    """
    from matplotlib import pyplot as plt

    size = (max(7.5, min(10, 4.5 * count / rows)), height * rows)
    figure, grid = plt.subplots(
        rows, count // rows, figsize=size, layout="constrained", dpi=90, **options
    )
    figure.suptitle(title, wrap=True)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_prop_cycle(color=PALETTE)
    return grid if count == 1 else grid.ravel()


def axes(title: str, xlabel: str, ylabel: str, ax: Axes | None = None, height: float = 3.8) -> Axes:
    """Make labelled axes, or label a panel that exists.

    Parameters
    ----------
    title : str
        The figure's title.
    xlabel : str
        The label of the horizontal axis.
    ylabel : str
        The label of the vertical axis.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default, new ones.
    height : float, default 3.8
        In inches.

    Returns
    -------
    Axes
        The axes, to draw on.

    Examples
    --------
    >>> import clusterlib as cl
    >>> ax = cl.plots.axes("Schools differ", "School", "Mean score")
    """
    if ax is None:
        ax = panels(1, title, height)
    else:
        ax.set_title(title, fontsize="medium")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def legend(ax: Axes) -> None:
    """Beside a lone panel, where it covers nothing."""
    if len(ax.figure.axes) == 1:
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    else:
        ax.legend(frameon=False, fontsize="small")


def bars(ax: Axes, values: pd.Series, margins: pd.Series, digits: str = "%.1f") -> None:
    """A named bar for each method, with its margin of error and its value."""
    from matplotlib.patheffects import withStroke

    colours = [colour_of(str(method)) for method in values.index]
    on_any_colour = {"path_effects": [withStroke(linewidth=3, foreground="white")]}
    names = list(map(literal, values.index))
    drawn = ax.barh(names, values, 0.6, xerr=margins, color=colours, error_kw=on_any_colour)
    ax.bar_label(drawn, fmt=digits, padding=4, bbox=BLANK)
    ax.margins(x=0.15)
    ax.set_xlim(left=0)
    ax.yaxis.set_inverted(True)


def intervals(table: pd.DataFrame, title: str, xlabel: str, ax: Axes | None = None) -> Axes:
    """Draw a named interval for each row of a table, with a dot at its estimate.

    Parameters
    ----------
    table : DataFrame
        It has the columns `estimate`, `lower` and `upper`, as a fit's `tidy()` has.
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
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> ax = cl.plots.intervals(fit.tidy(), "All are far from zero", "Coefficient")
    """
    ax = axes(title, xlabel, "", ax, height=1.4 + 0.3 * len(table))
    limits = table[["lower", "upper"]].to_numpy()
    finite = np.append(limits[np.isfinite(limits)], 0)
    left, right = finite.min() - np.ptp(finite) / 20, finite.max() + np.ptp(finite) / 20
    for y, (method, row) in enumerate(table.iterrows()):
        ends = np.clip([row["lower"], row["upper"]], left, right)
        ax.plot(ends, [y, y], color=colour_of(method), linewidth=2.5)
        ax.plot(row["estimate"], y, "o", color=colour_of(method))
    ax.axvline(0, color=GREY, linewidth=1, linestyle=":")
    ax.set_yticks(range(len(table)), map(literal, table.index))
    ax.set(xlim=(left, right), ylim=(len(table) - 0.5, -0.5))
    return ax
