"""From a log likelihood and its scores to an Estimate, for every model fitted that way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import Scores
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.basis import Basis, orthonormalise

from .maximise import jacobian, maximise


def standardised(X: Array, lengths: Array | None = None) -> tuple[Basis, Array, Array]:
    """Uncorrelated columns of mean square 1, which suit an optimiser, and the way back to X's."""
    basis = orthonormalise(X, lengths)
    return basis, basis.Z * np.sqrt(len(X)), basis.T * np.sqrt(len(X))


@dataclass(frozen=True, eq=False)
class Maximum:
    """A likelihood at its maximum.

    `terms(params)` gives the log likelihood and the gradient of each row or, if there are `units`,
    of each of those. The reported coefficients are T @ params, which may leave out a variance.
    """

    terms: Callable[[Array], tuple[Array, Array]]
    T: Array
    N: int
    units: Grouping | None
    params: Array
    inverse: Array

    @classmethod
    def find(
        cls,
        terms: Callable[[Array], tuple[Array, Array]],
        start: Array,
        T: Array,
        N: int,
        what: str,
        units: Grouping | None = None,
    ) -> "Maximum":
        params, information = maximise(lambda p: _per_row(terms(p), N), start, what)
        T = np.pad(T, [(0, 0), (0, len(start) - T.shape[1])])
        return cls(terms, T, N, units, params, np.linalg.inv(N * information))

    def _scores(self, gradients: Array) -> Scores:
        if self.units is None:
            return Scores(gradients, np.ones(self.N))
        # A unit's score is shared among its rows, so that any coarser cluster can sum them.
        return Scores(gradients[self.units.codes], 1 / self.units.sizes[self.units.codes])

    def constrained(self, R: Array, r: Array) -> tuple[Array, Scores]:
        """The bread and the scores at the maximum subject to R b = r."""
        A = R @ self.T
        origin = self.params - self.inverse @ A.T @ np.linalg.solve(
            A @ self.inverse @ A.T, A @ self.params - r
        )
        free = linalg.null_space(A / np.linalg.norm(A, axis=1, keepdims=True))

        def objective(shift: Array) -> tuple[float, Array]:
            value, gradient = _per_row(self.terms(origin + free @ shift), self.N)
            return value, gradient @ free

        point = origin
        if free.size:
            point = (
                origin + free @ maximise(objective, np.zeros(free.shape[1]), "The null model")[0]
            )
        hessian = jacobian(lambda p: self.terms(p)[1].sum(axis=0), point)
        return self.T @ np.linalg.pinv(-hessian), self._scores(self.terms(point)[1])

    def estimate(self, design: Design, details: dict[str, Any], **fields: Any) -> Estimate:
        """Equation 21 of Cameron and Miller (2010): the bread is the inverse observed Hessian."""
        values, gradients = self.terms(self.params)
        return Estimate(
            kind="nonlinear",
            design=design,
            params=self.T @ self.params,
            bread=self.T @ self.inverse,
            scores=self._scores(gradients),
            model_cov=self.T @ self.inverse @ self.T.T,
            units=self.units,
            constrained=self.constrained,
            details=details | {"llf": float(values.sum())},
            **fields,
        )


def _per_row(terms: tuple[Array, Array], N: int) -> tuple[float, Array]:
    return terms[0].sum() / N, terms[1].sum(axis=0) / N
