"""Which hat blocks suit a regression's absorbed effects. All kinds give the same numbers.

An effect that is nested in a cluster comes and goes with it, so it can stay swept out when clusters
are deleted, redrawn or reweighted. One that reaches across clusters has to be estimated again, so
its dummies belong in the hat matrix. If they are few, they are written out as further columns of Z.
The other three kinds avoid that:

    by_row.py        many levels and small clusters, as for the pairs of a gravity model
    large_effect.py  one effect with many levels, as for firms when the clusters are years
    by_cell.py       few levels and very many rows, as for people in states and years
"""

from functools import reduce
from operator import and_

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.hat import HatBlocks
from clusterlib.regression.absorbed_slopes import plain
from clusterlib.regression.least_squares import Regression

from .by_cell import HatBlocksByCell
from .by_row import HatBlocksByRow, suits_small_clusters
from .large_effect import HatBlocksWithEffect

# An effect with more levels than this is not written out as columns.
DENSE_LEVELS = 200


def crossing_levels(regression: Regression, clusters: Grouping) -> int:
    """How many absorbed levels belong to effects that reach across clusters."""
    effects = regression.effects.groupings if regression.effects else ()
    return sum(effect.count for effect in effects if not effect.nested_in(clusters))


def shared_columns(regression: Regression, clusters: Grouping) -> Array:
    """Z, followed by orthonormal columns for the effects that reach across clusters."""
    effects = regression.effects
    if effects is None or not crossing_levels(regression, clusters):
        return regression.columns
    crossing = effects.basis_beyond(effects.nested_in((clusters,)))
    return np.column_stack([regression.columns, crossing])


def _is_large_and_crosses(effect: Grouping, clusters: Grouping) -> bool:
    return effect.count > DENSE_LEVELS and not effect.nested_in(clusters)


def written_levels(regression: Regression, clusters: Grouping) -> int:
    """How many dummies would be written out as columns, if the clusters were not small."""
    effects = regression.effects
    if effects and _is_large_and_crosses(effects.largest, clusters):
        return sum(effect.count for effect in effects.others)
    return crossing_levels(regression, clusters)


def hat_blocks(regression: Regression, clusters: Grouping) -> HatBlocks:
    """A regression's blocks. Its own k columns come first, then any for absorbed effects."""
    effects, written = regression.effects, written_levels(regression, clusters)
    if effects and written > DENSE_LEVELS and suits_small_clusters(effects, clusters, written):
        return HatBlocksByRow.of(regression.columns, effects, clusters)
    if effects and _is_large_and_crosses(effects.largest, clusters):
        Z = np.column_stack([regression.columns, effects.basis_beyond(effects.leading)])
        return HatBlocksWithEffect(Z, clusters, effects.leading)
    return written_out(regression, clusters)


def written_out(regression: Regression, clusters: Grouping) -> HatBlocks:
    """The blocks with a column for every level of the effects that reach across clusters."""
    effects, levels = regression.effects, crossing_levels(regression, clusters)
    if effects and levels and plain(effects.groupings) == effects.groupings:
        cells, N = reduce(and_, effects.groupings, clusters), len(regression.u)
        if 2 * cells.count <= N and clusters.count * (len(regression.coef) + levels) <= N:
            return HatBlocksByCell.of(regression, effects, clusters, cells)
    return HatBlocks(shared_columns(regression, clusters), clusters)
