"""Bread x meat x bread, with the meat built from score sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import and_
from typing import Any

import numpy as np

from ..design.arrays import Array
from ..design.grouping import Grouping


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

    >>> sandwich(np.array([[0.5]]), np.array([[2.0], [-2.0]]))
    array([[2.]])
    """
    influence = sums @ bread.T
    return influence.T @ influence


def cv1_factor(G: int, N: Any, K: int) -> Any:
    """G/(G-1) x (N-1)/(N-K), equation 8 of Cameron and Miller (2010).

    >>> cv1_factor(G=2, N=5, K=3)
    4.0
    """
    return G / (G - 1) * (N - 1) / (N - K)


def multiway_terms(dimensions: Sequence[Grouping]) -> Iterator[tuple[int, Grouping]]:
    """Inclusion and exclusion: each intersection of the dimensions with its sign.

    Two dimensions give V_1 + V_2 - V_12 (Cameron, Gelbach and Miller 2011).
    """
    for size in range(1, len(dimensions) + 1):
        for subset in combinations(dimensions, size):
            yield (-1) ** (size + 1), reduce(and_, subset)


def has_negative_eigenvalue(V: Array, scale: Array) -> bool:
    """Judged on V / (scale scale'), so that the regressors' units do not matter."""
    eigenvalues = np.linalg.eigvalsh(V / np.outer(scale, scale))
    return bool(eigenvalues[0] < -1e-10 * max(1.0, eigenvalues[-1]))


def clip_eigenvalues(V: Array) -> Array:
    """Set negative eigenvalues to zero (Cameron, Gelbach and Miller 2011).

    >>> clip_eigenvalues(np.array([[1.0, 2.0], [2.0, 1.0]])).round(9)
    array([[1.5, 1.5],
           [1.5, 1.5]])
    """
    eigenvalues, vectors = np.linalg.eigh(V)
    return (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
