"""The Anderson-Rubin test of some endogenous coefficients, whatever the others are.

A hypothesis about some of them is rejected only if it is rejected together with every value of the
rest. So the statistic is the least of those, and the test is valid but cautious (Dufour and
Taamouti 2005).
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, optimize

from clusterlib.basics.arrays import Array
from clusterlib.inference.fit import Fit
from clusterlib.models.first_stage import reduced_form

from .curve import quadratic_covariance

# The search starts from the best of so many directions, and from that which is best for iid errors.
DIRECTIONS = 200


@dataclass(frozen=True, eq=False)
class Surface:
    """For columns Y, the instruments' coefficients in the regression of Yc are pi c, and their
    covariance is sum_ij c_i c_j V_ij. `spread` is the cross-product of the residuals.
    """

    pi: Array
    V: Array
    spread: Array

    @classmethod
    def of(cls, fit: Fit, Y: Array) -> "Surface":
        design, cov, m = fit.estimate.design, quadratic_covariance(fit), Y.shape[1]
        each = [reduced_form(design, y) for y in Y.T]
        tested = ~np.isin(each[0].names, design.names)
        # In these units the coefficients are uncorrelated if the errors are iid.
        root = np.linalg.inv(np.linalg.qr(each[0].bread[tested].T)[1].T)
        lengths = np.array([np.linalg.norm(one.scores.u) + 1e-300 for one in each])

        def covariance(y: Array) -> Array:
            matrix = cov(reduced_form(design, y), fit.clusters).matrix
            return root @ matrix[np.ix_(tested, tested)] @ root.T

        V, scaled = np.empty((m, m, len(root), len(root))), (Y / lengths).T
        for i, j in combinations_with_replacement(range(m), 2):
            # The covariance is quadratic, so a sum and a difference give the cross terms.
            cross = covariance(scaled[i] + scaled[j]) / 4
            cross -= covariance(scaled[i] - scaled[j]) / 4 if i < j else 0
            V[i, j] = V[j, i] = cross * lengths[i] * lengths[j]
        residuals = np.array([one.scores.u for one in each])
        pi = root @ np.array([one.params[tested] for one in each]).T
        return cls(pi, V, residuals @ residuals.T)

    def wald(self, c: Array) -> Array:
        """The statistic of Yc, for each row of c."""
        gap, V = c @ self.pi.T, np.einsum("di,dj,ijab->dab", c, c, self.V)
        return np.abs(np.sum(gap * np.linalg.solve(V, gap[..., None])[..., 0], axis=1))

    def least(self, span: Array) -> Array:
        """The c that gives the least statistic, among the combinations of these columns."""
        span = span / np.sqrt(np.diag(span.T @ self.spread @ span))
        explained = (self.pi @ span).T @ (self.pi @ span)
        # The small ridge allows for regressors whose errors are collinear, as age and experience.
        spread = span.T @ self.spread @ span + 1e-10 * np.eye(span.shape[1])
        span = span @ linalg.eigh(explained, spread)[1]  # its first column is best for iid errors
        tried = np.random.default_rng(0).normal(size=(DIRECTIONS, span.shape[1]))
        starts = np.eye(span.shape[1])[0], tried[self.wald(tried @ span.T).argmin()]
        ends = [optimize.minimize(lambda a: self.wald(a[None] @ span.T)[0], a) for a in starts]
        return span @ min(ends, key=lambda end: end.fun).x
