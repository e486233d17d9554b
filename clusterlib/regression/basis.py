"""Orthonormal columns for a matrix, without those that are collinear."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, listing

COLLINEAR = 1e-9


@dataclass(frozen=True, eq=False)
class Basis:
    """Z = X[:, kept] @ T with Z'Z = I. Then (X'X)^-1 = TT', so T is called its `root`.

    `aliased` marks the columns that were dropped and the kept ones that stand in for them.
    """

    Z: Array
    root: Array
    kept: Array
    aliased: Array

    def names(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(names[j] for j in self.kept)

    def notes(self, names: tuple[str, ...], others: str = "earlier regressors") -> tuple[str, ...]:
        dropped = np.delete(np.array(names), self.kept).tolist()
        return (f"Dropped {listing(dropped)}: collinear with {others}.",) if dropped else ()


def _independent_columns(R: Array, lengths: Array) -> Array:
    """Gram-Schmidt from the left, so that of two collinear columns the later one goes."""
    kept: list[int] = []
    Q = np.empty((len(R), 0))
    for j, rest in enumerate(R.T):
        for _ in range(2):
            rest = rest - Q @ (Q.T @ rest)
        if (length := np.linalg.norm(rest)) > COLLINEAR * lengths[j]:
            kept.append(j)
            Q = np.column_stack([Q, rest / length])
    return np.array(kept, dtype=int)


def _inverse_root(gram: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(gram, upper=True))


def orthonormalise(X: Array, lengths: Array | None = None) -> Basis:
    """An orthonormal basis for the columns of X.

    A column counts as collinear when what is left of it is negligible beside `lengths`, the
    columns' norms before anything was partialled out of them.
    """
    k = X.shape[1]
    gram = X.T @ X
    norms = np.sqrt(np.diag(gram))
    lengths = norms if lengths is None else lengths
    if k and len(X) and (norms > 1e-6 * lengths).all():
        eigenvalues = np.linalg.eigvalsh(gram / np.outer(norms, norms))
        if eigenvalues[0] > 1e-4 * eigenvalues[-1]:  # X'X is safe, and far faster than QR
            T = _inverse_root(gram)
            return Basis(X @ T, T, np.arange(k), np.zeros(k, dtype=bool))

    R = np.asarray(np.linalg.qr(X, mode="r"))
    kept = _independent_columns(R, lengths)
    if len(kept) == 0:
        raise EstimationError("No regressor is left to estimate: all are zero or absorbed.")
    Q, R_kept = np.linalg.qr(R[:, kept])
    T = linalg.solve_triangular(R_kept, np.eye(len(kept)))
    dropped = np.delete(np.arange(k), kept)
    loadings = np.abs(T @ Q.T @ R[:, dropped]) * norms[kept, None]
    aliased = np.ones(k, dtype=bool)
    aliased[kept] = (loadings > 1e-6 * lengths[dropped]).any(axis=1)
    Z = (X[:, kept] if len(dropped) else X) @ T
    polish = _inverse_root(Z.T @ Z)
    return Basis(Z @ polish, T @ polish, kept, aliased)
