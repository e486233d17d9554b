"""What happens to the coefficients when each cluster in turn is left out."""

from dataclasses import dataclass

import numpy as np

from ..design.arrays import Array
from ..design.errors import EstimationError, listing
from ..design.grouping import Grouping
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Deletions:
    """`shifts` holds b_(g) - b and `lost` marks what a deletion does not identify. Both are G x k.

    A lost coefficient takes its value from the solution of least length, which is 0 for a dummy
    that only the deleted cluster has. `failed` marks refits that gave no estimate at all.
    """

    shifts: Array
    lost: Array
    failed: Array

    @property
    def singular(self) -> Array:
        return np.asarray(self.lost.any(axis=1))


def unidentified(estimate: Estimate, clusters: Grouping) -> dict[int, Array]:
    """For each singular deletion, orthonormal columns for the coefficients' free directions."""
    T, found = estimate.bread, {}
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


def delete_each(estimate: Estimate, clusters: Grouping) -> Deletions:
    """By b_(g) - b = -(X'X - X_g'X_g)^+ X_g'u_g in a linear model, and otherwise by refitting."""
    G, b = clusters.count, estimate.params
    failed = np.zeros(G, dtype=bool)
    if estimate.kind in ("ols", "gls"):
        scores = estimate.hat(clusters).scores(estimate.scores.u, -1)
        shifts = -scores[:, : len(b)] @ estimate.bread.T
        for g, free in estimate.cached(unidentified, clusters).items():
            shifts[g] -= free @ (free.T @ (b + shifts[g]))
        return Deletions(shifts, lost_coefficients(estimate, clusters), failed)

    without = np.full((G, len(b)), np.nan)
    for g in range(G):
        try:
            other = estimate.refit(estimate.design.resample(clusters, np.delete(np.arange(G), g)))
            without[g] = estimate.align(other, other.params)
        except EstimationError:
            failed[g] = True
    return Deletions(np.nan_to_num(without) - b, np.isnan(without), failed)
