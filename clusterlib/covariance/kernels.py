"""Meats of the form sum_ij w(i, j) s_i s_j', where w falls with distance in time or space."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from clusterlib.basics.arrays import BLOCK_CELLS, Array
from clusterlib.basics.display.progress import progress

EARTH_RADIUS_KM = 6371.0088


def serial_meat(scores: Array, units: Array, times: Array, lags: float, kernel: str) -> Array:
    """Pairs in one unit at distance d, weighted by 1 - d/(lags + 1) or by 1{d <= lags}.

    >>> serial_meat(np.ones((2, 1)), np.zeros(2), np.array([0, 2]), 3, "bartlett")
    array([[3.]])
    """
    order = np.lexsort((times, units))
    scores, units, times = scores[order], units[order], times[order]
    meat, first = scores.T @ scores, np.arange(len(scores))
    for offset in progress(iter(range(1, len(scores))), "Lags"):
        first = first[first + offset < len(scores)]
        d = times[first + offset] - times[first]
        w = 1 - d / (lags + 1) if kernel == "bartlett" else 1.0 * (d <= lags + 1e-9)
        # In sorted rows, a row with no neighbour at this offset has none further on.
        near = (w > 0) & (units[first + offset] == units[first])
        if not near.any():
            break
        first = first[near]
        cross = (scores[first].T * w[near]) @ scores[first + offset]
        meat += cross + cross.T
    return meat


def spatial_meat(scores: Array, lat: Array, lon: Array, cutoff_km: float, kernel: str) -> Array:
    """Pairs at great-circle distance d, weighted by 1 - d/cutoff or by 1{d <= cutoff}."""
    lat, lon = np.radians(lat), np.radians(lon)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    # A chord through the Earth grows with the arc, so a tree in three dimensions finds neighbours.
    angle = cutoff_km / EARTH_RADIUS_KM
    chord = 2 * np.sin(angle / 2) if angle < np.pi else 3.0
    tree = KDTree(points)
    pairs_so_far = np.cumsum(tree.query_ball_point(points[tree.indices], chord, return_length=True))
    meat = np.zeros((scores.shape[1],) * 2)
    batches = np.split(tree.indices, np.flatnonzero(np.diff(pairs_so_far // BLOCK_CELLS)) + 1)
    for rows in progress(batches, "Neighbours"):
        pairs = KDTree(points[rows]).sparse_distance_matrix(tree, chord, output_type="ndarray")
        w = np.ones(len(pairs))
        if kernel == "bartlett":
            w -= 2 * np.arcsin(np.minimum(pairs["v"] / 2, 1)) / angle
        near = sparse.coo_array((w, (pairs["i"], pairs["j"])), shape=(len(rows), len(points)))
        meat += scores[rows].T @ (near @ scores)
    return (meat + meat.T) / 2
