"""CV3: the jackknife, which leaves out each cluster in turn.

    CV3 = (G-1)/G sum_g (b_(g) - b)(b_(g) - b)'.

OLS and GLS need no refits, since b_(g) - b = -A X_g' (I - H_gg)^-1 u_g: the scores of CV2, with the
power -1 in place of -1/2.

If the other clusters cannot estimate a coefficient, I - H_gg is singular. `deletions.py` then takes
the shortest solution, which is 0 for that cluster's own dummy. It also refits the other models.
"""

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping

from .cv2 import adjusted_scores
from .estimate import Estimate


def linear_shifts(estimate: Estimate, clusters: Grouping) -> Array:
    """b_(g) - b for every cluster, G x k."""
    return -adjusted_scores(estimate, clusters, power=-1) @ estimate.bread.T


def cv3(shifts: Array) -> Array:
    """The jackknife covariance, from the G x k changes b_(g) - b.

    >>> import numpy as np
    >>> cv3(np.array([[1.0], [-1.0]]))
    array([[1.]])
    """
    G = len(shifts)
    return (G - 1) / G * shifts.T @ shifts
