"""The normal equations of the absorbed effects that are left once the largest is swept out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.basics.errors import EstimationError

# Up to this many levels are solved for directly, and more by conjugate gradients.
DIRECT_LEVELS = 3000
# A column with less than this share of its sum of squares left is redundant.
REDUNDANT = 1e-11
# S is singular, and rounding can make it indefinite. Iteration would then fail without this ridge.
RIDGE = 1e-14


def is_direct(levels: int) -> bool:
    return levels <= DIRECT_LEVELS


@dataclass(frozen=True, eq=False)
class LevelSystem:
    """The matrix S = D'D - (U'D)'(U'D), for weighted dummies D and the orthonormal columns U that
    have been swept out of them. D'D has the diagonal `squares`, and `upper` above it. `cross` is
    U'D."""

    squares: Array
    upper: sparse.csr_array
    cross: Matrix

    @cached_property
    def _lengths(self) -> Array:
        return np.sqrt(self.squares + 1e-200)

    @cached_property
    def cholesky(self) -> tuple[Array, Array]:
        """A largest set of independent dummies, and the upper Cholesky factor of their S."""
        system, cross = (self.upper + self.upper.T).toarray(), self.cross
        np.fill_diagonal(system, self.squares)
        if sparse.issparse(cross) and cross.nnz > 0.02 * np.prod(cross.shape):
            cross = cross.toarray()
        system -= cross.T @ cross
        system /= self._lengths
        system /= self._lengths[:, None]
        is_empty = system.diagonal().max() <= REDUNDANT
        factor, pivots, rank, _ = linalg.lapack.dpstrf(system.T, tol=REDUNDANT, overwrite_a=True)
        kept = pivots[: 0 if is_empty else rank] - 1
        return kept, np.triu(factor[: len(kept), : len(kept)]) * self._lengths[kept]

    @cached_property
    def _swept(self) -> LinearOperator:
        """(U'D)'(U'D). If few workers move, this product is sparser than its factors."""
        cross = sparse.csr_array(self.cross)
        links = np.diff(cross.indptr).astype(float)
        if links @ links < 4 * cross.nnz:
            return cross.T @ cross
        return aslinearoperator(cross.T) @ aslinearoperator(cross)

    def _times(self, stacked: Array) -> Array:
        """S for dummies of length 1, times several columns that are laid out as one vector."""
        lengths = self._lengths[:, None]
        a = stacked.reshape(len(lengths), -1) / lengths
        product = self.squares[:, None] * a + self.upper @ a + self.upper.T @ a - self._swept @ a
        return (product / lengths).ravel() + RIDGE * stacked

    @cached_property
    def _diagonal(self) -> Array:
        """The diagonal of S for dummies of length 1. It is small for a firm that few have left."""
        cross = sparse.csr_array(self.cross)
        swept = np.bincount(cross.indices, cross.data**2, len(self.squares))
        return np.maximum(1 - swept / self._lengths**2, 0.01)

    def solve(self, right: Array, sizes: Array, slack: float) -> Array:
        """A solution of Sa = right. An iterative one misses by the share `slack` of `right`, or by
        the rounding error of columns of these `sizes`."""
        if is_direct(len(right)):
            kept, factor = self.cholesky
            solution = np.zeros_like(right)
            solution[kept] = linalg.cho_solve((factor, False), right[kept])
            return solution

        # Each column is divided by its own tolerance, so that one run of the iteration serves all.
        scaled = right / self._lengths[:, None]
        allowed = np.maximum(slack * np.linalg.norm(scaled, axis=0), 1e-14 * sizes + 1e-300)
        system = LinearOperator((right.size, right.size), self._times, dtype=float)
        guide = sparse.diags_array(np.repeat(1 / self._diagonal, len(sizes)))
        a, failed = cg(system, (scaled / allowed).ravel(), rtol=0, atol=len(sizes) ** 0.5, M=guide)
        if failed:
            raise EstimationError("The effects could not be absorbed: they are barely linked.")
        return a.reshape(right.shape) * allowed / self._lengths[:, None]
