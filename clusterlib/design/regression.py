"""Least squares in an orthonormal basis, where the later k x k algebra loses no accuracy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .arrays import Array, row_blocks
from .effects import Effects
from .errors import EstimationError, listing
from .grouping import Grouping

COLLINEAR = 1e-9


@dataclass(frozen=True, eq=False)
class Basis:
    """Z = X[:, kept] @ T with Z'Z = I, so that (X'X)^-1 = TT'.

    `aliased` marks the columns that were dropped and the kept ones that stand in for them.
    """

    Z: Array
    T: Array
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


@dataclass(frozen=True, eq=False)
class Regression:
    """A solved least-squares problem. `basis` and the residuals `u` are those of the weighted
    or whitened rows, with any `effects` swept out, and any orthonormal `nuisance` columns too."""

    basis: Basis
    coef: Array
    u: Array
    effects: Effects | None = None
    nuisance: Array | None = None

    @property
    def K(self) -> int:
        """The number of parameters fitted, absorbed ones included."""
        return self.columns.shape[1] + (self.effects.rank if self.effects else 0)

    @cached_property
    def columns(self) -> Array:
        Z = self.basis.Z
        return Z if self.nuisance is None else np.column_stack([Z, self.nuisance])

    def predict(self, X: Array) -> Array:
        coef = np.zeros(X.shape[1])
        coef[self.basis.kept] = self.coef
        return X @ coef

    def notes(self, names: tuple[str, ...]) -> tuple[str, ...]:
        absorbed = "the absorbed effects or " if self.effects or self.nuisance is not None else ""
        return self.basis.notes(names, f"{absorbed}earlier regressors")

    def require_residuals(self, outcome: str) -> None:
        """For models of the errors, which have nothing to work on after an exact fit."""
        if not self.u.any():
            raise EstimationError(f"The regressors fit {outcome!r} exactly: there are no errors.")

    def leverages(self) -> Array:
        """The diagonal of the hat matrix."""
        own = np.einsum("ik,ik->i", self.columns, self.columns)
        return own + self.effects.leverages() if self.effects else own

    def crossing_levels(self, clusters: Grouping) -> int:
        """How many absorbed levels belong to effects that reach across clusters."""
        effects = self.effects.groupings if self.effects else ()
        return sum(effect.count for effect in effects if not effect.nested_in(clusters))

    def shared_columns(self, clusters: Grouping) -> Array:
        """Z, followed by orthonormal columns for the effects that reach across clusters.

        Effects nested in a cluster come and go with it, so they can stay swept out when clusters
        are deleted, redrawn or reweighted. The others have to be estimated again.
        """
        if self.effects is None or not self.crossing_levels(clusters):
            return self.columns
        crossing = self.effects.basis_beyond(self.effects.nested_in((clusters,)))
        return np.column_stack([self.columns, crossing])


def least_squares(
    X: Array,
    y: Array,
    weights: Array | None = None,
    absorb: tuple[Grouping, ...] = (),
    nuisance: Array | None = None,
) -> Regression:
    """Regress y on X and the dummies of `absorb`, and on `nuisance` columns that are not reported.

    >>> least_squares(np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 3, 5])).coef.round(9)
    array([1., 2.])
    """
    w = np.broadcast_to(1.0, len(y)) if weights is None else weights
    effects, size = (
        Effects(absorb, weights) if absorb else None,
        np.sqrt(y @ y if weights is None else w @ y**2),
    )

    def norms(values: Array) -> Array:
        return np.sqrt(sum(w[rows] @ values[rows] ** 2 for rows in row_blocks(*values.shape)))

    def prepared(values: Array) -> Array:
        swept = effects.sweep(values) if effects else values
        return swept if weights is None else (swept.T * np.sqrt(w)).T

    lengths = norms(X) if effects or nuisance is not None else None
    X, y, Q = prepared(X), prepared(y), None
    if nuisance is not None and (np.abs(rest := prepared(nuisance)) > COLLINEAR).any():
        Q = orthonormalise(rest, norms(nuisance)).Z
        X, y = X - Q @ (Q.T @ X), y - Q @ (Q.T @ y)
    basis = orthonormalise(X, lengths)
    gamma = y @ basis.Z
    u = y - basis.Z @ gamma
    if gamma @ gamma > 100 * (u @ u):  # a second pass removes the rounding that a large fit leaves
        step = u @ basis.Z
        gamma, u = gamma + step, u - basis.Z @ step
    exact = np.linalg.norm(u) <= 1e-14 * size
    return Regression(basis, basis.T @ gamma, np.zeros_like(u) if exact else u, effects, Q)
