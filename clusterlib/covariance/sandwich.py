"""Bread x meat x bread, with the meat built from score sums.

Every estimator has b - beta = A (sum_i s_i), to first order. A textbook takes s_i = x_i u_i and
A = (X'X)^-1 for OLS. In orthonormal columns Z = XT we take s_i = z_i u_i and A = T, which gives
the same product A s_i with less rounding. So where this package's equations have X_g' after A, the
code has Z_g' after T.
"""

from dataclasses import dataclass

from ..basics.arrays import Array
from ..basics.grouping import Grouping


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
