"""Variances that collapse by construction, whatever the errors are.

A sandwich adds up w(i, j) z_i u_i z_j u_j over pairs of rows. The residuals are the errors less
their fit on the orthonormal columns Z_m. So for iid errors its mean, over the true variance, is

    c - sum_m (the same sandwich with Z_m in place of the residuals) / z'z,

where c is its factor. That needs no formula for w: the covariance itself is asked. Absorbed effects
would take away more, so a warning is never a false alarm.
"""

from dataclasses import replace

import numpy as np

from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.errors import listing, quietly
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import Scores
from clusterlib.covariance.variance import Variance

from .base import Covariance

# Warn if a covariance would recover less than this share of the true variance. Lags as long as the
# series recover a third.
COLLAPSED = 0.35
# With clusters, one outlying cluster can leave a fifth. That is for `leverage` to show.
COLLAPSED_IN_CLUSTERS = 0.15
# Only a variance below this share of the iid one is looked into, so most fits pay nothing.
SUSPECT = 0.8
# With many dummies, the most suspect are looked into, until this many numbers have been read.
BUDGET = 2e7


def _diagonal_sum(
    cov: Covariance, estimate: Estimate, clusters: tuple[Grouping, ...], scores: Scores
) -> float:
    identity = np.eye(scores.x.shape[1])
    plain = replace(estimate, bread=identity, model_cov=identity, scores=scores, recoding=None)
    with quietly():  # the covariance has given its own warnings already
        variance = cov(plain, clusters)
    return float(np.trace(variance.matrix if variance.unrepaired is None else variance.unrepaired))


def _has_little_leverage(Z: Array, clusters: tuple[Grouping, ...]) -> bool:
    """No cluster loses more of its part of the variance than its leverage."""
    leverages = np.einsum("ik,ik->i", Z, Z)
    return (
        sum(dimension.sums(leverages).max() for dimension in clusters) < 1 - COLLAPSED_IN_CLUSTERS
    )


def collapse_note(
    cov: Covariance,
    estimate: Estimate,
    clusters: tuple[Grouping, ...],
    variance: Variance,
    variances: Array,
) -> tuple[str, ...]:
    """A warning that names those of the coefficients' `variances` that have collapsed."""
    if not cov.collapses_when or estimate.regression is None or variance.rivals:
        return ()
    ratios = variances / (np.diag(estimate.model_cov) + 1e-300)
    if not estimate.linear:  # a likelihood's own variance shrinks with the scale of its weights
        ratios /= np.mean(estimate.design.weights_or_one)
    suspects, Z = np.flatnonzero(ratios < SUSPECT), estimate.scores.x
    if not len(suspects) or (cov.uses_clusters and _has_little_leverage(Z, clusters)):
        return ()
    most = max(1, int(BUDGET / (Z.size + Z.shape[1] ** 3)))
    tried = np.sort(suspects[np.argsort(settled(ratios[suspects]), kind="stable")[:most]])

    one_row = Scores(np.eye(len(Z), 1), np.ones(len(Z)))
    # No factor is below 1. A survey's certainty stratum gives a row less, and has no variance.
    factor, shares = max(_diagonal_sum(cov, estimate, clusters, one_row), 1), {}
    limit = COLLAPSED_IN_CLUSTERS if cov.uses_clusters else COLLAPSED
    for j in tried:
        z = Z @ estimate.bread[j]
        share = factor - _diagonal_sum(cov, estimate, clusters, Scores(Z, z)) / (z @ z)
        if settled(share) < limit:
            shares[estimate.names[j]] = share
    if not shares:
        return ()
    names = f"{listing(shares)} and perhaps others" if len(suspects) > most else listing(shares)
    highest = max(*shares.values(), 0.01)
    return (
        f"The standard errors of {names} are far too small. Even for independent errors, this "
        f"covariance would recover at most {highest:.0%} of their variance. That "
        f"happens when {cov.collapses_when}.",
    )
