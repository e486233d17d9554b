"""What a fit cannot tell, once collinear columns have been dropped."""

from collections.abc import Sequence
from functools import reduce
from operator import and_

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.regression.least_squares import least_squares

from .matrices import Design

# A sum that is this small beside its terms is rounding error, even in single precision.
CANCELS = 1e-5


def free_direction(design: Design, kept: Sequence[str], among: Sequence[str] = ()) -> Array:
    """A change v in the coefficients of all the design's columns that leaves the fit as it is.

    It moves every dropped column, or those `among` some, by an arbitrary amount. So x'b is
    identified just if x'v is zero, or with absorbed effects, what those effects can take back.
    """
    is_kept = np.isin(design.names, kept)
    moved = ~is_kept & (np.isin(design.names, among) if len(among) else True)
    v = np.zeros(len(is_kept))
    if moved.any():
        sizes = np.abs(design.X).max(axis=0)
        v[moved] = (np.random.default_rng(0).uniform(1, 2, len(v)) / (sizes + (sizes == 0)))[moved]
        v[is_kept] = -least_squares(design.X[:, is_kept], design.X @ v, absorb=design.absorb).coef
        v[is_kept & (np.abs(v) * sizes < CANCELS)] = 0
    return v


def depends_on(rows: Array, v: Array) -> Array:
    """Whether each row's product with v is more than rounding error."""
    return np.abs(rows @ v) > CANCELS * (np.abs(rows) @ np.abs(v))


def through_empty_cells(design: Design) -> list[str]:
    """The columns of those interactions of categories in which some cell has no rows."""
    side, affected = design.regressors, []
    if side is None:
        return []
    columns = design.sample.select_each(side.columns)
    for term in dict.fromkeys(side.term_of.values()):
        factors = [factor.expr for factor in term.factors if factor.expr in side.factors]
        each = (side.levels(text, columns, design.sample.index) for text in factors)
        levels = [Grouping.of(labels, "") for labels in each if labels is not None]
        if len(levels) > 1 and reduce(and_, levels).count < np.prod([g.count for g in levels]):
            affected += [name for name, made_by in side.term_of.items() if made_by == term]
    return affected
