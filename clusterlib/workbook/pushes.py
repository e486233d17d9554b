"""The course's one picture: a bar for each cluster's push on an estimate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Axes
from clusterlib.basics.display.figures import BLUE, GREY, ORANGE, PURPLE, SKY, axes, literal
from clusterlib.basics.errors import InputError, listing
from clusterlib.inference.combinations import as_coefficient
from clusterlib.inference.fit import Fit, require_fit

MOST_LABELS = 30


def _of_fit(fit: Fit, name: str | None) -> pd.DataFrame:
    require_fit(fit)
    if name is None:
        raise InputError(f"Name a coefficient: one of {listing(fit.params.index)}.")
    fit, k = as_coefficient(fit, name)
    estimate, clusters = fit.estimate, fit.one_way("The picture of pushes")
    if np.isnan(fit.params.iloc[k]):
        raise InputError(f"{name!r} is not identified, so no cluster pushes it.")
    values = estimate.scores.sums(clusters) @ estimate.bread[k]
    return pd.DataFrame({"": values}, clusters.labels.rename(clusters.name))


def _of_numbers(source: Any) -> pd.DataFrame:
    problem = "Give a fit and a coefficient, one push for each cluster, or a dict of such pushes."
    several = isinstance(source, Mapping | pd.DataFrame)
    try:
        table = pd.DataFrame(source if several else {"": source}).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error
    if table.empty or not np.isfinite(table.to_numpy()).all():
        raise InputError(f"{problem} Each push must be a finite number.")
    return table


def _label_clusters(ax: Axes, table: pd.DataFrame) -> None:
    labels = list(map(literal, table.index))
    if len(labels) <= MOST_LABELS:
        angle = 90 if sum(map(len, labels)) > 60 else 0
        ax.set_xticks(range(len(labels)), labels, rotation=angle, fontsize="small")
        return
    ax.set_xticks([])
    largest = int(table.iloc[:, 0].abs().argmax())
    if table.index.name:
        top = largest, table.iloc[largest, 0]
        ax.annotate(labels[largest], top, (5, 0), textcoords="offset points", va="center")


def pushes(
    source: Any,
    name: str | None = None,
    *,
    title: str | None = None,
    treated: Iterable[Any] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw each cluster's push on an estimate, its entry of $A s_g$, as a bar.

    The legend gives the root of the sum of their squares, which for a fit is its CV0 standard
    error.

    Parameters
    ----------
    source : object
        A fit with one dimension of clusters. Or the pushes themselves, as an array or a Series, or
        as a dict or data frame of several, which are drawn side by side.
    name : str, optional
        The fit's coefficient.
    title : str, optional
        The figure's title.
    treated : list, optional
        The labels of clusters to shade.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default, new ones.

    Returns
    -------
    Axes
        The figure's axes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("inv ~ value", cl.datasets.load("grunfeld"), cluster="firm")
    >>> len(cl.plots.pushes(fit, "value").patches)
    10
    """
    is_fit = hasattr(source, "cov_params")  # ours, or one that should be converted
    table = _of_fit(source, name) if is_fit else _of_numbers(source)
    shaded = table.index.get_indexer_for(treated := list(treated))
    if (shaded < 0).any():
        raise InputError(f"Not all of the treated, {listing(treated)}, are among the clusters.")
    title = f"Each cluster's push on {literal(name or 'the estimate')}" if title is None else title
    xlabel = f"{len(table):,} clusters" + (f" ({table.index.name})" if table.index.name else "")
    ax = axes(source.titled(title) if is_fit else title, literal(xlabel), "Push", ax, height=3.4)

    width, colours = 0.8 / table.shape[1], [BLUE, ORANGE, PURPLE, SKY]
    for i, (label, values) in enumerate(table.items()):
        x, colour = np.arange(len(table)) - 0.4 + width * (i + 0.5), colours[i % len(colours)]
        words = f"{literal(label)}: root" if label != "" else "Root"
        words += f" sum of squares {np.linalg.norm(values):.3g}"
        if len(table) <= 100:
            ax.bar(x, values, width, color=colour, label=words)
        else:  # bars would be slow, and thinner than a pixel
            ax.vlines(x, 0, values, color=colour, label=words)
    for i, place in enumerate(shaded):
        label = None if i else "Treated"
        ax.axvspan(place - 0.5, place + 0.5, color="0.9", linewidth=0, zorder=0, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    _label_clusters(ax, table)
    low, high = ax.get_ylim()
    legend_rows = table.shape[1] + bool(treated)
    ax.set_ylim(low, high + 0.13 * (high - low) * legend_rows)
    ax.legend(fontsize="small", loc="upper right", edgecolor="none", framealpha=1)
    return ax
