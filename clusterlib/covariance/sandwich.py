"""Bread x meat x bread, with the meat built from score sums.

Every estimator has b - beta = A (sum_i s_i), to first order, for some bread A and scores s_i. For
OLS they are A = (X'X)^-1 and s_i = x_i u_i.

Only the product A s_i matters. With orthonormal columns Z = XT, A X_g' = TT'X_g' = T Z_g'. So
least squares stores T as its bread and z_i u_i as its scores, which has less rounding. Where this
package's equations have A and X_g', its code has T and Z_g'.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import and_

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping


@dataclass(frozen=True, eq=False)
class Scores:
    """The N x m scores s_i = x_i u_i, kept as their two factors so that sums need no copy."""

    x: Array
    u: Array

    def rows(self) -> Array:
        return self.x * self.u[:, None]

    def sums(self, clusters: Grouping) -> Array:
        """s_g = X_g'u_g for every cluster, G x m."""
        return clusters.sums(self.x, self.u)


def sandwich(bread: Array, sums: Array) -> Array:
    """A (sum_g s_g s_g') A' for a k x m bread A and G x m score sums (Liang and Zeger 1986).

    >>> import numpy as np
    >>> sandwich(np.array([[0.5]]), np.array([[2.0], [-2.0]]))
    array([[2.]])
    """
    influence = sums @ bread.T
    return influence.T @ influence


def multiway_terms(dimensions: Sequence[Grouping]) -> Iterator[tuple[int, Grouping]]:
    """Inclusion and exclusion: each intersection of the dimensions with its sign.

    Two dimensions give V_1 + V_2 - V_12 (Cameron, Gelbach and Miller 2011).
    """
    for size in range(1, len(dimensions) + 1):
        for subset in combinations(dimensions, size):
            yield (-1) ** (size + 1), reduce(and_, subset)
