"""The normal equations of the absorbed effects that are left once the largest is swept out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from .arrays import Array, Matrix
from .errors import EstimationError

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
    def _scaled(self) -> LinearOperator:
        """S for dummies of length 1."""
        upper, cross, lengths = self.upper, sparse.csr_array(self.cross), self._lengths
        swept = aslinearoperator(cross.T) @ aslinearoperator(cross)
        links = np.diff(cross.indptr).astype(float)
        if links @ links < 4 * cross.nnz:  # if few workers move, the product is the sparser
            swept = cross.T @ cross

        def times(scaled: Array) -> Array:
            a = scaled / lengths
            return (self.squares * a + upper @ a + a @ upper - swept @ a) / lengths + RIDGE * scaled

        return LinearOperator(upper.shape, times, dtype=float)

    @cached_property
    def _preconditioner(self) -> sparse.dia_array:
        """One over the diagonal of that matrix, which is small for a firm that few have left."""
        cross = sparse.csr_array(self.cross)
        swept = np.bincount(cross.indices, cross.data**2, len(self.squares))
        diagonal = 1 - swept / self._lengths**2
        return sparse.diags_array(1 / np.maximum(diagonal, 0.01))

    def solve(self, right: Array, sizes: Array, slack: float) -> Array:
        """A solution of Sa = right. An iterative one misses by the share `slack` of `right`, or by
        the rounding error of columns of these `sizes`."""
        solution = np.zeros_like(right)
        if is_direct(len(right)):
            kept, factor = self.cholesky
            solution[kept] = linalg.cho_solve((factor, False), right[kept])
            return solution
        for j, size in enumerate(sizes):
            scaled, rounding = right[:, j] / self._lengths, 1e-14 * size + 1e-300
            a, failed = cg(self._scaled, scaled, rtol=slack, atol=rounding, M=self._preconditioner)
            if failed:
                raise EstimationError("The effects could not be absorbed: they are barely linked.")
            solution[:, j] = a / self._lengths
        return solution
