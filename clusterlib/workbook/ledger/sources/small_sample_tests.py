"""The two tests that Pustejovsky and Tipton (2018) print side by side."""

from itertools import product

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array
from clusterlib.inference.fit import Fit
from clusterlib.inference.wald import TestResult


def _standard(fit: Fit, null: str) -> TestResult:
    """Their standard test corrects the sandwich by G/(G-1) alone."""
    (G,) = fit.n_clusters.values()
    plain = fit.with_inference(cov="CV0").wald(null)
    return TestResult.f(null, plain.statistic * (G - 1) / G, plain.df, G - 1)


def _power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**power @ vectors.T


def symmetric_htz(fit: Fit, names: list[str]) -> TestResult:
    """The HTZ test after random effects, with the paper's form of CV2.

    CV2 needs an A_g with A_g Var(u_g) A_g' = Omega_g, and many matrices will do. The library takes
    the one that is symmetric in the whitened regression. The paper, like clubSandwich, takes the
    one that is symmetric in the original. For OLS they are the same. It is written out as printed,
    with N x N matrices, which is affordable for the 700 rows that it serves.
    """
    X, u, clusters = fit.estimate.design.X, fit.estimate.resid, fit.one_way("symmetric_htz")
    R = np.eye(X.shape[1])[fit.params.index.get_indexer(names)]
    omega = np.eye(len(u)) + fit.icc / (1 - fit.icc) * np.equal.outer(
        clusters.codes, clusters.codes
    )
    weighted = np.linalg.solve(omega, X)
    bread = np.linalg.inv(X.T @ weighted)
    residual_cov = omega - X @ bread @ X.T

    # a[s, g] holds the weights that cluster g's term puts on the residuals, for restriction s.
    # The restrictions are standardised, so that their covariance is I under the model.
    R = _power(R @ bread @ R.T, -0.5) @ R
    q, a = len(R), np.zeros((len(R), clusters.count, len(u)))
    for g in range(clusters.count):
        rows = np.flatnonzero(clusters.codes == g)
        D = linalg.cholesky(omega[np.ix_(rows, rows)])
        A = D.T @ _power(D @ residual_cov[np.ix_(rows, rows)] @ D.T, -0.5) @ D
        a[:, g, rows] = R @ bread @ weighted[rows].T @ A
    gap, terms = R @ fit.estimate.params, a @ u
    wald = gap @ np.linalg.solve(terms @ terms.T, gap)

    spread = 0.0
    for s, t in product(range(q), repeat=2):
        across = a[s] @ residual_cov @ a[t].T
        spread += np.sum(across * across.T)
        spread += np.sum((a[s] @ residual_cov @ a[s].T) * (a[t] @ residual_cov @ a[t].T))
    eta = q * (q + 1) / spread
    return TestResult.f(", ".join(names), (eta - q + 1) / (eta * q) * wald, q, eta - q + 1)


def both_tests(key: str, fit: Fit, names: list[str]) -> dict[str, float]:
    """One row of their tables: the tests that the named coefficients are all zero."""
    null = ", ".join(f"{name} = 0" for name in names)
    standard = _standard(fit, null)
    if fit.estimate.kind == "gls":
        htz = symmetric_htz(fit, names)
    else:
        htz = fit.with_inference(cov="CV2").wald(null, method="HTZ")
    return {
        f"{key}_F": standard.statistic,
        f"{key}_p": standard.pvalue,
        f"{key}_htz_F": htz.statistic,
        f"{key}_htz_df": htz.df_denom,
        f"{key}_htz_p": htz.pvalue,
    }
