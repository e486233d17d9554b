"""Degrees of freedom that adapt to the design, by Satterthwaite's approximation.

A variance estimate is a sum of G squares, sum_g (a_g'u_g)^2. If those terms are normal with
covariance C, the sum has mean tr(C) and variance 2 tr(C^2), as does a multiple of a chi-square
with tr(C)^2/tr(C^2) degrees of freedom.

Each rule takes three steps. `_contrast` finds the weights a_g that its covariance puts on the
residuals. `_Covariance` is C for those weights under a working model of the errors. For iid errors
of variance 1 the residuals have covariance I - ZZ', and so

    C_gh = 1{g = h} a_g'a_g - (Z_g'a_g)'(Z_h'a_h).

`satterthwaite` is then the ratio of the traces.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from ..design.arrays import Array, Matrix
from ..design.grouping import Grouping
from .cv1 import cv1_factor, cv1_parameters
from .cv3 import unidentified
from .estimate import Estimate
from .hat import Contrast

POWERS = {"CV1": 0.0, "CV2": -0.5, "HC2": -0.5, "CV3": -1.0}


@dataclass(frozen=True, eq=False)
class _Covariance:
    """The G x G matrix diag(d) - LR', which is written out only if that is the smaller form."""

    d: Array
    L: Matrix
    R: Matrix

    @classmethod
    def under_iid(cls, a: Contrast, b: Contrast) -> "_Covariance":
        """Cov(a_g'u_g, b_h'u_h) for residuals u from independent errors of variance 1."""
        return cls(a.inner(b), a.shared, b.shared)

    def less(self, L: Matrix, R: Matrix) -> "_Covariance":
        join = sparse.hstack if sparse.issparse(self.L) else np.hstack
        return _Covariance(self.d, join([self.L, L]), join([self.R, R]))

    def _low_diagonal(self) -> Array:
        return (self.L * self.R).sum(axis=1)

    def trace(self) -> float:
        return float(np.sum(self.d - self._low_diagonal()))

    def trace_with(self, other: "_Covariance") -> float:
        """tr(self @ other)."""
        if len(self.d) <= max(100, self.L.shape[1]):
            diagonal = sparse.diags_array if sparse.issparse(self.L) else np.diag
            first, second = (diagonal(C.d) - C.L @ C.R.T for C in (self, other))
            return float((first * second.T).sum())
        # tr[(d - LR')(d - LR')] term by term, with no G x G matrix.
        mixed = self.d @ other._low_diagonal() + other.d @ self._low_diagonal()
        low = ((self.R.T @ other.L) * (self.L.T @ other.R)).sum()
        return float(self.d @ other.d - mixed + low)

    def satterthwaite(self) -> float:
        spread = self.trace_with(self)
        return self.trace() ** 2 / spread if spread > 0 else np.nan


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """The rules for one estimate, its clusters and its covariance. Each takes the k weights of a
    combination of coefficients, and returns degrees of freedom and a multiplier for its error."""

    estimate: Estimate
    clusters: Grouping
    cov: str

    def _directions(self, weights: Array) -> Array:
        """The combination in the orthonormal basis, once for each cluster."""
        width = self.estimate.hat(self.clusters).width
        direction = weights @ self.estimate.bread
        return np.tile(np.pad(direction, (0, width - len(direction))), (self.clusters.count, 1))

    def _contrast(self, directions: Array) -> Contrast:
        return self.estimate.hat(self.clusters).contrast(directions, POWERS[self.cov])

    def directions(self, weights: Array) -> tuple[Array, Array]:
        """The same in two parts: what the residuals estimate, and what a singular deletion of CV3
        sets to zero."""
        directions = self._directions(weights)
        zeroed, bread = np.zeros_like(directions), self.estimate.bread
        if self.cov == "CV3":
            for g, U in self.estimate.cached(unidentified, self.clusters).items():
                zeroed[g, : bread.shape[1]] = weights @ U @ U.T @ bread
        return directions - zeroed, zeroed

    def _terms(self, weights: Array) -> tuple[Contrast, _Covariance]:
        directions, zeroed = self.directions(weights)
        a = self._contrast(directions)
        C = _Covariance.under_iid(a, a)
        return a, C.less(-zeroed, zeroed) if zeroed.any() else C

    def _true_variance(self, weights: Array) -> float:
        return float(np.sum((weights @ self.estimate.bread) ** 2))

    def bell_mccaffrey(self, weights: Array) -> tuple[float, float]:
        """Independent errors of equal variance (Bell and McCaffrey 2002)."""
        return self._terms(weights)[1].satterthwaite(), 1.0

    def imbens_kolesar(self, weights: Array) -> tuple[float, float]:
        """Equicorrelated errors, fitted to the residuals (Imbens and Kolesar 2016)."""
        u, sizes = self.estimate.scores.u, self.clusters.sizes
        # The working model: errors have variance own + shared, and covariance shared in a cluster.
        products = np.sum(self.clusters.sums(u) ** 2) - u @ u
        shared = products / max(1, sizes @ (sizes - 1))
        own = max(u @ u / len(u) - shared, 0)

        # Cluster h's shock moves term g by K_gh, where K = diag(t) - DM' has these parts.
        a, iid = self._terms(weights)
        t, D, M = a.total, a.shared, self.estimate.hat(self.clusters).column_sums
        tM = sparse.diags_array(t) @ M
        DMM = (D @ M.T) @ M if len(sizes) < M.shape[1] else D @ (M.T @ M)

        # C = own C_iid + shared KK', where KK' = diag(t^2) - (tM - DMM) D' - D tM'.
        C = _Covariance(own * iid.d + shared * t**2, own * D + shared * (tM - DMM), D)
        return C.less(shared * D, tM).satterthwaite(), 1.0

    def young(self, weights: Array) -> tuple[float, float]:
        """CV1, with its bias under independent errors removed (Young 2016)."""
        C, K = self._terms(weights)[1], cv1_parameters(self.estimate, (self.clusters,))
        mean = cv1_factor(self.clusters.count, self.estimate.N, K) * C.trace()
        return C.satterthwaite(), _root_of_ratio(self._true_variance(weights), mean)

    def hansen(self, weights: Array) -> tuple[float, float]:
        """The same for the jackknife (Hansen 2024)."""
        C, G = self._terms(weights)[1], self.clusters.count
        mean = (G - 1) / G * C.trace()
        return C.satterthwaite(), _root_of_ratio(self._true_variance(weights), mean)

    def hotelling(self, R: Array) -> float:
        """The degrees of freedom of the Wishart matrix that matches CV2 for q combinations in
        its mean and total variance (Pustejovsky and Tipton 2018)."""
        q = len(R)
        plain = [self._contrast(self._directions(row)) for row in R]
        mean = [[_Covariance.under_iid(a, b).trace() for b in plain] for a in plain]
        standardised = np.linalg.solve(np.linalg.cholesky(mean), R)
        unit = [self._contrast(self._directions(row)) for row in standardised]
        total = 0.0
        for a, b in product(unit, repeat=2):
            across = _Covariance.under_iid(a, b)
            total += across.trace_with(across)
            total += _Covariance.under_iid(a, a).trace_with(_Covariance.under_iid(b, b))
        return q * (q + 1) / total


def _root_of_ratio(truth: float, mean: float) -> float:
    return float(np.sqrt(truth / mean)) if mean > 1e-12 * truth else np.nan
