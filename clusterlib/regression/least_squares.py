"""Least squares in orthonormal columns, where the later k x k algebra loses no accuracy.

Replace X by columns Z = XT that span the same space and have Z'Z = I. Then

    (X'X)^-1 = TT',    b = T Z'y,    u = y - Z Z'y.

Weights and fixed effects change none of that. They are applied to X and y first.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError
from clusterlib.basics.grouping import Grouping

from .basis import Basis, orthonormalise
from .effects import Effects
from .partialled import partial_out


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
        """Refuse an exact fit, which leaves a model of the errors nothing to work on."""
        if not self.u.any():
            raise EstimationError(f"The regressors fit {outcome!r} exactly: there are no errors.")

    def leverages(self) -> Array:
        """The diagonal of the hat matrix."""
        own = np.einsum("ik,ik->i", self.columns, self.columns)
        return own + self.effects.leverages() if self.effects else own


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
    problem = partial_out(X, y, weights, absorb, nuisance)
    basis = orthonormalise(problem.X, problem.lengths)
    gamma = problem.y @ basis.Z  # Z'y, the coefficients on Z
    u = problem.y - basis.Z @ gamma
    if gamma @ gamma > 100 * (u @ u):  # a close fit leaves rounding error in u, so regress u too
        step = u @ basis.Z
        gamma, u = gamma + step, u - basis.Z @ step
    if np.linalg.norm(u) <= 1e-14 * problem.outcome_length:  # the fit is exact
        u = np.zeros_like(u)
    b = basis.root @ gamma
    return Regression(basis, b, u, problem.effects, problem.nuisance)
