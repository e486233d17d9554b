"""Singular deletions: those that leave some coefficient without an estimate."""

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import listing
from clusterlib.basics.grouping import Grouping

from .estimate import Estimate


def unidentified(estimate: Estimate, clusters: Grouping) -> dict[int, Array]:
    """For each singular deletion, orthonormal columns for the coefficients' free directions."""
    # An average over rows also moves with a cluster's dummy, but it does not need that cluster.
    T, found = estimate.bread if estimate.direct is None else estimate.direct, {}
    for g, rows in estimate.hat(clusters).blind_spots().items():
        _, sizes, directions = np.linalg.svd(rows[:, : T.shape[1]], full_matrices=False)
        free = T @ directions[sizes > 1e-6].T
        involved = np.linalg.norm(free, axis=1) > 1e-6 * np.linalg.norm(T, axis=1)
        if involved.any():
            found[g] = np.zeros_like(free)
            found[g][involved] = np.linalg.qr(free[involved])[0]
    return found


def lost_coefficients(estimate: Estimate, clusters: Grouping) -> Array:
    lost = np.zeros((clusters.count, len(estimate.params)), dtype=bool)
    for g, free in estimate.cached(unidentified, clusters).items():
        lost[g] = free.any(axis=1)
    return lost


def singular_note(estimate: Estimate, clusters: Grouping, lost: Array) -> str:
    names = np.compress(lost.any(axis=0), estimate.names).tolist()
    return (
        f"Without cluster {listing(clusters.labels[lost.any(axis=1)])} of {clusters.name!r}, "
        f"{listing(names)} cannot be estimated."
    )
