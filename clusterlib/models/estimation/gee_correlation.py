"""A GEE's working correlation, which is fitted to its Pearson residuals r."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.design.panel import Panel

from . import correlations
from .autoregression import autocorrelations, lagged_products, stationary
from .correlations import AR, Whitening


@dataclass(frozen=True, eq=False)
class WorkingCorrelation:
    """`K` is taken off each count. There is a `panel` if the correlation depends on time."""

    kind: str | AR
    groups: Grouping
    panel: Panel | None
    K: int

    def _autoregression(self, r: Array, panel: Panel, p: int) -> tuple[Array, tuple[str, ...]]:
        """The AR(p) working correlation, by the Yule-Walker equations."""
        rho = lagged_products(r, panel, p, self.K) / (r @ r / (len(r) - self.K))
        return stationary(linalg.solve_toeplitz(np.append(1, rho[:-1]), rho))

    def _matrix(self, r: Array, panel: Panel) -> Array:
        if isinstance(self.kind, AR):
            a, _ = self._autoregression(r, panel, self.kind.p)
            return linalg.toeplitz(autocorrelations(a, panel.shape[1]))
        matrix = correlations.mean_products(r, panel, self.K) / (r @ r / (len(r) - self.K))
        np.fill_diagonal(matrix, 1)
        return matrix

    def whitening(self, r: Array) -> Whitening:
        if self.kind == "independence":
            return Whitening(np.asarray)
        if self.panel is None:
            return correlations.exchangeable(r, self.groups, self.K)
        if isinstance(self.kind, AR):
            a, notes = self._autoregression(r, self.panel, self.kind.p)
            return correlations.autoregressive(a, self.panel, notes)
        return correlations.unstructured(self._matrix(r, self.panel), self.panel)

    def solve(self, r: Array, kept: Array) -> Array:
        """R^-1 r in every group, where the correlation matrix R is fitted to the `kept` rows."""
        if self.kind == "independence":
            return r
        groups, others = self.groups, replace(self.groups, codes=self.groups.codes[kept])
        if self.panel is None:
            rho = correlations.common_correlation(r[kept], others, self.K)
            shared = rho / (1 + (groups.sizes - 1) * rho) * groups.sums(r)
            return (r - shared.take(groups.codes)) / (1 - rho)
        matrix = self._matrix(r[kept], Panel(others, self.panel.periods[kept]))
        if len(matrix) < self.panel.shape[1]:
            raise EstimationError("The last period has none of these rows.")
        solved = np.empty_like(r)
        for seen, rows in self.panel.patterns:
            solved[rows] = r[rows] @ np.linalg.inv(matrix[seen][:, seen])
        return solved
