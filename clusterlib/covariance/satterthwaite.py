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

import numpy as np

from ..basics.arrays import Array
from ..basics.grouping import Grouping
from .cv1 import cv1_factor
from .estimate import Estimate
from .low_rank import Contrast, LowRank
from .parameter_count import cv1_parameters
from .singular import unidentified

POWERS = {"CV1": 0.0, "CV2": -0.5, "HC2": -0.5, "CV3": -1.0}


def matched_dof(C: LowRank) -> float:
    """tr(C)^2 / tr(C^2)."""
    spread = C.trace_with(C)
    return C.trace() ** 2 / spread if spread > 0 else np.nan


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """The rules for one estimate, its clusters and its covariance. Each takes the k weights of a
    combination of coefficients, and returns degrees of freedom and a multiplier for its error."""

    estimate: Estimate
    clusters: Grouping
    cov: str

    def directions(self, weights: Array) -> tuple[Array, Array]:
        """The combination as r'Z'y. Each cluster gets a copy of r, in two parts that add up to it.

        The second is usually zero. It is what CV3 sets to zero if the other clusters cannot
        estimate it, as when only this one is treated.
        """
        r = np.zeros((self.clusters.count, self.estimate.hat(self.clusters).width))
        zeroed, k = np.zeros_like(r), self.estimate.bread.shape[1]
        r[:, :k] = weights @ self.estimate.bread
        if self.cov == "CV3":
            for g, free in self.estimate.cached(unidentified, self.clusters).items():
                zeroed[g, :k] = weights @ free @ free.T @ self.estimate.bread
        return r - zeroed, zeroed

    def terms(self, weights: Array) -> tuple[Contrast, LowRank]:
        """The weights a_g, and C. A part that is set to zero adds its own covariance to C."""
        directions, zeroed = self.directions(weights)
        a = self.estimate.hat(self.clusters).contrast(directions, POWERS[self.cov])
        C = a.covariance(a)
        return a, C.less(-zeroed, zeroed) if zeroed.any() else C

    def bell_mccaffrey(self, weights: Array) -> tuple[float, float]:
        """Bell and McCaffrey (2002). CV2 is unbiased for these errors, so it is not rescaled."""
        return matched_dof(self.terms(weights)[1]), 1.0

    def young(self, weights: Array) -> tuple[float, float]:
        """For CV1 (Young 2016)."""
        K = cv1_parameters(self.estimate, (self.clusters,))
        return self._without_bias(weights, cv1_factor(self.clusters.count, self.estimate.N, K))

    def hansen(self, weights: Array) -> tuple[float, float]:
        """For CV3 (Hansen 2024)."""
        G = self.clusters.count
        return self._without_bias(weights, (G - 1) / G)

    def _without_bias(self, weights: Array, factor: float) -> tuple[float, float]:
        C = self.terms(weights)[1]
        truth, mean = np.sum((weights @ self.estimate.bread) ** 2), factor * C.trace()
        return matched_dof(C), float(np.sqrt(truth / mean)) if mean > 1e-12 * truth else np.nan
