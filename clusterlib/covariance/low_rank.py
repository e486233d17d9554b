"""G x G matrices that are a diagonal less a product of thin ones, and are seldom written out.

Degrees of freedom need their traces, and the wild bootstrap their products with its weights.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from clusterlib.basics.arrays import Array, Matrix


def is_faster_written(G: int, m: int) -> bool:
    """Whether one product with a G x G matrix beats two with its G x m factors."""
    return 100 + 2 * m > G


@dataclass(frozen=True, eq=False)
class LowRank:
    """diag(d) - LR'. For products, d and L may have a leading axis of replications."""

    d: Array
    L: Matrix
    R: Matrix

    __array_ufunc__ = None  # so that NumPy leaves `v @ self` to __rmatmul__

    def __rmatmul__(self, v: Array) -> Array:
        if is_faster_written(*self.R.shape):
            return v @ self._written
        return v * self.d[..., None, :] - (v @ self.L) @ self.R.T

    @cached_property
    def _written(self) -> Array:
        return self.d[..., None] * np.eye(self.d.shape[-1]) - self.L @ self.R.T

    def less(self, L: Matrix, R: Matrix) -> "LowRank":
        """This matrix less a further LR'."""
        join = sparse.hstack if sparse.issparse(self.L) else np.hstack
        return LowRank(self.d, join([self.L, L]), join([self.R, R]))

    def _low_diagonal(self) -> Array:
        return (self.L * self.R).sum(axis=1)

    def trace(self) -> float:
        return float(np.sum(self.d - self._low_diagonal()))

    def trace_with(self, other: "LowRank") -> float:
        """tr(self @ other)."""
        if len(self.d) <= max(100, self.L.shape[1]):
            diagonal = sparse.diags_array if sparse.issparse(self.L) else np.diag
            first, second = (diagonal(C.d) - C.L @ C.R.T for C in (self, other))
            return float((first * second.T).sum())
        # tr[(d - LR')(d - LR')] term by term, with no G x G matrix.
        mixed = self.d @ other._low_diagonal() + other.d @ self._low_diagonal()
        low = ((self.R.T @ other.L) * (self.L.T @ other.R)).sum()
        return float(self.d @ other.d - mixed + low)


@dataclass(frozen=True, eq=False)
class Contrast:
    """The weights a_g in a variance estimate sum_g (a_g'u_g)^2, through their inner products.

    `shared` has the rows Z_g'a_g, and `total` is the sum of each a_g. For another contrast b,
    a_g'b_g is the inner product of row g of `own` with row g of b's `dual`.
    """

    own: Matrix
    dual: Matrix
    shared: Matrix
    total: Array

    def covariance(self, other: "Contrast") -> LowRank:
        """Cov(a_g'u_g, b_h'u_h) = 1{g = h} a_g'b_g - (Z_g'a_g)'(Z_h'b_h), for iid errors."""
        return LowRank((self.own * other.dual).sum(axis=1), self.shared, other.shared)
