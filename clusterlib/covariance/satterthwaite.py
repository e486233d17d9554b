"""Degrees of freedom that adapt to the design, by Satterthwaite's approximation.

A variance estimate is a sum of G squares, sum_g (a_g'u_g)^2, with the weights a_g of `hat.py`. If
the errors are iid normal with variance 1, the residuals u have covariance I - ZZ'. So the G terms
a_g'u_g are normal, with the covariance

    C_gh = 1{g = h} a_g'a_g - (Z_g'a_g)'(Z_h'a_h).

Their sum of squares has mean tr(C) and variance 2 tr(C^2). So does a multiple of a chi-square with
tr(C)^2 / tr(C^2) degrees of freedom. Bell and McCaffrey use those. Young and Hansen also remove the
bias, by multiplying the variance estimate by the truth over its mean.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping

from .cv1 import cv1_factor, cv1_parameters
from .deletions import unidentified
from .estimate import Estimate
from .low_rank import Contrast, LowRank

POWERS = {"CV1": 0.0, "CV2": -0.5, "HC2": -0.5, "CV3": -1.0}


def matched_dof(C: LowRank) -> float:
    """tr(C)^2 / tr(C^2)."""
    spread = C.trace_with(C)
    return C.trace() ** 2 / spread if spread > 0 else np.nan


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """The rules for one estimate, its clusters and its covariance. Each takes a combination of the
    k coefficients, and returns its degrees of freedom and a multiplier for its standard error."""

    estimate: Estimate
    clusters: Grouping
    cov: str
    K: int | None = None  # that of CV1's factor, if it is not the usual count

    def directions(self, combination: Array) -> tuple[Array, Array]:
        """The combination as r'Z'y. Each cluster gets a copy of r, in two parts that add up to it.

        The second is the part that the other clusters cannot estimate, as when only this one is
        treated. CV3 sets that part of the estimate to zero. Usually there is none.
        """
        r = np.zeros((self.clusters.count, self.estimate.hat(self.clusters).width))
        zeroed, k = np.zeros_like(r), self.estimate.bread.shape[1]
        r[:, :k] = combination @ self.estimate.bread
        if self.cov == "CV3":
            for g, free in self.estimate.cached(unidentified, self.clusters).items():
                zeroed[g, :k] = combination @ free @ free.T @ self.estimate.bread
        return r - zeroed, zeroed

    def terms(self, combination: Array) -> tuple[Contrast, LowRank]:
        """The weights a_g, and C. A part that is set to zero adds its own covariance to C."""
        directions, zeroed = self.directions(combination)
        a = self.estimate.hat(self.clusters).contrast(directions, POWERS[self.cov])
        C = a.covariance(a)
        if zeroed.any():
            C = C.less(-zeroed, zeroed)  # C + zeroed zeroed'
        return a, C

    def bell_mccaffrey(self, combination: Array) -> tuple[float, float]:
        """Bell and McCaffrey (2002). CV2 is unbiased for these errors, so it is not rescaled."""
        return matched_dof(self.terms(combination)[1]), 1.0

    def young(self, combination: Array) -> tuple[float, float]:
        """The rule for CV1 (Young 2016)."""
        K = self.K or cv1_parameters(self.estimate, (self.clusters,))
        return self._without_bias(combination, cv1_factor(self.clusters.count, self.estimate.N, K))

    def hansen(self, combination: Array) -> tuple[float, float]:
        """The rule for CV3 (Hansen 2024). His K is the matched degrees of freedom, and his a^2 is
        tr(C)/r'r.

        His variance lacks CV3's factor (G-1)/G, so our multiplier is sqrt(G/(G-1)) / a.
        """
        G = self.clusters.count
        return self._without_bias(combination, (G - 1) / G)

    def _without_bias(self, combination: Array, factor: float) -> tuple[float, float]:
        C = self.terms(combination)[1]
        truth = np.sum((combination @ self.estimate.bread) ** 2)  # r'r, the variance of r'Z'y
        mean = factor * C.trace()
        return matched_dof(C), float(np.sqrt(truth / mean)) if mean > 1e-12 * truth else np.nan


def imbens_kolesar(rules: Satterthwaite, weights: Array) -> tuple[float, float]:
    """The rule for equicorrelated errors, which are fitted to the residuals (Imbens and Kolesár
    2016)."""
    u, clusters, sizes = rules.estimate.scores.u, rules.clusters, rules.clusters.sizes
    # The working model: errors have variance own + shared, and covariance shared in a cluster.
    products = np.sum(clusters.sums(u) ** 2) - u @ u
    shared = products / max(1, sizes @ (sizes - 1))
    own = max(u @ u / len(u) - shared, 0)

    # Cluster h's shock moves term g by K_gh, where K = diag(t) - DM' has these parts.
    a, iid = rules.terms(weights)
    t, D, M = a.total, a.shared, rules.estimate.hat(clusters).column_sums
    tM = sparse.diags_array(t) @ M
    DMM = (D @ M.T) @ M if len(sizes) < M.shape[1] else D @ (M.T @ M)

    # C = own C_iid + shared KK', where KK' = diag(t^2) - (tM - DMM) D' - D tM'.
    C = LowRank(own * iid.d + shared * t**2, own * D + shared * (tM - DMM), D)
    return matched_dof(C.less(shared * D, tM)), 1.0


def hotelling(rules: Satterthwaite, R: Array) -> float:
    """The degrees of freedom of the Wishart matrix that matches CV2 for q combinations in its mean
    and total variance (Pustejovsky and Tipton 2018)."""
    plain = [rules.terms(row)[0] for row in R]
    mean = [[a.covariance(b).trace() for b in plain] for a in plain]
    standardised = [rules.terms(row)[0] for row in np.linalg.solve(np.linalg.cholesky(mean), R)]
    total = 0.0
    for a, b in product(standardised, repeat=2):
        across = a.covariance(b)
        total += across.trace_with(across) + a.covariance(a).trace_with(b.covariance(b))
    return len(R) * (len(R) + 1) / total
