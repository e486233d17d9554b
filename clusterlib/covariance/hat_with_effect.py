"""Hat blocks when a large absorbed effect reaches across clusters, as firms do across years.

Then H_gg = P_gg + Z_g Z_g', where P is the projection on the effect's dummies. P_gg has one
eigenvalue for each level in the cluster, the cluster's share of that level, so no dummy is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..design.arrays import Array
from ..design.effects import Effects
from ..design.errors import EstimationError
from ..design.grouping import Grouping
from ..design.regression import Regression
from .hat import Contrast, HatBlocks, slack_power

# An effect with more levels than this is not written out as columns.
DENSE_LEVELS = 200


def hat_blocks(regression: Regression, clusters: Grouping) -> HatBlocks:
    """A regression's blocks. Its own k columns come first, then any for absorbed effects."""
    effects = regression.effects
    if effects and effects.largest.count > DENSE_LEVELS and not effects.largest.nested_in(clusters):
        largest = replace(effects, groupings=(effects.largest,))
        Z = np.column_stack([regression.columns, effects.basis_beyond(largest)])
        return HatBlocksWithEffect(Z, clusters, largest)
    return HatBlocks(regression.shared_columns(clusters), clusters)


def _lanczos(times: Callable[[Array], Array], f: Callable[[Array], Array], v: Array) -> Array:
    """f(H) v for a symmetric H with eigenvalues in [0, 1] that is known only by its products."""
    if not (size := np.linalg.norm(v)):
        return v
    basis, diagonal, previous = [v / size], [], np.zeros(0)
    beside: list[Any] = []
    for _ in range(500):
        rest = times(basis[-1])
        diagonal.append(basis[-1] @ rest)
        for q in basis[::-1]:
            rest -= (q @ rest) * q
        values, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
        weights, length = vectors @ (f(values) * vectors[0]), np.linalg.norm(rest)
        if length < 1e-13 or np.linalg.norm(weights - np.append(previous, 0)) < 1e-12:
            return size * np.sum([w * q for w, q in zip(weights, basis, strict=True)], axis=0)
        basis.append(rest / length)
        beside.append(length)
        previous = weights
    raise EstimationError("The CV2 adjustment did not converge with these effects. Use cov='CV3'.")


@dataclass(frozen=True, eq=False)
class HatBlocksWithEffect(HatBlocks):
    effect: Effects

    @cached_property
    def _dummies(self) -> Array:
        """Each row's entry in its level's dummy, when the dummies have length 1."""
        levels, w = self.effect.largest, self.effect.w
        return np.sqrt(w / levels.sums(w)[levels.codes])

    @cached_property
    def _cells(self) -> tuple[sparse.csc_array, Array]:
        """The eigenvectors of all the P_gg as rows, and their eigenvalues."""
        cells = self.effect.largest & self.clusters
        shares = cells.sums(self._dummies**2)
        return cells.indicator(self._dummies / np.sqrt(shares)[cells.codes]), shares

    def _stretch(self, v: Array) -> Array:
        """(I - P_gg)^(-1/2) v_g."""
        E, shares = self._cells
        return v + E.T @ ((E @ v).T * (slack_power(shares, -0.5) - 1)).T

    @cached_property
    def _stretched(self) -> HatBlocks:
        """Deleting a cluster is the ordinary k x k algebra once its rows are stretched."""
        return HatBlocks(self._stretch(self.Z), self.clusters)

    def _root(self, v: Array) -> Array:
        """(I - H_gg)^(-1/2) v_g."""
        E, shares = self._cells

        def times(x: Array) -> Array:
            return E.T @ (shares * (E @ x)) + self.rows(self.clusters.sums(self.Z, x))

        return _lanczos(times, lambda values: slack_power(values, -0.5), v)

    def sums(self, v: Array) -> Any:
        by_level = self.clusters.indicator(v) @ self.effect.largest.indicator(self._dummies).T
        return sparse.hstack([sparse.csr_array(super().sums(v)), by_level], format="csr")

    def traces(self) -> Array:
        return super().traces() + self.clusters.sums(self._dummies**2)

    def scores(self, u: Array, power: float) -> Array:
        if power == -1:
            return self._stretched.scores(self._stretch(u), -1)
        return self.clusters.sums(self.Z, self._root(u))

    def deleted_residuals(self, u: Array) -> Array:
        return self._stretch(self._stretched.deleted_residuals(self._stretch(u)))

    def contrast(self, directions: Array, power: float) -> Contrast:
        if power == -1:
            a = self._stretch(self._stretched.rows(self._stretched.contrast(directions, -1).own))
        else:
            a = self._root(self.rows(directions)) if power else self.rows(directions)
        by_cluster = self.clusters.indicator(a)
        return Contrast(by_cluster, by_cluster, self.sums(a), self.clusters.sums(a))

    def blind_spots(self) -> dict[int, Array]:
        return self._stretched.blind_spots()
