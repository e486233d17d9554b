"""How `clusterlib mark` tries a reader's own small library: the designs, and the usual slips."""

from functools import cache
from typing import Any

import numpy as np

from clusterlib import mini

_BY_ROW = "That is White's: you added rows where you should add clusters."
_RESAMPLES = 4000

# For each function, the feedback on a slip, and the edit of our own function that makes that slip.
SLIPS: dict[str, dict[str, tuple[str, str]]] = {
    "ols": {
        "The bread is the inverse of X'X.": ("return b, A,", "return b, X.T @ X,"),
        "A score is a regressor times the residual, not the outcome.": ("y - X @ b", "y"),
        "The scores have the wrong sign: a residual is y - Xb.": ("y - X @ b", "X @ b - y"),
    },
    "pushes": {
        "Those are the scores' sums. Multiply each by the bread.": ("A @ s_g", "s_g"),
        "Add a cluster's scores. Do not average them.": (".sum(", ".mean("),
        "The bread is transposed. For GMM that matters.": ("A @ s_g", "A.T @ s_g"),
    },
    "sandwich": {
        _BY_ROW: ("scores, cluster)", "scores, np.arange(len(scores)))"),
        "That is CV1. Leave out the factor.": (
            "P.T @ P",
            "P.T @ P * len(P) / (len(P) - 1) * (len(scores) - 1) / (len(scores) - len(A))",
        ),
        "There is bread on one side only.": ("P.T @ P", "P.T @ P @ np.linalg.inv(A.T)"),
    },
    "cv1": {
        "You left out G/(G-1).": ("return G / (G - 1) * ", "return "),
        "You left out (N-1)/(N-K).": ("(N - 1) / (N - K) * ", ""),
        "G/(G-1) is upside down.": ("return G / (G - 1)", "return (G - 1) / G"),
        "The factor has N - 1 on top, not N.": ("(N - 1)", "N"),
    },
    "demean": {
        "That is the mean of all rows. Use each cluster's.": ("v[cluster == g].mean", "v.mean"),
        "Each column has a mean of its own. Use axis=0.": ("axis=0", ""),
    },
    "intraclass": {
        "With unequal sizes, n is not the mean size.": ("(N - sizes @ sizes / N) / (G - 1)", "N/G"),
        "The mean square within divides by N - G.": ("(N - G)", "N"),
    },
    "wald": {
        "Divide the quadratic form by the number of restrictions.": (" / q", ""),
        "That is the chi-square test. Use F.": ("stats.f.sf(F, q, G - 1)", "stats.chi2.sf(q*F, q)"),
        "That is the lower tail.": (".sf(", ".cdf("),
    },
    "pairs_bootstrap": {
        "A cluster that is drawn twice must count as two.": (
            "rows, copy))",
            "rows, cluster[rows]))",
        ),
        "Draw with replacement.": (
            "for drawn in ",
            "for drawn in np.tile(range(G), (reps, 1)) + 0*",
        ),
    },
    "jackknife": {
        "You left out the factor (G-1)/G.": ("(G - 1) / G * ", ""),
        "The factor is upside down.": ("(G - 1) / G", "G / (G - 1)"),
        "Centre on the full-sample estimate.": (
            "array(shifts)",
            "array(shifts) - np.mean(shifts, 0)",
        ),
    },
    "stretch": {
        "The power needs its minus sign.": ("-power", "power"),
        "You used only the diagonal of H_gg.": ("(M_gg, ", "(np.diag(np.diag(M_gg)), "),
    },
    "cv2": {
        "That is the jackknife's power, 1. CV2 has 1/2.": ("1 / 2)", "1)"),
        "CV2 has no further factor.": ("return sandwich", "return cv1"),
    },
    "effective_clusters": {
        "The shared shock's term is the square of a sum.": (
            "omega_g.sum() ** 2",
            "omega_g@omega_g",
        ),
        "You counted rows. Use the weights of coefficient k.": (
            "(np.linalg.inv(X.T @ X) @ X.T)[k]",
            "np.ones(len(X))",
        ),
    },
    "satterthwaite": {
        "C is for residuals, not errors: DD' - DHD'.": (" - D @ X @ A @ X.T @ D.T", ""),
        "C squared is a product of matrices.": ("C @ C", "C * C"),
    },
    "t_statistic": {
        "Subtract the null's value.": (" - value", ""),
        "That has CV0. Use CV1.": ("cv1(", "sandwich("),
        "Divide by the standard error, not the variance.": ("np.sqrt", ""),
    },
    "wild_bootstrap": {
        "Ties count as extreme, and need room for rounding.": (">= abs(t) - ", "> abs(t) + "),
        "That is one tail. Compare absolute values.": ("np.abs(t_star)", "np.array(t_star)"),
        "Flip the residuals from the null, not those from the fit.": (
            "(y - fitted)",
            "(y - X @ ols(X, y)[0])",
        ),
    },
    "two_way": {
        "Pairs that share both labels are counted twice.": (" - cv1(A, scores, cells)", ""),
        "The last term is by cell. It is White's only if each cell has one row.": (
            "scores, cells)",
            "scores, np.arange(len(scores)))",
        ),
        "Each term has its own CV1 factor.": ("cv1(", "sandwich("),
    },
    "kernel_sandwich": {
        "That is the meat. Add the bread.": (
            "A @ scores.T @ w @ scores @ A.T",
            "scores.T@w@scores",
        ),
        "You used only the pairs with i = j.": ("@ w @", "@ np.diag(np.diag(w)) @"),
    },
    "quasi_demean": {
        "That is the share that is kept. Subtract 1 less that.": ("1 - np.sqrt", "np.sqrt"),
        "The ratio of variances needs its root.": ("np.sqrt", ""),
    },
    "random_effects": {
        "Quasi-demean y as well.": ("quasi_demean(y, cluster, rho)", "y"),
        "The intercept is quasi-demeaned like any other column.": (
            "quasi_demean(X, cluster, rho)",
            "np.column_stack([X[:, 0], quasi_demean(X, cluster, rho)[:, 1:]])",
        ),
    },
    "likeliest_rho": {
        "The sum of squares is that of the quasi-demeaned residuals.": (
            "quasi_demean(y - X @ b, cluster, rho)",
            "y - X @ b",
        ),
        "The determinant has rho/(1 - rho), not rho.": ("rho / (1 - rho)", "rho"),
    },
    "gls": {
        "Weight by the inverse of each matrix.": ("np.linalg.solve(Omega, ", "(Omega @ "),
        "The scores have the weighted regressors.": ("weighted * (", "X * ("),
    },
    "logit": {"Return minus the second derivative.": ("m * (1 - m)", "-m * (1 - m)")},
    "probit": {
        "That is the expected curvature. Use the observed one.": (
            "slope * (slope + index)",
            "stats.norm.pdf(index) ** 2 / stats.norm.cdf(index) / stats.norm.sf(index)",
        ),
    },
    "poisson": {"Return minus the second derivative.": ("y - m, m", "y - m, -m")},
    "likelihood": {
        "One step of Newton's method is not enough.": ("range(50)", "range(1)"),
        "The bread is the inverse of that matrix.": ("return b, A,", "return b, np.linalg.inv(A),"),
    },
    "gee": {"That is the pooled logit. Use the correlation.": ("cluster, rho)\n", "cluster, 0)\n")},
    "two_stage": {
        "The residual has the actual regressors, not the fitted.": ("y - X @ b", "y - X_hat @ b"),
        "The scores have the fitted regressors.": ("X_hat * (", "X * ("),
    },
    "gmm": {"W is the weight itself. Do not invert it.": ("@ W", "@ np.linalg.inv(W)")},
}


def _mean_and_clusters(y: np.ndarray) -> Any:
    return lambda rows, copy: [y[rows].mean(), len(np.unique(copy))]


def summary(name: str, result: Any) -> Any:
    """What is compared. Two bootstraps need not draw alike, so only their spreads must agree."""
    if name != "pairs_bootstrap" or np.shape(result) != (_RESAMPLES, 2):
        return result
    means, clusters = np.transpose(result)
    return np.array([np.round(np.log2(np.std(means) + 1e-9)), np.mean(clusters)])


@cache
def arguments(seed: int) -> dict[str, tuple[Any, ...]]:
    """A simulated design with unequal clusters, shuffled rows and labels that skip."""
    rng, G = np.random.default_rng(seed), 7 + seed % 2
    g = rng.permutation(np.repeat(np.arange(G), rng.integers(4, 16, G)))
    N, cluster, period = len(g), 10 * g + 3, rng.integers(5, size=len(g))
    x, z, other = rng.normal(size=(3, G))[:, g] + rng.normal(size=(3, N))
    error = np.linspace(-1.5, 1.5, G)[g] + rng.normal(size=N)
    X, y = np.column_stack([np.ones(N), other, x + z]), 0.15 * (x + z) + error
    Z, binary = np.column_stack([X[:, :2], x, z + error / 9]), 1.0 * (y + rng.normal(size=N) > 0)
    b, A, scores = mini.ols(X, y)
    skewed = A @ (np.eye(3) + np.tri(3, k=-1))
    sizes = np.bincount(g)
    Omegas = [0.6 ** np.abs(np.subtract.outer(range(n), range(n))) for n in sizes]
    signs = 1 - 2 * (np.arange(2**G)[:, None] >> np.arange(G) & 1)
    in_ones = y / np.sqrt(mini.sandwich(*mini.ols(X[:, :1], y)[1:], cluster).item())
    return {
        "ols": (X, y),
        "pushes": (skewed, scores, cluster),
        "sandwich": (A, scores, cluster),
        "cv1": (A, scores, cluster),
        "demean": (y if seed == 3 else X, cluster),
        "intraclass": (y, cluster),
        "wald": (b[1:], mini.cv1(A, scores, cluster)[1:, 1:], G),
        "pairs_bootstrap": (_mean_and_clusters(in_ones), cluster, _RESAMPLES, seed),
        "jackknife": (X, y, cluster),
        "stretch": (y, X, cluster, [1 / 2, 1][seed % 2]),
        "cv2": (X, y, cluster),
        "effective_clusters": (X, cluster, 2, [0.3, 0, 1, 0.6][seed % 4]),
        "satterthwaite": (X, cluster, 2, [1 / 2, 1][seed % 2]),
        "t_statistic": (X, y, cluster, 2, 0.5),
        "wild_bootstrap": (X, y, cluster, 1 + seed % 2, signs),
        "two_way": (A, scores, cluster, period),
        "kernel_sandwich": (A, scores, np.maximum(1 - np.abs(np.subtract.outer(x, x)), 0)),
        "quasi_demean": (y if seed == 3 else X, cluster, 0.3),
        "random_effects": (X, y, cluster, 0.3),
        "likeliest_rho": (X, y, cluster),
        "gls": (X, y, cluster, Omegas),
        "logit": (binary, X @ b),
        "probit": (binary, X @ b),
        "poisson": (np.round(np.exp(y / 2)), X @ b),
        "likelihood": ([mini.logit, mini.probit][seed % 2], X, binary),
        "gee": (X, binary, cluster, 0.2),
        "two_stage": (X, Z, y),
        "gmm": (X, Z, y, np.linalg.inv(Z.T @ (Z * y[:, None] ** 2))),
    }
