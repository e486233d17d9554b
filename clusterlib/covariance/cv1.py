"""CV0 and CV1: the sandwich with one score sum for each cluster (Liang and Zeger 1986).

    s_g = X_g'u_g,    CV0 = A (sum_g s_g s_g') A',    CV1 = c CV0.

Residuals are smaller than errors, and the s_g even add up to zero. So CV0 tends to be too small,
and the factor c roughly corrects that.
"""

from dataclasses import replace
from typing import TypeVar

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.regression.absorbed_slopes import plain

from .estimate import Estimate
from .sandwich import sandwich

Count = TypeVar("Count", float, Array)


def cv0(estimate: Estimate, clusters: Grouping) -> Array:
    score_sums = estimate.scores.sums(clusters)
    return sandwich(estimate.bread, score_sums)


def cv1(estimate: Estimate, clusters: Grouping, G: int, K: int) -> Array:
    """G counts the clusters and K the parameters. `cv1_parameters` below has the usual K."""
    c = cv1_factor(G, estimate.N, K)
    return c * cv0(estimate, clusters)


def cv1_factor(G: int, N: Count, K: Count | int) -> Count:
    """c = G/(G-1) x (N-1)/(N-K), equation 8 of Cameron and Miller (2010).

    >>> cv1_factor(G=2, N=5, K=3)
    4.0
    """
    return G / (G - 1) * (N - 1) / (N - K)


def cv1_parameters(estimate: Estimate, clusters: tuple[Grouping, ...]) -> int:
    """Nonlinear models take K = 1, which leaves G/(G-1).

    Effects that are nested in the clusters take nothing from the clusters' sums, which are all
    that CV1 uses. So they count as one parameter, like the intercept that they replace. Absorbed
    slopes count in full, as they do in fixest, and as regressors would.
    """
    if not estimate.linear:
        return 1
    absorbed = estimate.regression.effects if estimate.regression else None
    nested = absorbed.nested_in(clusters) if absorbed else None
    if nested and plain(nested.groupings) != nested.groupings:
        nested = replace(nested, groupings=plain(nested.groupings))
    return estimate.K - (nested.rank - 1 if nested else 0)


def fixest_parameters(estimate: Estimate, clusters: tuple[Grouping, ...]) -> int:
    """fixest's K, which counts levels and looks for no redundancy beyond one for each effect."""
    effects = estimate.design.absorb
    if not (estimate.linear and effects):
        return cv1_parameters(estimate, clusters)
    names = {dimension.name for dimension in clusters}
    if names <= {e.name for e in effects}:  # then fixest goes by the names alone
        nested = [e for e in effects if names & {e.name, *e.name.split(":")}]
    else:
        nested = [e for e in effects if any(map(e.nested_in, clusters))]
    levels = [e.count - 1 for e in plain(effects) if e not in nested]
    slopes = [e.count for e in effects if e not in plain(effects)]
    return len(estimate.params) + 1 + sum(levels) + sum(slopes)
