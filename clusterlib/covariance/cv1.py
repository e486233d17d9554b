"""CV0 and CV1: the sandwich with one score sum for each cluster (Liang and Zeger 1986).

s_g = X_g'u_g,    CV0 = A (sum_g s_g s_g') A',    CV1 = c CV0.
"""

from typing import TypeVar

from ..design.arrays import Array
from ..design.grouping import Grouping
from .estimate import Estimate
from .sandwich import sandwich

Count = TypeVar("Count", float, Array)


def cv0(estimate: Estimate, clusters: Grouping) -> Array:
    score_sums = estimate.scores.sums(clusters)
    return sandwich(estimate.bread, score_sums)


def cv1_factor(G: int, N: Count, K: int) -> Count:
    """c = G/(G-1) x (N-1)/(N-K), equation 8 of Cameron and Miller (2010).

    >>> cv1_factor(G=2, N=5, K=3)
    4.0
    """
    return G / (G - 1) * (N - 1) / (N - K)


def cv1_parameters(estimate: Estimate, clusters: tuple[Grouping, ...]) -> int:
    """The K of that factor. Nonlinear models take K = 1, which leaves G/(G-1).

    Effects that are nested in the clusters take nothing from the clusters' sums, which are all
    that CV1 uses. So they count as one parameter, like the intercept that they replace.
    """
    if not estimate.linear:
        return 1
    absorbed = estimate.regression.effects if estimate.regression else None
    nested = absorbed.nested_in(clusters) if absorbed else None
    return estimate.K - (nested.rank - 1 if nested else 0)
