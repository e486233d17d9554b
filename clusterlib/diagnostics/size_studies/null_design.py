"""Thousands of t or F tests at once, on a fit's regressors, with nothing refitted.

With Z an orthonormal basis for the regressors, the errors e move the estimate by z'e. A variance
estimate adds up the squares of one score for each cluster,

    a_g'u_g = a_g'e_g - (Z_g'a_g)'(Z'e),

where u are the residuals, and a is z for CV1 and z scaled up for CV2 and CV3. Both are linear in
the shocks behind e. So the rows are summed once, and each replication is a product of matrices.
"""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import numpy as np
from scipy import sparse, special, stats

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.dof import RULES
from clusterlib.covariance.choices.small_strata import lost_to
from clusterlib.covariance.cv1 import cv1_factor, cv1_parameters
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.hat import HatBlocks
from clusterlib.covariance.sandwich import multiway_terms
from clusterlib.covariance.satterthwaite import POWERS, Satterthwaite, hotelling
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic

from .shocks import Shocks, Source, in_rows


def remembered(method: Callable[..., Any]) -> Callable[..., Any]:
    """Keep each result of a costly method in its object, as `cached_property` keeps one."""

    @wraps(method)
    def remembering(self: Any, *arguments: Any) -> Any:
        known = vars(self).setdefault(f"_known_{method.__name__}", {})
        if arguments not in known:
            known[arguments] = method(self, *arguments)
        return known[arguments]

    return remembering


def wald(b: Array, V: Array) -> Array:
    """b'V^-1 b by elimination, or NaN if V is not positive. The q coefficients' axes come first."""
    total = np.zeros(())
    while len(b):
        pivot = np.where(V[0, 0] > 0, V[0, 0], np.nan)
        slopes, total = V[1:, 0] / pivot, total + b[0] ** 2 / pivot
        b, V = b[1:] - slopes * b[0], V[1:, 1:] - slopes[:, None] * V[0, 1:]
    return total


def _compact(matrix: Matrix) -> Matrix:
    """Sparse or dense, whichever multiplies faster."""
    matrix = sparse.csr_array(matrix)
    return matrix.toarray() if 10 * matrix.nnz > np.prod(matrix.shape) else matrix


class NullDesign:
    """The joint test of the coefficients at the positions `tested`, of which there are q.

    If `is_wide`, the absorbed effects are too many to write out. They then stay swept out, and
    the scores are shrunk by as much as the effects shrink them on average.
    """

    def __init__(
        self, estimate: Estimate, clusters: tuple[Grouping, ...], tested: list[int], is_wide: bool
    ) -> None:
        self.estimate, self.tested, self.is_wide = estimate, tested, is_wide
        self.clusters = tuple(sorted(clusters, key=lambda dimension: dimension.name))
        self.regression = estimate.require_regression("A size study")
        self.R = np.eye(len(estimate.names))[tested]
        self.z = estimate.scores.x @ estimate.bread[tested].T
        self.terms = list(multiway_terms(self.clusters))
        self.most_cells = max(cells.count for _, cells in self.terms)

    # What the regressors fix.

    @remembered
    def hat(self, cells: Grouping) -> HatBlocks:
        if self.is_wide:
            return HatBlocks(self.regression.columns, cells)
        return self.estimate.hat(cells)

    @remembered
    def _kept(self, cells: Grouping) -> float:
        """The share of the scores' variance that the unwritten effects leave."""
        effects = self.regression.effects
        if not (self.is_wide and effects):
            return 1.0
        lost = [lost_to(levels, cells, self.z, effects.w).max() for levels in effects.groupings]
        return float(np.prod(1 - np.array(lost)))

    @remembered
    def _weights(self, cov: str, cells: Grouping) -> list[tuple[Array, Matrix]]:
        """For each coefficient: a, and the G x m matrix by which Z'e enters the scores."""
        hat, weights = self.hat(cells), []
        for z, row in zip(self.z.T, self.R, strict=True):
            if cov == "CV1":
                weights.append((z, _compact(hat.sums(z))))
            else:
                directions, zeroed = Satterthwaite(self.estimate, cells, cov).directions(row)
                a = hat.row_weights(directions, POWERS[cov])
                reach = sparse.csr_array(hat.sums(a))
                zeroed = sparse.csr_array(zeroed)
                zeroed.resize(reach.shape)  # a large effect's dummies come last
                weights.append((a, _compact(reach - zeroed)))
        return weights

    @remembered
    def _own(self, cov: str, cells: Grouping, source: Source) -> list[Matrix]:
        weights = self._weights(cov, cells)
        return [_compact(cells.table(source.groups, a * source.shape)) for a, _ in weights]

    @remembered
    def _total(self, cells: Grouping, source: Source) -> Matrix:
        return _compact(self.hat(cells).sums_by(source.groups, source.shape).T)

    @remembered
    def _estimated(self, source: Source) -> Array:
        return source.groups.sums(self.z, source.shape).T

    def explained(self, source: Source) -> Array:
        """How much of the sum of squares of each group's shape the regressors fit."""
        return (self._total(source.groups, source) ** 2).sum(axis=0)

    @remembered
    def _factor(self, cov: str, cells: Grouping, alone: Grouping | None = None) -> float:
        G, K = cells.count, cv1_parameters(self.estimate, (alone,) if alone else self.clusters)
        return {"CV1": cv1_factor(G, self.estimate.N, K), "CV2": 1, "CV3": (G - 1) / G}[cov]

    def cv1_share(self, cells: Grouping) -> float:
        """The least share of a coefficient's true variance that CV1 recovers, for iid errors."""
        lost = max((reach**2).sum() / (z @ z) for z, reach in self._weights("CV1", cells))
        return float(self._factor("CV1", cells) * self._kept(cells) * (1 - lost))

    @remembered
    def _reference(self, cov: str, rule: str, G: int) -> tuple[float, float]:
        """The denominator's degrees of freedom, and the number that turns Wald's W into F."""
        q = len(self.tested)
        if rule not in RULES:
            return G - 1, 1 / q
        design = Satterthwaite(self.estimate, self.clusters[0], cov)
        if q == 1:
            dof, scale = RULES[rule][0](design, self.R[0])
            return dof, 1 / scale**2
        eta = hotelling(design, self.R)
        return eta - q + 1, (eta - q + 1) / (eta * q)

    @remembered
    def pull(self) -> Array:
        """What imposing the null adds to CV1's scores for each unit of the estimates, q x G x q."""
        own = self.clusters[0].cross_products(self.z)
        return (own @ np.linalg.inv(own.sum(axis=0))).swapaxes(0, 1)

    @cached_property
    def effect(self) -> Source:
        """The source for which one shock to all its groups is a true value for the first
        coefficient."""
        return Source(self.clusters[0], self.z @ np.linalg.inv(self.z.T @ self.z)[0])

    @cached_property
    def regressors(self) -> Array:
        """The tested columns as the user gave them. A marginal effect has none, and gets z."""
        design, names = self.estimate.design, [self.estimate.names[j] for j in self.tested]
        if not set(names) <= set(design.names):
            return self.z
        return design.columns(names)

    # What the shocks make of them. The replications are always the last axis.

    def estimates(self, shocks: Shocks) -> Array:
        return sum((self._estimated(source) @ v for source, v in shocks.items()), np.zeros(()))

    def scores(self, cov: str, cells: Grouping, shocks: Shocks) -> Array:
        """The clusters' scores, q x G x replications."""
        total = sum(self._total(cells, source) @ v for source, v in shocks.items())
        all_scores = np.array([-(reach @ total) for _, reach in self._weights(cov, cells)])
        for source, v in shocks.items():
            for scores, own in zip(all_scores, self._own(cov, cells, source), strict=True):
                scores += own @ v
        return all_scores * np.sqrt(self._kept(cells)) if self.is_wide else all_scores

    def cells_for(self, method: Analytic) -> list[tuple[int, Grouping]]:
        """The one-way terms of the method's covariance, with their signs."""
        if method.alone:
            return [(1, method.alone)]
        return self.terms[: len(self.clusters) if method.clustered.negative == "omit" else None]

    def tests(self, method: Analytic, shocks: Shocks, alpha: float) -> tuple[Array, Array]:
        """The p-values, and the widths of the intervals. A variance that is not positive gives
        no test, and counts as a rejection."""
        cov, b, parts = method.clustered, self.estimates(shocks), []
        for sign, cells in self.cells_for(method):
            scores = self.scores(cov.name, cells, shocks)
            squares = np.einsum("igr,jgr->ijr", scores, scores)
            parts.append(sign * self._factor(cov.name, cells, method.alone) * squares)
        V = np.sum(parts, axis=0)
        rivals = parts[: len(self.clusters)] if cov.negative == "largest" else []
        W = np.fmin.reduce([wald(b, each) for each in (V, *rivals)])
        fewest = min(cells.count for _, cells in self.cells_for(method))
        dof, to_f = self._reference(cov.name, str(method.dof), fewest)
        widths = 2 * special.stdtrit(dof, 1 - alpha / 2) * np.sqrt(np.abs(V[0, 0]) / to_f)
        return np.nan_to_num(special.fdtrc(len(b), dof, W * to_f)), widths

    def unclustered(self, cov: str, shocks: Shocks, alpha: float) -> tuple[Array, Array]:
        """The p-values and widths for "iid" and "HC1", which need every residual."""
        e, Z, z = in_rows(shocks), self.regression.columns, self.z[:, 0]
        if effects := self.regression.effects:
            root = np.sqrt(effects.w)[:, None]
            e = root * effects.sweep(e / root)
        weights = np.full(len(z), z @ z) if cov == "iid" else len(z) * z**2
        dof = len(z) - self.regression.K
        se = np.sqrt(weights @ (e - Z @ (Z.T @ e)) ** 2 / dof)
        return 2 * stats.t.sf(np.abs(z @ e) / se, dof), 2 * stats.t.isf(alpha / 2, dof) * se
