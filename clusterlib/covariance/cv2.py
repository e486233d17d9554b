"""CV2: the sandwich with residuals that are scaled up first (Bell and McCaffrey 2002).

Least squares fits part of each cluster's errors, so its residuals are too small. If the errors are
iid, u_g has covariance sigma^2 (I - H_gg), where H_gg is the cluster's block of the hat matrix. So

    s_g = X_g' (I - H_gg)^(-1/2) u_g,    CV2 = A (sum_g s_g s_g') A'

is unbiased for them. `hat.py` finds s_g without forming the N_g x N_g matrix.
"""

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping

from .estimate import Estimate
from .sandwich import sandwich


def adjusted_scores(estimate: Estimate, clusters: Grouping, power: float) -> Array:
    """Z_g' (I - H_gg)^power u_g for every cluster, G x k."""
    scores = estimate.hat(clusters).scores(estimate.scores.u, power)
    k = estimate.bread.shape[1]
    return scores[:, :k]  # any further columns are those of absorbed effects


def cv2(estimate: Estimate, clusters: Grouping) -> Array:
    return sandwich(estimate.bread, adjusted_scores(estimate, clusters, power=-1 / 2))
