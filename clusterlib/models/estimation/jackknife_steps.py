"""The jackknife of a logit, probit or Poisson model or a GEE, for all clusters at once.

Leaving out a cluster moves the estimate only a little. So each refit starts from the full estimate,
and keeps the Hessian that it has there. In the orthonormal columns Z that Hessian is I - H_g, and
the steps for deletion g are

    move_g += (I - H_g)^-1 (the other clusters' score at the estimate plus move_g).

The first step is the jackknife of least squares. The scores are exact, and therefore so is the end.
"""

from collections.abc import Callable

import numpy as np

from clusterlib.basics.arrays import CACHE_CELLS, Array, blocks
from clusterlib.basics.display.progress import progress
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.absorbed.choose import DENSE_LEVELS, crossing_levels, shared_columns
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.hat import HatBlocks

from .families import Family
from .newton import scores_and_weights

MOST_STEPS = 20
# Steps end when the error that is left is this share of the deletions' typical move.
TOLERANCE = 1e-10


def shifts_by_steps(family: Family, eta: Array, estimate: Estimate, clusters: Grouping) -> Array:
    """b_(g) - b, G x k, with NaN where a deletion moves too far, and needs a fit of its own."""
    regression = estimate.require_regression("CV3")
    G, k = clusters.count, len(estimate.params)
    nested = regression.effects.nested_in((clusters,)) if regression.effects else None
    if crossing_levels(regression, clusters) > DENSE_LEVELS or (nested and nested.rest):
        return np.full((G, k), np.nan)

    design, hat = estimate.design, HatBlocks(shared_columns(regression, clusters), clusters)
    weight = scores_and_weights(design, family, eta)[1] * design.weights_or_one
    # A move in the coefficients on the orthonormal columns adds X @ move to the index.
    X = np.asfortranarray(hat.Z / np.sqrt(weight)[:, None])
    weighted = (X.T * design.weights_or_one).T

    def scores_without(deleted: Array, moves: Array) -> Array:
        index = moves @ X.T + eta
        if nested:  # only Poisson has effects, and they make each level's means add up to its total
            levels = nested.largest.indicator(design.weights)
            ratios = (levels @ design.y) / (family.mean(index) @ levels.T)
            index += np.log(ratios)[:, nested.largest.codes]
        scores = family.score(design.y, index)
        rows, place = clusters.rows_of(deleted)
        scores[place, rows] = 0
        return scores @ weighted

    return by_steps(estimate, hat, scores_without)


def by_steps(
    estimate: Estimate, hat: HatBlocks, scores_without: Callable[[Array, Array], Array]
) -> Array:
    """The changes b_(g) - b, given the others' score as a function of some clusters and of their
    moves."""
    G, k = hat.clusters.count, len(estimate.params)
    moves = -hat.scores(estimate.scores.u, -1)
    last = np.linalg.norm(moves, axis=1)
    allowed = TOLERANCE * np.median(last)
    moving, done = np.ones(G, dtype=bool), np.zeros(G, dtype=bool)
    moving[list(hat.blind_spots())] = False
    for _ in range(MOST_STEPS):
        active, scores = np.flatnonzero(moving), np.zeros_like(moves)
        batches = blocks(len(active), estimate.N, CACHE_CELLS)
        with np.errstate(all="ignore"):  # a move that overflows is given up below
            for block in progress(batches, "Leaving clusters out"):
                scores[active[block]] = scores_without(active[block], moves[active[block]])
            step = hat.powered(scores, -1)
            size = np.linalg.norm(step, axis=1)
            rate = size / (last + allowed)
        moves += step
        # The steps shrink at a steady rate, which tells how much is still to come.
        done |= moving & (rate < 0.5) & (size * rate <= allowed)
        moving &= ~done & (rate < 0.5)
        last = size
        if not moving.any():
            break
    return np.where(done[:, None], moves[:, :k], np.nan) @ estimate.bread.T
