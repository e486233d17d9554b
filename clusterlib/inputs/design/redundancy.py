"""Two kinds of collinearity that only the formula and the stored data can reveal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.regression.absorbed_slopes import SINGLE_PRECISION, Slopes
from clusterlib.regression.basis import COLLINEAR, orthonormalise
from clusterlib.regression.effects import Effects

# A relation holds "up to rounding" if it misses by less than this many times what rounding moves.
ROUNDINGS = 8


def _swept(X: Array, effects: tuple[Grouping, ...]) -> Array:
    return Effects(effects).sweep(X) if effects else X


def redundant_bases(X: Array, bases: list[int], effects: tuple[Grouping, ...]) -> list[int]:
    """The columns of base levels that the other columns and the effects explain.

    In an event study, the treated units' period dummies add up to a unit effect. Left to itself,
    least squares would drop the last period, and not the one that the user named.
    """
    order = np.array([j for j in range(X.shape[1]) if j not in bases] + bases)
    swept, lengths = _swept(X, effects), np.linalg.norm(X, axis=0)
    kept = order[orthonormalise(swept[:, order], lengths[order]).kept]
    absorbed = np.linalg.norm(swept, axis=0) <= COLLINEAR * lengths
    return [j for j in bases if j not in kept and not absorbed[j]]


def rounded_again(values: pd.Series) -> pd.Series | None:
    """A column that was once rounded to single precision, with other rounding errors as large.

    None for any other column. The values tell, since the type is lost in many a conversion.
    """
    if values.dtype.kind != "f":
        return None
    x = values.to_numpy(dtype=float)
    with np.errstate(over="ignore"):
        if any((part.astype(np.float32) != part).any() for part in (x[:20], x)):
            return None
    single = x.astype(np.float32)
    bits = single.view(np.uint32)
    exact = (x % 1 == 0) & (np.abs(x) < 2**24)
    if not (bits[~exact] % 16).any():  # short numbers, such as 1988.25, lost nothing
        return None
    # The errors are a hash of the values, so that they do not depend on the order of the rows.
    error = bits * np.uint32(2654435761) / 2**31 - 1
    return pd.Series(x + error * np.spacing(single) * (x != 0), values.index, name=values.name)


def has_rounded_slopes(effects: tuple[Grouping, ...]) -> bool:
    return any(isinstance(e, Slopes) and e.precision == SINGLE_PRECISION for e in effects)


def _rounded_otherwise(effect: Grouping) -> Grouping:
    if (
        isinstance(effect, Slopes)
        and (again := rounded_again(pd.Series(effect.values))) is not None
    ):
        return replace(effect, values=again.to_numpy())
    return effect


def made_exact(X: Array, disturbed: Callable[[], Array], effects: tuple[Grouping, ...]) -> Array:
    """X, with each column that is collinear up to rounding made exactly so.

    Every estimator then drops and names it. `disturbed` gives X under other rounding errors. A
    relation Xv = 0 holds up to rounding if Xv is no larger than the change that those make in it.
    So a polynomial in one rounded column, whose powers all move together, keeps its terms.
    """
    swept, lengths = _swept(X, effects), np.linalg.norm(X, axis=0) + 1e-150
    k = X.shape[1]
    if not k or np.linalg.eigvalsh(swept.T @ swept / np.outer(lengths, lengths))[0] > 1e-8:
        return X
    change = np.nan_to_num(disturbed() - X)
    change[np.abs(change) > 1e-3 * np.abs(X).max(axis=0)] = 0  # a step in the formula was crossed
    change = _swept(change, effects)
    if has_rounded_slopes(effects):
        change += _swept(X, tuple(map(_rounded_otherwise, effects))) - swept
    R = np.asarray(np.linalg.qr(np.hstack([swept, change]), mode="r"))
    signal, noise = R[:, :k], R[:, k:]

    exact, kept = X.copy(), np.empty((k, 0))  # the columns of signal @ kept are orthonormal
    for j, v in enumerate(np.eye(k)):
        for _ in range(2):  # Gram-Schmidt, twice for accuracy
            v = v - kept @ (kept.T @ (signal.T @ (signal @ v)))
        left = np.linalg.norm(signal @ v)
        if left <= COLLINEAR * lengths[j]:
            continue
        if left <= ROUNDINGS * np.linalg.norm(noise @ v):
            exact[:, j] -= swept @ v
        else:
            kept = np.column_stack([kept, v / left])
    return exact
