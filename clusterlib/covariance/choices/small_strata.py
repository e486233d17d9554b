"""The share of the true variance that CV1 recovers on average, and when more clusters cannot help.

An estimate is z'y. If the errors are iid and P projects on the regressors, CV1 has the mean

    c (1 - sum_g |P z_g|^2 / |z|^2)

times the true variance, where z_g is z with the other clusters' rows set to zero. The sum usually
fades as clusters are added. But a dummy for each stratum of m clusters keeps it at 1/m, and so
CV1 is half the truth in a paired trial (de Chaisemartin and Ramirez-Cuellar 2024, known at second
hand).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import listing
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.regression.absorbed_slopes import plain

# With this share, a 5% test rejects 7% of true nulls however many clusters there are.
LOW_SHARE = 0.85
# A stratum is small if it has at most this many clusters, and less than a third of them all.
SMALL_STRATUM = 8


def lost_to(levels: Grouping, clusters: Grouping, z: Array, w: Array) -> Array:
    """sum_g |P z_g|^2 / |z|^2 for each column of z, if P projects on these weighted dummies."""
    column = np.sqrt(w) * levels.loading
    totals = levels.sums(column**2) + 1e-300
    lost = [(1 / totals) @ (levels.table(clusters, column * v) ** 2).sum(axis=1) for v in z.T]
    return np.array(lost) / np.sum(z**2, axis=0)


def _are_small(spans: Array, G: int) -> Array:
    """Which levels are small, from the number of clusters in each. A level inside one cluster costs
    nothing."""
    return (spans > 1) & (spans <= SMALL_STRATUM) & (3 * spans < G)


def _strata(estimate: Estimate, clusters: Grouping) -> Iterator[tuple[Grouping, list[str]]]:
    """Each set of effects that has many small levels, with its dummies in the formula, if any.

    A level that spans many clusters in a sample of the rows does so in all of them. That rules out
    most levels of most fits, at next to no cost.
    """
    design, G = estimate.design, clusters.count
    enough = max(3, G / 2 / SMALL_STRATUM)  # fewer cannot hold half of the clusters
    effects = [effect for effect in plain(design.absorb) if effect.count >= enough]
    for effect in (effect for effect in effects if not effect.nested_in(clusters)):
        rows = _sample(estimate.N, effect.count)
        some = (replace(each, codes=each.codes[rows]) for each in (effect, clusters))
        may_be_small = np.sum(_spans(*some) <= SMALL_STRATUM) >= enough
        if may_be_small and _are_small(_spans(effect, clusters), G).sum() >= enough:
            yield effect, []
    if len(design.names) > enough:
        rows = _sample(estimate.N, len(design.names))
        seen = replace(clusters, codes=clusters.codes[rows]).sums(np.abs(design.X[rows])) > 0
        if len(rare := np.flatnonzero(seen.sum(axis=0) <= SMALL_STRATUM)) < enough:
            return
        X = design.X.take(rare, axis=1)
        is_binary = ((X == 0) | (X == 1)).all(axis=0)
        small = np.flatnonzero(is_binary & _are_small((clusters.sums(X) > 0).sum(axis=0), G))
        if len(small) >= enough:
            dummies = X[:, small]
            level = np.where(dummies.any(axis=1), dummies.argmax(axis=1), -1)
            yield Grouping.of(level, ""), [design.names[j] for j in rare[small]]


def _sample(N: int, levels: int) -> Array | slice:
    """About 50 rows for each level, or all the rows if they are hardly more."""
    return np.random.default_rng(0).integers(N, size=50 * levels) if 200 * levels < N else slice(N)


def _spans(effect: Grouping, clusters: Grouping) -> Array:
    """In how many clusters each level has rows."""
    return (effect.table(clusters, np.ones(len(effect.codes))) > 0).sum(axis=1)


def small_strata_note(estimate: Estimate, clusters: Grouping, factor: float) -> tuple[str, ...]:
    """A warning if effects for small strata keep the share low. `factor` is CV1's c."""
    if estimate.regression is None:
        return ()
    effects = estimate.regression.effects
    for strata, dummies in _strata(estimate, clusters):
        others = [j for j, name in enumerate(estimate.names) if name not in ("Intercept", *dummies)]
        z = estimate.scores.x @ estimate.bread[others].T
        w = effects.w if effects else np.broadcast_to(estimate.design.weights_or_one, len(z))
        shares = factor * (1 - lost_to(strata, clusters, z, w))
        if low := [estimate.names[j] for j in np.compress(shares < LOW_SHARE, others)]:
            return (
                f"The effects for {listing(dummies or [strata.name], most=2)} group the clusters "
                "into pairs or small strata. This covariance then recovers at most "
                f"{shares.min():.0%} of the true variance of {listing(low)}, and more clusters "
                "would not help. Cluster on the pairs or strata, or use cov='CV2'.",
            )
    return ()
