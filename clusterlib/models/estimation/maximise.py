"""Maximising a smooth likelihood, and refusing to return anything but a maximum."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import counted
from clusterlib.basics.errors import EstimationError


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
