"""The choices for `dof=`. `covariance/satterthwaite.py` derives those that adapt to the design."""

from collections.abc import Callable

import numpy as np

from clusterlib.basics.aliases import Dof
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.satterthwaite import Satterthwaite, imbens_kolesar
from clusterlib.covariance.variance import Variance

from .base import Covariance
from .clustered import Clustered

# Each rule, and the covariances for which it is defined.
RULES: dict[str, tuple[Callable[..., tuple[float, float]], tuple[str, ...]]] = {
    "bell-mccaffrey": (Satterthwaite.bell_mccaffrey, ("CV2", "CV3", "HC2")),
    "imbens-kolesar": (imbens_kolesar, ("CV2",)),
    "young": (Satterthwaite.young, ("CV1",)),
    "hansen": (Satterthwaite.hansen, ("CV3",)),
}


def satterthwaite(
    estimate: Estimate, clusters: tuple[Grouping, ...], cov: Covariance, dof: Dof = None
) -> Satterthwaite:
    if not cov.uses_clusters:
        clusters = (Grouping.of_rows(estimate.N),)
    if len(clusters) > 1:
        raise InputError(f"dof={dof!r} is for one dimension of clusters. Use dof='G-1'.")
    K = cov.parameters(estimate, clusters) if isinstance(cov, Clustered) else None
    return Satterthwaite(estimate, clusters[0], cov.name, K)


def reference(
    estimate: Estimate,
    clusters: tuple[Grouping, ...],
    cov: Covariance,
    dof: Dof,
    variance: Variance,
    R: Array,
) -> Array:
    """For each row of R: the degrees of freedom, and a multiplier for the standard error."""
    if isinstance(dof, str) and dof in RULES:
        rule, design = RULES[dof][0], satterthwaite(estimate, clusters, cov, dof)
        return np.array([rule(design, row) for row in R]).T
    match dof:
        case None:
            value = variance.dof
        case "normal":
            value = np.inf
        case "residual":
            value = estimate.N - estimate.K
        case "G-1":
            value = min(dimension.count for dimension in clusters) - 1
        case _:
            value = float(dof)
    return np.outer([value, 1.0], np.ones(len(R)))
