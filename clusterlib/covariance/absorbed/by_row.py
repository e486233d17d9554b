"""Hat blocks for small clusters and many absorbed levels, as for the pairs of a gravity model.

This gives what `hat.py` would with a dummy for each level. Let D hold the dummies of the effects
that reach across clusters, and let M sweep out an effect that is nested in them. Then

    H_gg = Z_g Z_g' + M_g D_g (D'MD)^-1 D_g' M_g.

A row of D has one entry for each effect. So the middle product only looks up entries of the
inverse, and the small N_g x N_g blocks can be written out.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from clusterlib.basics.arrays import MAX_CELLS, Array, Matrix
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.hat import SINGULAR, slack_power
from clusterlib.covariance.low_rank import is_faster_written
from clusterlib.regression.effects import Effects, dummies, spread_out
from clusterlib.regression.level_system import LevelSystem

from .unwritten import UnwrittenHatBlocks


def suits_small_clusters(effects: Effects, clusters: Grouping, written: int) -> bool:
    """Whether this takes less memory than that many `written` columns would."""
    levels = [effect.count for effect in effects.groupings if not effect.nested_in(clusters)]
    cells = 3 * sum(levels) ** 2 + clusters.sizes @ clusters.sizes
    nested = effects.nested_in((clusters,))
    return bool(
        not (nested and nested.others) and cells <= min(len(effects.w) * written, MAX_CELLS)
    )


@dataclass(frozen=True, eq=False)
class HatBlocksByRow(UnwrittenHatBlocks):
    """Z holds only the regressors. M is I - UU', and `inverse` is that of D'MD. `factor` is the
    Cholesky factor of its `kept` columns, which are a largest independent set."""

    D: sparse.csr_array
    U: sparse.csr_array
    kept: Array
    factor: Array
    inverse: Array

    @classmethod
    def of(cls, Z: Array, effects: Effects, clusters: Grouping) -> "HatBlocksByRow":
        w, nested = effects.w, effects.nested_in((clusters,))
        crossing = [effect for effect in effects.groupings if not effect.nested_in(clusters)]
        D = dummies(crossing, np.sqrt(w))
        U = dummies([clusters], 0 * w)  # with no nested effect, M is the identity
        if nested:
            U = spread_out(nested.largest, nested.own_columns())
        own = D.T @ D
        kept, factor = LevelSystem(own.diagonal(), sparse.triu(own, 1), U.T @ D).cholesky
        inverse = np.zeros(own.shape)
        if len(kept):
            upper = linalg.lapack.dpotri(factor)[0]
            inverse[np.ix_(kept, kept)] = upper + upper.T
            inverse[kept, kept] /= 2
        return cls(Z, clusters, D, U, kept, factor, inverse)

    def _blocks(self, rows: Array) -> Array:
        """H_gg for clusters of one size."""
        levels, entries = (
            a.reshape(len(self.Z), -1)[rows].T for a in (self.D.indices, self.D.data)
        )
        H = np.zeros((len(rows), rows.shape[1], rows.shape[1]))
        for (i, left), (j, right) in product(zip(levels.mT, entries.mT, strict=True), repeat=2):
            H += left[:, :, None] * self.inverse[i[:, :, None], j[:, None]] * right[:, None]
        nest, u = (a.reshape(len(self.Z), -1)[rows] for a in (self.U.indices, self.U.data))
        M = np.eye(rows.shape[1]) - (nest[:, :, :1] == nest[:, :, :1].mT) * (u @ u.mT)
        return self.Z[rows] @ self.Z[rows].mT + M @ H @ M

    @cached_property
    def _row_spectra(self) -> list[tuple[Array, Array, Array, Array]]:
        """Batches of clusters: their codes, their rows, and each H_gg's eigenvalues and vectors."""
        batches = self.clusters.batches(self.clusters.sizes.max())
        return [(groups, rows, *np.linalg.eigh(self._blocks(rows))) for groups, rows in batches]

    def powered_rows(self, v: Array, power: float) -> Array:
        result = np.empty_like(v)
        for _, rows, values, E in self._row_spectra:
            along = np.einsum("gij,gi->gj", E, v[rows])
            result[rows] = np.einsum("gij,gj->gi", E, slack_power(values, power) * along)
        return result

    def _dummy_sums(self, groups: Grouping, v: Array) -> sparse.csr_array:
        """(MD)_g'v_g, which is as sparse as the groups are small."""
        by_group = groups.indicator(v).tocsr()
        return by_group @ self.D - (by_group @ self.U) @ (self.U.T @ self.D)

    # What HatBlocks offers, from those steps.

    def sums(self, v: Array) -> Matrix:
        """Z_g'v_g, followed by the same for orthonormal columns that span MD."""
        by_dummy = self._dummy_sums(self.clusters, v)[:, self.kept].toarray()
        turned = linalg.solve_triangular(self.factor, by_dummy.T, trans="T", check_finite=False)
        return np.hstack([super().sums(v), turned.T])

    def spillover(self, groups: Grouping, e: Array, z: Array) -> tuple[Matrix, Matrix]:
        """The sums stay sparse, and the inverse goes between them."""
        left, right = (
            sparse.hstack([sparse.csr_array(by.sums(self.Z, v)), self._dummy_sums(by, v)], "csr")
            for by, v in [(groups, e), (self.clusters, z)]
        )
        between = linalg.block_diag(np.eye(self.width), self.inverse)
        if is_faster_written(self.clusters.count, len(between)):
            return left @ between, right
        return left, aslinearoperator(right) @ aslinearoperator(between)

    def traces(self) -> Array:
        traces = np.empty(self.clusters.count)
        for groups, _, values, _ in self._row_spectra:
            traces[groups] = values.sum(axis=1)
        return traces

    def blind_spots(self) -> dict[int, Array]:
        spots = {}
        for groups, rows, values, E in self._row_spectra:
            singular = 1 - values <= SINGULAR
            for i in np.flatnonzero(singular.any(axis=1)):
                spots[int(groups[i])] = E[i].T[singular[i]] @ self.Z[rows[i]]
        return dict(sorted(spots.items()))
