"""The meat for rows that describe pairs, such as the trade between two countries."""

import numpy as np

from ..design.arrays import Array
from ..design.grouping import Grouping


def dyadic_meat(scores: Array, first: Grouping, second: Grouping) -> Array:
    """sum_ij s_i s_j' over the rows that share a member (Fafchamps and Gubert 2007).

    With U_m the sum of the scores of member m's rows, sum_m U_m U_m' counts two rows once for each
    member that they share. Rows of one pair share two, so the pairs' sums are taken off once.

    >>> a, b = (Grouping("m", np.array(codes), np.arange(3)) for codes in ([0, 0], [1, 2]))
    >>> dyadic_meat(np.ones((2, 1)), a, b)
    array([[4.]])
    """
    is_pair = 1.0 * (first.codes != second.codes)  # and not one member with itself
    members = first.sums(scores) + second.sums(scores, is_pair)
    low, high = np.sort([first.codes, second.codes], axis=0)
    pairs = Grouping.of(low.astype(np.int64) * first.count + high, "pair").sums(scores, is_pair)
    return members.T @ members - pairs.T @ pairs
