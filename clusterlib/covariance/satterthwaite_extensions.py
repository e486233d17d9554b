"""Satterthwaite's approximation for CV2, extended to correlated errors and to joint tests."""

from itertools import product

import numpy as np
from scipy import sparse

from clusterlib.basics.arrays import Array

from .low_rank import LowRank
from .satterthwaite import Satterthwaite, matched_dof


def imbens_kolesar(rules: Satterthwaite, weights: Array) -> tuple[float, float]:
    """For equicorrelated errors, which are fitted to the residuals (Imbens and Kolesar 2016)."""
    u, clusters, sizes = rules.estimate.scores.u, rules.clusters, rules.clusters.sizes
    # The working model: errors have variance own + shared, and covariance shared in a cluster.
    products = np.sum(clusters.sums(u) ** 2) - u @ u
    shared = products / max(1, sizes @ (sizes - 1))
    own = max(u @ u / len(u) - shared, 0)

    # Cluster h's shock moves term g by K_gh, where K = diag(t) - DM' has these parts.
    a, iid = rules.terms(weights)
    t, D, M = a.total, a.shared, rules.estimate.hat(clusters).column_sums
    tM = sparse.diags_array(t) @ M
    DMM = (D @ M.T) @ M if len(sizes) < M.shape[1] else D @ (M.T @ M)

    # C = own C_iid + shared KK', where KK' = diag(t^2) - (tM - DMM) D' - D tM'.
    C = LowRank(own * iid.d + shared * t**2, own * D + shared * (tM - DMM), D)
    return matched_dof(C.less(shared * D, tM)), 1.0


def hotelling(rules: Satterthwaite, R: Array) -> float:
    """The degrees of freedom of the Wishart matrix that matches CV2 for q combinations in its mean
    and total variance (Pustejovsky and Tipton 2018)."""
    plain = [rules.terms(row)[0] for row in R]
    mean = [[a.covariance(b).trace() for b in plain] for a in plain]
    standardised = [rules.terms(row)[0] for row in np.linalg.solve(np.linalg.cholesky(mean), R)]
    total = 0.0
    for a, b in product(standardised, repeat=2):
        across = a.covariance(b)
        total += across.trace_with(across) + a.covariance(a).trace_with(b.covariance(b))
    return len(R) * (len(R) + 1) / total
