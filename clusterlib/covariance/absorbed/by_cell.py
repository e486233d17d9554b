"""Hat blocks when absorbed effects reach across clusters, and many rows share all their levels.

This gives what `hat.py` would, without the N x m matrix.

Call the rows that share a cluster and the level of every effect a cell. The effects' columns are
constant in a cell, apart from the rows' weights. So with E the cells' dummies, scaled to length 1,

    all m columns = E between + within turn,

where `between` has a row for each cell, and `within` holds the k regressors' deviations from their
cells' means. The two parts are orthogonal, so H_g is the sum of their cross-products.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.hat import HatBlocks
from clusterlib.regression.effects import Effects
from clusterlib.regression.least_squares import Regression


@dataclass(frozen=True, eq=False)
class HatBlocksByCell(HatBlocks):
    """Here Z is only the part `within`, and `root` holds each row's entry in E."""

    turn: Array
    between: Array
    cells: Grouping
    root: Array

    @classmethod
    def of(
        cls, regression: Regression, effects: Effects, clusters: Grouping, cells: Grouping
    ) -> "HatBlocksByCell":
        totals = cells.sums(effects.w)
        root = np.sqrt(effects.w / totals[cells.codes])
        means = cells.sums(regression.columns, root)
        within = regression.columns - means.take(cells.codes, axis=0) * root[:, None]
        on_cells = Effects(tuple(cells.within(effect) for effect in effects.groupings), totals)
        crossing = on_cells.basis_beyond(on_cells.nested_in((cells.within(clusters),)))
        between = np.column_stack([means, crossing])
        turn = np.eye(within.shape[1], between.shape[1])
        return cls(within, clusters, turn, between, cells, root)

    @property
    def width(self) -> int:
        return int(self.between.shape[1])

    def sums(self, v: Array) -> Matrix:
        by_cell = self.clusters.table(self.cells, self.root * v)
        return super().sums(v) @ self.turn + by_cell @ self.between

    def turned(self, directions: Array) -> HatBlocks:
        return replace(self, turn=self.turn @ directions, between=self.between @ directions)

    @cached_property
    def _parents(self) -> Grouping:
        return self.cells.within(self.clusters)

    @cached_property
    def _products(self) -> Array:
        within = self.turn.T @ self.clusters.cross_products(self.Z) @ self.turn
        return within + self._parents.cross_products(self.between)

    def products(self) -> Array:
        return self._products

    @cached_property
    def _spectra(self) -> list[tuple[Array, Array, Array]]:
        values, vectors = np.linalg.eigh(self._products)
        return [(np.arange(len(values)), values, vectors.mT)]

    def traces(self) -> Array:
        return np.trace(self._products, axis1=1, axis2=2)

    def rows(self, coefficients: Array) -> Array:
        by_cell = np.einsum("cm,cm->c", self.between, coefficients[self._parents.codes])
        return super().rows(coefficients @ self.turn.T) + self.root * by_cell[self.cells.codes]
