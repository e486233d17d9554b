"""Many multi-way tests at once, on a user's regressors, under a true null.

The dimensions cut across each other, so here the errors are drawn row by row.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import stats

from ..choices.clustered import Clustered
from ..covariance.cv1 import cv1_factor, cv1_parameters
from ..covariance.estimate import Estimate
from ..covariance.multiway import multiway_terms
from ..design.arrays import Array, Matrix
from ..design.grouping import Grouping
from ..models.ols import estimate_ols
from .error_patterns import RESIDUALS
from .method import Analytic

# A larger sample is represented by this many of its rows.
MOST_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class MultiwayNull:
    """`tested` are the positions of the coefficients in one joint test."""

    estimate: Estimate
    clusters: tuple[Grouping, ...]
    tested: list[int]
    _weights: dict[str, list[tuple[float, list[Matrix]]]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, estimate: Estimate, clusters: tuple[Grouping, ...], tested: list[int]
    ) -> "MultiwayNull":
        clusters = tuple(sorted(clusters, key=lambda dimension: dimension.name))
        if estimate.N <= MOST_ROWS:
            return cls(estimate, clusters, tested)
        # The regressors as the estimate sees them: weighted, and net of any effects.
        draw = np.random.default_rng(0).permutation(estimate.N)
        kept = draw[estimate.design.rows(*clusters).codes] < MOST_ROWS
        X = np.linalg.solve(estimate.bread.T, estimate.scores.x[kept].T).T
        design = replace(
            estimate.design.without(~kept, "left out of the simulation"),
            names=estimate.names, X=X, y=estimate.scores.u[kept], weights=None, absorb=(),
        )  # fmt: skip
        part = estimate_ols(design)
        if not all(estimate.names[j] in part.names for j in tested):
            return cls(estimate, clusters, tested)
        places = [part.names.index(estimate.names[j]) for j in tested]
        return cls(part, tuple(dimension.take(kept) for dimension in clusters), places)

    @cached_property
    def z(self) -> Array:
        """The estimates are z'e."""
        return self.estimate.scores.x @ self.estimate.bread[self.tested].T

    @cached_property
    def _rows(self) -> Array:
        return self.estimate.design.rows(*self.clusters).codes

    def draw(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Array]]:
        """Each pattern's name and N x `count` errors. All but the last are normal."""
        own = rng.standard_normal((self.estimate.N, count))[self._rows]
        shocks = [rng.standard_normal((each.count, count))[each.codes] for each in self.clusters]
        every_shock, regressor = np.sum(shocks, axis=0), self.z[:, :1] / self.z[:, 0].std()
        yield "independent errors", own
        for dimension, shock in zip(self.clusters, shocks, strict=True):
            yield f"a shock shared by each {dimension.name}", 2 * own + shock
        yield "shocks in every dimension", 2 * own + every_shock
        yield "a slope that differs between clusters", 2 * own + regressor * every_shock
        yield RESIDUALS, self._exchanged(rng, count)

    def _exchanged(self, rng: np.random.Generator, count: int) -> Array:
        """Each dimension's mean residuals, and what is left in the rows, dealt out afresh."""

        def shuffled(values: Array) -> Array:
            return rng.permuted(np.tile(values, (count, 1)), axis=1).T

        rest, errors = self.estimate.scores.u, np.zeros((self.estimate.N, count))
        for dimension in self.clusters:
            means = dimension.means(rest)
            rest = rest - means[dimension.codes]
            errors += shuffled(means)[dimension.codes]
        return errors + shuffled(rest[np.argsort(self._rows)])[self._rows]

    def residuals(self, e: Array) -> Array:
        regression = self.estimate.require_regression("diagnose")
        if effects := regression.effects:
            root = np.sqrt(effects.w)[:, None]
            e = root * effects.sweep(e / root)
        return e - regression.columns @ (regression.columns.T @ e)

    def _terms(self, name: str) -> list[tuple[float, list[Matrix]]]:
        """Each one-way term's signed factor, and the matrices that turn residuals into scores."""
        if name not in self._weights:
            estimate, found = self.estimate, []
            K = cv1_parameters(estimate, self.clusters)
            for sign, cells in multiway_terms(self.clusters):
                G, weights = cells.count, list(self.z.T)
                factor = cv1_factor(G, estimate.N, K)
                if name == "CV3":
                    hat, factor = estimate.hat(cells), 1 - 1 / G
                    r = estimate.bread[self.tested]
                    r = np.pad(r, [(0, 0), (0, hat.width - r.shape[1])])
                    weights = [hat.row_weights(np.tile(row, (G, 1)), -1) for row in r]
                found.append((sign * factor, [cells.indicator(a).tocsr() for a in weights]))
            self._weights[name] = found
        return self._weights[name]

    def rejects(self, method: Analytic, e: Array, u: Array, alpha: float) -> Array:
        """A variance that is not positive gives no test, and counts as a failure."""
        cov = method.cov if isinstance(method.cov, Clustered) else Clustered(method.cov)  # type: ignore[arg-type]
        ways, terms = len(self.clusters), []
        for factor, weights in self._terms(cov.name)[: ways if cov.negative == "omit" else None]:
            scores = np.array([matrix @ u for matrix in weights])
            terms.append(factor * np.einsum("igr,jgr->rij", scores, scores))
        total, b, q = np.sum(terms, axis=0), (self.z.T @ e).T, len(self.tested)
        critical = q * stats.f.isf(alpha, q, min(each.count for each in self.clusters) - 1)
        rivals = [total, *terms[:ways]] if cov.negative == "largest" else [total]
        return np.all([rejects_with(b, V, critical) for V in rivals], axis=0)


def rejects_with(b: Array, V: Array, critical: float) -> Array:
    """Whether b'V^-1 b reaches the critical value, or V is not positive, for R x q estimates."""
    values, vectors = np.linalg.eigh(V)
    along = np.einsum("ri,rij->rj", b, vectors)
    return (values[:, 0] <= 0) | ((along**2 / np.maximum(values, 1e-150)).sum(axis=1) >= critical)
