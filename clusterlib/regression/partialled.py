"""Turning a regression with weights, fixed effects or unreported columns into a plain one.

By the Frisch-Waugh-Lovell theorem, the slopes are those of what such columns leave of y and X.
"""

from typing import NamedTuple

import numpy as np

from clusterlib.basics.arrays import Array, row_blocks
from clusterlib.basics.grouping import Grouping

from .basis import COLLINEAR, orthonormalise
from .effects import Effects


class Partialled(NamedTuple):
    """What is left of X and y, with each row times the root of its weight.

    `lengths` and `outcome_length` are their norms beforehand, which tell what is only rounding
    error. `nuisance` has orthonormal columns for what the unreported columns add to the effects.
    """

    X: Array
    y: Array
    lengths: Array | None
    outcome_length: float
    effects: Effects | None
    nuisance: Array | None


def partial_out(
    X: Array, y: Array, weights: Array | None, absorb: tuple[Grouping, ...], nuisance: Array | None
) -> Partialled:
    w = np.broadcast_to(1.0, len(y)) if weights is None else weights
    effects = Effects(absorb, weights) if absorb else None

    def norms(values: Array) -> Array:
        return np.sqrt(sum(w[rows] @ values[rows] ** 2 for rows in row_blocks(*values.shape)))

    def prepared(values: Array) -> Array:
        swept = effects.sweep(values) if effects else values
        return swept if weights is None else (swept.T * np.sqrt(w)).T

    lengths = norms(X) if effects or nuisance is not None else None
    outcome_length = np.sqrt(y @ y if weights is None else w @ y**2)
    X, y, Q = prepared(X), prepared(y), None
    if nuisance is not None and (np.abs(rest := prepared(nuisance)) > COLLINEAR).any():
        Q = orthonormalise(rest, norms(nuisance)).Z
        X, y = X - Q @ (Q.T @ X), y - Q @ (Q.T @ y)
    return Partialled(X, y, lengths, outcome_length, effects, Q)
