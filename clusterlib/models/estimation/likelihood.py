"""From a log likelihood to its maximum, and from there to an Estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import counted
from clusterlib.basics.errors import EstimationError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import Scores
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.basis import Basis, orthonormalise


def standardised(X: Array, lengths: Array | None = None) -> tuple[Basis, Array, Array]:
    """Uncorrelated columns of mean square 1, which suit an optimiser, and the way back to X's."""
    basis = orthonormalise(X, lengths)
    return basis, basis.Z * np.sqrt(len(X)), basis.root * np.sqrt(len(X))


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
        multipliers = np.linalg.solve(A @ self.inverse @ A.T, A @ self.params - r)
        origin = self.params - self.inverse @ A.T @ multipliers
        free = linalg.null_space(A / np.linalg.norm(A, axis=1, keepdims=True))

        def objective(shift: Array) -> tuple[float, Array]:
            value, gradient = _per_row(self.terms(origin + free @ shift), self.N)
            return value, gradient @ free

        point = origin
        if free.size:
            shift, _ = maximise(objective, np.zeros(free.shape[1]), "The null model")
            point = origin + free @ shift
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


def jacobian(function: Callable[[Array], Array], point: Array, step: float = 1e-5) -> Array:
    """Central differences, with the parameters along the last axis.

    >>> jacobian(lambda p: p**2, np.array([1.0, 3.0])).round(6)
    array([[2., 0.],
           [0., 6.]])
    """
    shifts = step * np.eye(len(point))
    return np.stack([function(point + h) - function(point - h) for h in shifts], -1) / (2 * step)


def maximise(
    objective: Callable[[Array], tuple[float, Array]], start: Array, what: str
) -> tuple[Array, Array]:
    """The maximiser of a function that returns (value, gradient), and minus its Hessian there.

    The parameters should be scaled so that a change of 1 is large for each of them.
    """

    def negative(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        return (-value, -gradient) if np.isfinite(value) else (np.inf, np.zeros_like(point))

    with np.errstate(all="ignore"), counted(objective, "Maximising") as objective:
        options = {"gtol": 1e-7, "xrtol": 1e-9}  # any tighter, and line searches chase rounding
        point = optimize.minimize(negative, start, jac=True, method="BFGS", options=options).x
        for _ in range(10):  # Newton's method finishes what BFGS leaves
            hessian = jacobian(lambda p: negative(p)[1], point)
            information = (hessian + hessian.T) / 2
            if not np.isfinite(information).all():
                break
            curvatures = np.linalg.eigvalsh(information)
            if curvatures[0] <= 1e-11 * abs(curvatures[-1]):
                break
            step = np.linalg.solve(information, objective(point)[1])
            point = point + step
            if np.abs(step).max() < 1e-7:
                return point, information
    raise EstimationError(
        f"{what} did not converge: the likelihood is flat or still rising in some direction. "
        "A parameter may be unidentified, or its estimate infinite."
    )
