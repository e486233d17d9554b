"""Leaving out each cluster, in any model, and whether or not the rest identify it."""

from dataclasses import dataclass

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import EstimationError, listing
from clusterlib.basics.grouping import Grouping

from .cv3 import linear_shifts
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


def delete_each(estimate: Estimate, clusters: Grouping) -> Deletions:
    is_least_squares = estimate.kind in ("ols", "gls")
    return estimate.cached(_by_algebra if is_least_squares else _by_refits, clusters)


def _by_algebra(estimate: Estimate, clusters: Grouping) -> Deletions:
    shifts = linear_shifts(estimate, clusters)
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
            without[g] = align(estimate, refit, refit.params)
        except EstimationError:
            failed[g] = True
    return Deletions(np.nan_to_num(without) - b, np.isnan(without), failed)


def align(estimate: Estimate, other: Estimate, values: Array) -> Array:
    """Put a refit's values in the estimate's order, with NaN where it identifies nothing."""
    if other.names == estimate.names and (other.aliased == estimate.aliased).all():
        return values
    aligned = np.full((len(estimate.names), *values.shape[1:]), np.nan)
    for name, value, aliased in zip(other.names, values, other.aliased, strict=True):
        if name in estimate.names and (not aliased or estimate.aliased[estimate.names.index(name)]):
            aligned[estimate.names.index(name)] = value
    return aligned


def unidentified(estimate: Estimate, clusters: Grouping) -> dict[int, Array]:
    """For each singular deletion, orthonormal columns for the coefficients' free directions."""
    # An average over rows also moves with a cluster's dummy, but it does not need that cluster.
    T, left_free = estimate.bread if estimate.direct is None else estimate.direct, {}
    for g, rows in estimate.hat(clusters).blind_spots().items():
        _, sizes, directions = np.linalg.svd(rows[:, : T.shape[1]], full_matrices=False)
        free = T @ directions[sizes > 1e-6].T
        involved = np.linalg.norm(free, axis=1) > 1e-6 * np.linalg.norm(T, axis=1)
        if involved.any():
            left_free[g] = np.zeros_like(free)
            left_free[g][involved] = np.linalg.qr(free[involved])[0]
    return left_free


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
