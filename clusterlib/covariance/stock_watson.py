"""Heteroskedasticity-robust variances after demeaning."""

import numpy as np

from ..design.arrays import Array
from ..design.grouping import Grouping


def row_variances(u: Array, units: Grouping, K: int) -> Array:
    """Estimates of each error's variance from residuals demeaned within units of T rows.

    They are (T u_it^2 - s_i^2)/(T - 2), with s_i^2 = sum_t u_it^2/(T - 1) and the first term
    scaled up for the slopes fitted (Stock and Watson 2008). With T = 2 only the sum of the two
    variances matters, and 2 u_it^2 estimates their mean. K counts slopes and effects.
    """
    T, N = units.sizes[units.codes], len(u)
    squares = T * u**2 * (N - units.count) / (N - K)
    pooled = units.sums(u**2)[units.codes] / np.maximum(T - 1, 1)
    return np.where(T > 2, (squares - pooled) / np.maximum(T - 2, 1), squares)
