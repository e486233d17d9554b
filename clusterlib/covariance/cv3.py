"""CV3: the jackknife, which leaves out each cluster in turn.

    CV3 = (G-1)/G sum_g (b_(g) - b)(b_(g) - b)'.

A linear model needs no refits, since b_(g) - b = -A X_g' (I - H_gg)^-1 u_g: the scores of CV2,
with the power -1 in place of -1/2.
"""

from dataclasses import dataclass

import numpy as np

from ..design.arrays import Array
from ..design.errors import EstimationError, listing
from ..design.grouping import Grouping
from ..display.progress import progress
from .cv2 import adjusted_scores
from .estimate import Estimate


def cv3(shifts: Array) -> Array:
    """From the G x k changes b_(g) - b.

    >>> cv3(np.array([[1.0], [-1.0]]))
    array([[1.]])
    """
    G = len(shifts)
    return (G - 1) / G * shifts.T @ shifts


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


def delete_each(estimate: Estimate, clusters: Grouping) -> Deletions:
    is_least_squares = estimate.kind in ("ols", "gls")
    return estimate.cached(_by_algebra if is_least_squares else _by_refits, clusters)


def _by_algebra(estimate: Estimate, clusters: Grouping) -> Deletions:
    shifts = -adjusted_scores(estimate, clusters, power=-1) @ estimate.bread.T
    for g, free in estimate.cached(unidentified, clusters).items():
        b_without = estimate.params + shifts[g]
        shifts[g] -= free @ (free.T @ b_without)  # what the other clusters leave free is set to 0
    failed = np.zeros(clusters.count, dtype=bool)
    return Deletions(shifts, lost_coefficients(estimate, clusters), failed)


def _by_refits(estimate: Estimate, clusters: Grouping) -> Deletions:
    G, b = clusters.count, estimate.params
    without, failed = np.full((G, len(b)), np.nan), np.zeros(G, dtype=bool)
    if estimate.shifts:
        without = b + estimate.shifts(estimate, clusters)
    for g in progress(np.flatnonzero(np.isnan(without[:, 0])), "Leaving clusters out"):
        others = estimate.design.resample(clusters, np.delete(np.arange(G), g))
        try:
            refit = estimate.refit(others)
            without[g] = estimate.align(refit, refit.params)
        except EstimationError:
            failed[g] = True
    return Deletions(np.nan_to_num(without) - b, np.isnan(without), failed)


# The rest is for a singular deletion: one that leaves some coefficient without an estimate.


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
