"""Many tests of one coefficient at once, on a user's regressors, under a true null.

Every clustered test depends on the errors e only through the sums Z_g'e_g, where Z is an
orthonormal basis for the regressors. So R replications are an R x G x m array of such sums, and
nothing is refitted:

    the estimate is       b = r'Z'e = r' sum_g Z_g'e_g,
    the score sums are    s_g = Z_g'u_g = Z_g'e_g - H_g Z'e,    with H_g = Z_g'Z_g.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from ..choices.dof import RULES
from ..covariance.cv1 import cv1_factor, cv1_parameters
from ..covariance.estimate import Estimate
from ..covariance.hat import HatBlocks, slack_power
from ..covariance.hat_with_effect import HatBlocksWithEffect
from ..covariance.satterthwaite import Satterthwaite
from ..design.arrays import Array, require_memory
from ..design.grouping import Grouping
from ..few_clusters.multipliers import WEIGHTS, advised_weights
from ..few_clusters.resampling import FARTHEST, bootstrap_pvalues
from ..few_clusters.wild_linear import Curves, Perturbation, free_directions, row_products
from .method import Analytic, Wild

STUDY_DRAWS = 199
MOST_BOOTSTRAP_CLUSTERS = 150
RANDOM_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Replications:
    """For each replication: the sums Z_g'e_g (G x m), their total Z'e, and the estimate."""

    sums: Array
    total: Array
    b: Array
    H: Array

    @cached_property
    def s(self) -> Array:
        G, m = self.sums.shape[1:]
        return self.sums - (self.total @ self.H.reshape(G * m, m).T).reshape(self.sums.shape)


@dataclass(frozen=True, eq=False)
class _TTest:
    """The variance estimate is sum_g (own_g'Z_g'e_g + shared_g'Z'e)^2."""

    own: Array
    shared: Array
    critical: float


@dataclass(frozen=True, eq=False)
class NullDesign:
    estimate: Estimate
    clusters: Grouping
    j: int
    alpha: float
    _t_tests: dict[str, _TTest] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, estimate: Estimate, clusters: Grouping, j: int, alpha: float) -> "NullDesign":
        """Effects that reach across clusters become columns, and nested ones stay swept out."""
        regression = estimate.require_regression("A size study")
        width = len(regression.coef) + regression.crossing_levels(clusters)
        require_memory(4 * clusters.count, width**2, "A size study", "Use fewer dummies.")
        if isinstance(estimate.hat(clusters), HatBlocksWithEffect):
            Z, k = regression.shared_columns(clusters), len(regression.coef)
            nested = regression.effects.nested_in((clusters,)) if regression.effects else None
            flat = replace(regression, effects=nested, nuisance=Z[:, k:])
            estimate = replace(estimate, regression=flat)
        return cls(estimate, clusters, j, alpha)

    # What the regressors fix.

    @property
    def hat(self) -> HatBlocks:
        return self.estimate.hat(self.clusters)

    @cached_property
    def r(self) -> Array:
        row = self.estimate.bread[self.j]
        return np.pad(row, (0, self.hat.width - len(row)))

    @cached_property
    def H(self) -> Array:
        return self.hat.products()

    @cached_property
    def reach(self) -> Array:
        """Z_g'z_g, where z = Zr are the estimate's weights on the rows."""
        return self.H @ self.r

    @property
    def pull(self) -> Array:
        """What imposing the null adds to the score sums, for each unit of the estimate."""
        return self.reach / (self.r @ self.r)

    @cached_property
    def _cv1_factor(self) -> float:
        K = cv1_parameters(self.estimate, (self.clusters,))
        return cv1_factor(self.clusters.count, self.estimate.N, K)

    @cached_property
    def roots(self) -> Array:
        """Matrices R_g with R_g R_g' = H_g: R_g times standard normals is a draw of Z_g'e_g.

        Eigenvectors, and the basis Z itself, change with the processor and with the order of the
        rows and columns. The symmetric root undoes the first. For the second, it is turned
        towards fixed random columns W, by the orthogonal factor of Z'W, which turns along with Z.
        """
        values, vectors = np.linalg.eigh(self.H)
        lengths = np.sqrt(np.where(values > 1e-12, values, 0))
        symmetric = vectors * lengths[:, None] @ vectors.mT
        rng, rows = np.random.default_rng(0), self.estimate.design.rows(self.clusters).codes
        # In a large sample, neighbours share a row of W, each with a random multiplier.
        N, m = len(rows), len(self.r)
        W = rng.standard_normal((min(N, max(RANDOM_ROWS, 4 * m)), m))
        multipliers = np.ones(N) if len(W) == N else rng.standard_normal(N)[rows]
        neighbours = Grouping("row of W", rows * len(W) // N, pd.RangeIndex(len(W)))
        left, _, right = np.linalg.svd(self.hat.sums_by(neighbours, multipliers).T @ W)
        return symmetric @ (left @ right)

    def fitted(self, sums: Array) -> Replications:
        """Least squares on R x G x m sums Z_g'e_g."""
        total = sums.sum(axis=1)
        return Replications(sums, total, total @ self.r, self.H)

    # The t tests.

    def _t_test(self, method: Analytic) -> _TTest:
        if method.name not in self._t_tests:
            G, weights = self.clusters.count, np.eye(len(self.estimate.params))[self.j]
            design = Satterthwaite(self.estimate, self.clusters, str(method.cov))
            contrast, zeroed = design.contrast(weights)
            rule = RULES.get(str(method.dof))
            dof, scale = rule[0](design, weights) if rule else (G - 1, 1.0)
            root = scale * np.sqrt(
                {"CV1": self._cv1_factor, "CV2": 1, "CV3": 1 - 1 / G}[design.cov]
            )
            critical = stats.t.isf(self.alpha / 2, dof)
            shared = zeroed - np.einsum("gij,gj->gi", self.H, contrast.own)
            self._t_tests[method.name] = _TTest(root * contrast.own, root * shared, critical)
        return self._t_tests[method.name]

    def terms(self, method: Analytic, found: Replications) -> Array:
        """The R x G terms whose sum of squares is the variance estimate."""
        test = self._t_test(method)
        return np.einsum("rgm,gm->rg", found.sums, test.own) + found.total @ test.shared.T

    def margins(self, method: Analytic, found: Replications) -> Array:
        """Half the width of each interval. The test rejects if |b| reaches it."""
        terms = self.terms(method, found)
        return self._t_test(method).critical * np.sqrt(row_products(terms, terms))

    # The wild bootstraps.

    def multipliers(self, rng: np.random.Generator, reps: int) -> Array:
        G = self.clusters.count
        return rng.choice(WEIGHTS[advised_weights(G)][0], (reps, STUDY_DRAWS, G))

    @cached_property
    def _deleting(self) -> Array:
        """The matrices that turn restricted score sums into those of jackknife residuals.

        With F the directions that the null leaves free, they are I + H_g F (I - F'H_g F)^-1 F'.
        """
        F = free_directions(self.r[None], len(self.r))
        if not F.size:
            return np.ones_like(self.H)
        values, vectors = np.linalg.eigh(F.T @ self.H @ F)
        inverse = vectors * slack_power(values, -1)[:, None] @ vectors.mT
        return np.eye(len(self.r)) + self.H @ F @ inverse @ F.T

    def _perturbation(self, method: Wild, s: Array) -> Perturbation:
        if method.jackknife:
            s = (s.swapaxes(0, 1) @ self._deleting.mT).swapaxes(0, 1)
        return Perturbation(s @ self.r, s, self.reach)

    def _cv1_errors(self, found: Replications) -> Array:
        return np.sqrt(self._cv1_factor) * np.linalg.norm(found.s @ self.r, axis=1) + 1e-300

    def wild_rejects(self, method: Wild, found: Replications, v: Array) -> Array:
        """`v` holds the weights: draws x G, or as many such arrays as there are replications."""
        restricted = self._perturbation(method, found.s + found.b[:, None, None] * self.pull)
        scores = restricted.scores(v)
        errors = np.sqrt(self._cv1_factor * row_products(scores, scores))
        draws = restricted.moves(v) / np.where(errors > 0, errors, np.nan)
        return (
            bootstrap_pvalues(found.b / self._cv1_errors(found), draws, "symmetric") <= self.alpha
        )

    def score_rejects(self, found: Replications, v: Array) -> Array:
        """The score bootstrap, with weights `v` (draws x G) that all replications share.

        A likelihood's scores under the null are its residuals times its regressors, so they are
        those of least squares, on the rows as the likelihood weights them. The statistic grows
        with |sum psi_g| / sqrt(sum psi_g^2), which therefore gives the same p-value.
        """
        psi = (found.s + found.b[:, None, None] * self.pull) @ self.r
        observed = found.b / np.sqrt(row_products(psi, psi) + 1e-300)
        draws = psi @ v.T / np.sqrt(psi**2 @ (v**2).T + 1e-300)
        return bootstrap_pvalues(observed, draws, "symmetric") <= self.alpha

    def wild_widths(self, method: Wild, found: Replications, v: Array) -> Array:
        """Each end of each interval is found by bisection on the log of t, to about 0.1%."""
        se, widths = self._cv1_errors(found), np.zeros(len(found.b))
        fixed = self._perturbation(method, found.s)
        moving = self._perturbation(method, se[:, None, None] * self.pull)
        curves = Curves.of(fixed, moving, v, self._cv1_factor)
        for sign in (1, -1):
            low, high = np.full(len(se), 0.1), np.full(len(se), FARTHEST)
            for _ in range(14):
                middle = np.sqrt(low * high)
                pvalues = bootstrap_pvalues(middle, curves(sign * middle[:, None]), "symmetric")
                rejected = pvalues <= self.alpha
                low, high = np.where(rejected, low, middle), np.where(rejected, middle, high)
            widths += np.where(high == FARTHEST, np.inf, low * se)
        return widths
