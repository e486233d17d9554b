"""The efficient weighting of moment conditions, and the test of those that are left over."""

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, InputError, listing
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.survey import centred_in_strata
from clusterlib.covariance.sandwich import Scores, multiway_terms
from clusterlib.inference.wald import TestResult


def inverse_root(B: Array, why: str) -> Array:
    """L with L'L = B^-1, for the covariance B of m moments."""
    scale = np.sqrt(np.abs(np.diag(B))) + 1e-300
    values, vectors = np.linalg.eigh(B / np.outer(scale, scale))
    if values[0] <= 1e-11 * values[-1]:
        raise EstimationError(f"The covariance of the {len(B)} moments cannot be inverted: {why}.")
    return (vectors / np.sqrt(values)).T / scale


def require_enough_clusters(G: int, m: int) -> None:
    # With G = m the matrix can be inverted, but J then equals G whatever the data.
    if m >= G:
        raise EstimationError(
            f"Weighting {m} moments needs more clusters than that, and there are in effect {G}. "
            "Use fewer moments or instruments, or a one-step estimator such as 2SLS."
        )


def efficient_root(
    scores: Scores, clusters: tuple[Grouping, ...], strata: tuple[Grouping, ...] = ()
) -> Array:
    """L with L'L the inverse of sum_g h_g h_g', the meat of the moments' sums."""
    clusters, m = clusters or (Grouping.of_rows(len(scores.u)),), scores.x.shape[1]
    if strata:
        if len(clusters) > 1 or len(strata) > 1:
            raise InputError("Strata go with one column of strata and at most one of clusters.")
        cells = clusters[0] & strata[0]
        by_cell = cells.within(strata[0])
        if len(single := by_cell.labels[by_cell.sizes == 1]):
            raise EstimationError(
                f"Stratum {listing(single)} has a single cluster. Merge it with another."
            )
        require_enough_clusters(cells.count - by_cell.count + 1, m)
        signed = [(1, centred_in_strata(scores.sums(cells), by_cell, False))]
    else:
        require_enough_clusters(min(dimension.count for dimension in clusters), m)
        signed = [(sign, scores.sums(cells)) for sign, cells in multiway_terms(clusters)]
    B = np.sum([sign * sums.T @ sums for sign, sums in signed], axis=0)
    return inverse_root(B, "some are collinear, or vary in too few clusters")


def overidentification(weighted: Array, k: int) -> TestResult:
    """J = h'Wh at its minimum, given Lh, is chi-square(m - k) (Hansen 1982)."""
    return TestResult.chi2(
        "all moment conditions hold", float(weighted @ weighted), len(weighted) - k
    )
