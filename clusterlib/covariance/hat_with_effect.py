"""Hat blocks when a large absorbed effect reaches across clusters, as firms do across years.

A first reading can skip this file: it gives what `hat.py` would with a dummy for each level.

With P the projection on those dummies, H_gg = P_gg + Z_g Z_g'. There are three steps.

1. P_gg has one eigenvector for each level in the cluster. Its eigenvalue is the cluster's share of
   that level. So S_g = (I - P_gg)^(-1/2) is cheap to apply: it stretches those directions.
2. I - H_gg = S_g^-1 (I - W_g W_g') S_g^-1 with W_g = S_g Z_g. The inverse that CV3 needs is
   therefore S_g (I - W_g W_g')^-1 S_g: the ordinary k x k algebra, on stretched rows.
3. The symmetric root that CV2 needs does not factor in this way. It is found by iteration.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import and_

import numpy as np
from scipy import sparse

from ..design.arrays import Array, Matrix
from ..design.effects import Effects
from ..design.grouping import Grouping
from ..design.regression import Regression
from ..design.slopes import plain
from .hat import Contrast, HatBlocks, slack_power
from .hat_by_cell import HatBlocksByCell
from .hat_by_row import HatBlocksByRow, suits_small_clusters
from .lanczos import function_times

# An effect with more levels than this is not written out as columns.
DENSE_LEVELS = 200


def _is_large_and_crosses(effect: Grouping, clusters: Grouping) -> bool:
    return effect.count > DENSE_LEVELS and not effect.nested_in(clusters)


def written_levels(regression: Regression, clusters: Grouping) -> int:
    """How many dummies the general algebra would write out as columns."""
    effects = regression.effects
    if effects and _is_large_and_crosses(effects.largest, clusters):
        return sum(effect.count for effect in effects.rest)
    return regression.crossing_levels(clusters)


def hat_blocks(regression: Regression, clusters: Grouping) -> HatBlocks:
    """A regression's blocks. Its own k columns come first, then any for absorbed effects."""
    effects, written = regression.effects, written_levels(regression, clusters)
    if effects and written > DENSE_LEVELS and suits_small_clusters(effects, clusters, written):
        return HatBlocksByRow.of(regression.columns, effects, clusters)
    if effects and _is_large_and_crosses(effects.largest, clusters):
        largest = replace(effects, groupings=(effects.largest,))
        Z = np.column_stack([regression.columns, effects.basis_beyond(largest)])
        return HatBlocksWithEffect(Z, clusters, largest)
    return written_out(regression, clusters)


def written_out(regression: Regression, clusters: Grouping) -> HatBlocks:
    """The blocks with a column for every level of the effects that reach across clusters."""
    effects, levels = regression.effects, regression.crossing_levels(clusters)
    if effects and levels and plain(effects.groupings) == effects.groupings:
        cells, N = reduce(and_, effects.groupings, clusters), len(regression.u)
        if 2 * cells.count <= N and clusters.count * (len(regression.coef) + levels) <= N:
            return HatBlocksByCell.of(regression, effects, clusters, cells)
    return HatBlocks(regression.shared_columns(clusters), clusters)


@dataclass(frozen=True, eq=False)
class HatBlocksWithEffect(HatBlocks):
    effect: Effects

    # Step 1.

    @cached_property
    def _dummies(self) -> Array:
        """Each row's entry in its level's dummy, when the dummies have length 1."""
        levels, w = self.effect.largest, self.effect.w
        return np.sqrt(w / levels.sums(w)[levels.codes])

    @cached_property
    def _spectrum(self) -> tuple[Array, sparse.csc_array]:
        """The eigenvalues of all the P_gg, and their eigenvectors as rows."""
        cells = self.effect.largest & self.clusters
        shares = cells.sums(self._dummies**2)
        return shares, cells.indicator(self._dummies / np.sqrt(shares)[cells.codes])

    def _stretch(self, v: Array) -> Array:
        """S_g v_g for all clusters, where v has N rows."""
        shares, E = self._spectrum
        growth = sparse.diags_array(slack_power(shares, -0.5) - 1)
        return v + E.T @ (growth @ (E @ v))

    # Step 2.

    @cached_property
    def _stretched(self) -> HatBlocks:
        """The blocks W_g W_g'."""
        return HatBlocks(self._stretch(self.Z), self.clusters)

    def deleted_residuals(self, u: Array) -> Array:
        return self._stretch(self._stretched.deleted_residuals(self._stretch(u)))

    def blind_spots(self) -> dict[int, Array]:
        return self._stretched.blind_spots()

    # Step 3.

    def _times(self, v: Array) -> Array:
        """H_gg v_g = P_gg v_g + Z_g Z_g'v_g."""
        shares, E = self._spectrum
        return E.T @ (shares * (E @ v)) + self.rows(self.clusters.sums(self.Z, v))

    def _inverse_root(self, v: Array) -> Array:
        """(I - H_gg)^(-1/2) v_g."""
        return function_times(self._times, lambda values: slack_power(values, -0.5), v)

    # What HatBlocks offers, from those steps.

    def sums(self, v: Array) -> Matrix:
        """Z_g'v_g, followed by the same for each dummy."""
        by_level = self.clusters.indicator(v) @ self.effect.largest.indicator(self._dummies).T
        return sparse.hstack([sparse.csr_array(super().sums(v)), by_level], format="csr")

    def traces(self) -> Array:
        return super().traces() + self.clusters.sums(self._dummies**2)

    def scores(self, u: Array, power: float) -> Array:
        if power == -1:
            return self._stretched.scores(self._stretch(u), -1)
        return self.clusters.sums(self.Z, self._inverse_root(u))

    def row_weights(self, directions: Array, power: float) -> Array:
        if power == -1:
            return self._stretch(self._stretched.row_weights(directions, -1))
        plain = self.rows(directions)
        return self._inverse_root(plain) if power else plain

    def contrast(self, directions: Array, power: float) -> Contrast:
        a = self.row_weights(directions, power)
        by_cluster = self.clusters.indicator(a)
        return Contrast(by_cluster, by_cluster, self.sums(a), self.clusters.sums(a))
