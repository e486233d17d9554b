"""The meat for a stratified sample of clusters."""

import numpy as np

from ..design.arrays import Array
from ..design.grouping import Grouping


def centred_in_strata(sums: Array, strata: Grouping, centre_single: bool) -> Array:
    """sqrt(n_h/(n_h - 1)) (s_g - mean_h s) for the score sums of the n_h PSUs in stratum h.

    A stratum with one PSU has no variation of its own. It adds nothing, unless `centre_single`
    measures it from the mean of all PSUs, which errs on the high side.

    >>> centred_in_strata(np.array([[1.0], [3.0]]), Grouping.of([0, 0], "h"), False) ** 2
    array([[2.],
           [2.]])
    """
    n, centres = strata.sizes, strata.means(sums)
    if centre_single:
        centres[n == 1] = sums.mean(axis=0)
    return (sums - centres[strata.codes]) * np.sqrt(n / np.maximum(n - 1, 1))[strata.codes, None]
