"""A function of a symmetric matrix that is too large to write out, applied to a vector."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError


def function_times(times: Callable[[Array], Array], f: Callable[[Array], Array], v: Array) -> Array:
    """f(H) v, where `times` multiplies by H, whose eigenvalues lie in [0, 1] (Lanczos 1950).

    In an orthonormal basis Q for v, Hv, H^2 v, ..., H is a small tridiagonal matrix T, and
    f(H) v is close to |v| Q f(T) e_1. The basis grows until that stops changing.

    >>> function_times(lambda x: np.array([0.25, 1.0]) * x, np.sqrt, np.ones(2)).round(9)
    array([0.5, 1. ])
    """
    size = np.linalg.norm(v)
    if size == 0:
        return v
    basis, previous = [v / size], np.zeros(0)
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(500):
        # One more power of H, less what the basis already holds.
        rest = times(basis[-1])
        diagonal.append(basis[-1] @ rest)
        for q in basis[::-1]:
            rest -= (q @ rest) * q
        length = float(np.linalg.norm(rest))

        values, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
        weights = vectors @ (f(values) * vectors[0])  # f(T) e_1
        if length < 1e-13 or np.linalg.norm(weights - np.append(previous, 0)) < 1e-12:
            return size * weights @ np.array(basis)
        basis.append(rest / length)
        beside.append(length)
        previous = weights
    raise EstimationError("The CV2 adjustment did not converge with these effects. Use cov='CV3'.")
