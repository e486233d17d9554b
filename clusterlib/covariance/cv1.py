"""CV0 and CV1: the sandwich with one score sum for each cluster (Liang and Zeger 1986).

    s_g = X_g'u_g,    CV0 = A (sum_g s_g s_g') A',    CV1 = c CV0.

Residuals are smaller than errors, and the s_g even add up to zero. So CV0 tends to be too small,
and the factor c roughly corrects that. `choices/clustered.py` multiplies the two.
"""

from typing import TypeVar

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping

from .estimate import Estimate
from .sandwich import sandwich

Count = TypeVar("Count", float, Array)


def cv0(estimate: Estimate, clusters: Grouping) -> Array:
    score_sums = estimate.scores.sums(clusters)
    return sandwich(estimate.bread, score_sums)


def cv1_factor(G: int, N: Count, K: Count | int) -> Count:
    """c = G/(G-1) x (N-1)/(N-K), equation 8 of Cameron and Miller (2010).

    >>> cv1_factor(G=2, N=5, K=3)
    4.0
    """
    return G / (G - 1) * (N - 1) / (N - K)
