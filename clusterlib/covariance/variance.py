"""A covariance matrix with the words that describe it, and the repair of an indefinite one."""

from dataclasses import dataclass, replace

import numpy as np

from clusterlib.basics.arrays import Array

from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Variance:
    """A covariance matrix with the words that describe it and its default degrees of freedom.

    Where there are `rivals`, a test uses whichever matrix is least favourable to it.
    What has no positive variance in `unrepaired` is not tested: a repair leaves it far too small.
    """

    matrix: Array
    label: str
    factor: str
    dof: float
    notes: tuple[str, ...] = ()
    rivals: tuple[Array, ...] = ()
    unrepaired: Array | None = None

    def rescaled(self, multipliers: Array) -> "Variance":
        """This variance with each standard error times its multiplier, as Young's and Hansen's
        rules have it."""
        return replace(self, matrix=self.matrix * np.outer(multipliers, multipliers))


def has_negative_eigenvalue(V: Array, scale: Array) -> bool:
    """Judged on V / (scale scale'), so that the regressors' units do not matter."""
    eigenvalues = np.linalg.eigvalsh(V / np.outer(scale, scale))
    return bool(eigenvalues[0] < -1e-10 * max(1.0, eigenvalues[-1]))


def clip_eigenvalues(V: Array) -> Array:
    """Set negative eigenvalues to zero (Cameron, Gelbach and Miller 2011).

    >>> clip_eigenvalues(np.array([[1.0, 2.0], [2.0, 1.0]])).round(9)
    array([[1.5, 1.5],
           [1.5, 1.5]])
    """
    eigenvalues, vectors = np.linalg.eigh(V)
    return (vectors * np.maximum(eigenvalues, 0)) @ vectors.T


def repaired(variance: Variance, estimate: Estimate, raw: bool = False) -> Variance:
    """The variance with any negative eigenvalues set to zero, unless it is wanted raw, and a
    note."""
    V, scale = variance.matrix, np.sqrt(np.diag(estimate.model_cov))
    if not scale.all() or not has_negative_eigenvalue(V, scale):
        return variance
    fault = "The covariance matrix has a negative eigenvalue"
    if raw:
        return replace(variance, notes=(*variance.notes, f"{fault}, and is returned as it is."))
    note = f"{fault}, which was set to zero. This repair depends on the regressors' units."
    # So a combination of coefficients gets the repair that the coefficients themselves have.
    A = np.eye(len(V)) if estimate.recoding is None else estimate.recoding
    clipped = A @ clip_eigenvalues(np.linalg.solve(A, np.linalg.solve(A, V).T)) @ A.T
    return replace(variance, matrix=clipped, unrepaired=V, notes=(*variance.notes, note))
