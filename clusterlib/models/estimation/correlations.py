"""Working correlations for feasible GLS and GEE. Each is fitted to residuals, and then whitens."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, require_choice, require_count
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.design.panel import Panel

from .autoregression import innovations


@dataclass(frozen=True)
class AR:
    """A working correlation: the errors follow an autoregression within each group.

    Give it to `cl.fgls` or `cl.gee` as `correlation=`.

    Parameters
    ----------
    p : int, default 1
        The number of lags.

    Examples
    --------
    >>> import clusterlib as cl
    >>> print(cl.AR(2))
    AR(2)
    """

    p: int = 1

    def __post_init__(self) -> None:
        require_count("The order of AR", self.p, 1)

    def __str__(self) -> str:
        return f"AR({self.p})"


def require_correlation(correlation: Any, *names: str) -> None:
    if not isinstance(correlation, AR):
        require_choice("correlation (or use cl.AR(p))", correlation, names)


@dataclass(frozen=True, eq=False)
class Whitening:
    """`apply` multiplies each group's rows (N x m) by an inverse root of its working matrix."""

    apply: Callable[[Array], Array]
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def quasi_demean(values: Array, groups: Grouping, theta: float) -> Array:
    """Subtract 1 - 1/sqrt(1 + N_g theta) of the group's mean, which whitens I + theta 11'."""
    share = 1 - 1 / np.sqrt(1 + groups.sizes * theta)
    return values - (groups.means(values).T * share).T[groups.codes]


def common_correlation(u: Array, groups: Grouping, K: int) -> float:
    """The mean product within groups over the mean square, each less K degrees of freedom."""
    pairs = groups.sizes @ (groups.sizes - 1) / 2
    if pairs <= K:
        raise EstimationError(f"The groups in {groups.name!r} have too few pairs of rows.")
    products = (np.sum(groups.sums(u) ** 2) - u @ u) / 2
    rho = float(products / (pairs - K) / (u @ u / (len(u) - K)))
    if not -1 / (groups.sizes.max() - 1) < rho < 1:
        raise EstimationError(
            f"The estimated correlation, {rho:.3f}, is impossible for groups of "
            f"{groups.sizes.max()} rows. Use a random-effects model, or no working correlation."
        )
    return rho


def exchangeable(u: Array, groups: Grouping, K: int) -> Whitening:
    rho = common_correlation(u, groups, K)
    theta = rho / (1 - rho)
    return Whitening(lambda v: quasi_demean(v, groups, theta) / np.sqrt(1 - rho), {"rho": rho})


def autoregressive(a: Array, panel: Panel, notes: tuple[str, ...]) -> Whitening:
    ar = pd.Series(a, [f"lag {j + 1}" for j in range(len(a))], name="ar")
    return Whitening(partial(innovations, panel=panel, a=a), {"ar": ar}, notes)


def mean_products(u: Array, panel: Panel, K: int = 0) -> Array:
    """For each pair of periods, the mean product of residuals over the units that have both."""
    grid, seen = panel.spread(u), panel.present.astype(float)
    counts = seen.T @ seen
    if len(grid) < len(counts) or counts[counts > 0].min() <= K:
        raise EstimationError(
            f"An unstructured matrix for {len(counts)} periods needs more units than "
            f"{int(counts[counts > 0].min())} in each pair of periods. Use cl.AR(p)."
        )
    return grid.T @ grid / np.where(counts > 0, counts - K, np.inf)


def unstructured(matrix: Array, panel: Panel) -> Whitening:
    """One inverse root for each pattern of observed periods."""
    roots = []
    for seen, _ in panel.patterns:
        values, vectors = np.linalg.eigh(matrix[np.ix_(seen, seen)])
        if values[0] <= 1e-10 * values[-1]:
            raise EstimationError(
                f"The unstructured matrix for {len(matrix)} periods is not positive definite: "
                f"{panel.units.count} units are too few, or too unevenly observed. Use cl.AR(p)."
            )
        roots.append(vectors / np.sqrt(values) @ vectors.T)

    def apply(values: Array) -> Array:
        white = np.empty_like(values)
        for (_, rows), root in zip(panel.patterns, roots, strict=True):
            white[rows] = root @ values[rows]
        return white

    return Whitening(apply, {"omega": pd.DataFrame(matrix)})
