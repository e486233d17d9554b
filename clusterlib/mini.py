"""The small library: the main estimators of Cameron and Miller (2010), as the notebooks write them.

It has one idea. An estimator returns its coefficients b, its bread A, and its scores, with a row of
scores for each row of data. Add up the scores of one cluster, multiply by A, and you have that
cluster's push on b. A variance is a sum of squared pushes.

Everything is a NumPy array. X is N x K and includes the intercept, `cluster` has a label for each
row, and k is the position of a coefficient. Clusters come in the order of their sorted labels.
Nothing here checks its input or hurries. For real work, use the rest of clusterlib.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from scipy import linalg, optimize, special, stats

# Notebook 1: the sandwich


def ols(X: Array, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients, the K x K bread and the N x K scores of least squares."""
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    u = y - X @ b
    return b, A, X * u[:, None]


def pushes(A: Array, scores: Array, cluster: Array) -> Array:
    """Each cluster's push on the coefficients, A s_g, in a row of its own."""
    rows = []
    for g in np.unique(cluster):
        s_g = scores[cluster == g].sum(axis=0)
        rows.append(A @ s_g)
    return np.array(rows)


def sandwich(A: Array, scores: Array, cluster: Array) -> Array:
    """The covariance matrix CV0: the pushes' squares and products, added over the clusters."""
    P = pushes(A, scores, cluster)
    return P.T @ P


def cv1(A: Array, scores: Array, cluster: Array) -> Array:
    """The sandwich times the factor G/(G-1) x (N-1)/(N-K)."""
    N, K, G = len(scores), len(A), len(np.unique(cluster))
    return G / (G - 1) * (N - 1) / (N - K) * sandwich(A, scores, cluster)


# Notebook 2: how alike are the rows of a cluster?


def demean(v: Array, cluster: Array) -> Array:
    """A vector, or each column of a matrix, less its mean in the cluster."""
    deviations = np.zeros(v.shape)
    for g in np.unique(cluster):
        deviations[cluster == g] = v[cluster == g] - v[cluster == g].mean(axis=0)
    return deviations


def intraclass(v: Array, cluster: Array) -> float:
    """The correlation of two rows of one cluster, by analysis of variance."""
    sizes = np.unique(cluster, return_counts=True)[1]
    N, G = len(v), len(sizes)
    deviations = demean(v, cluster)
    within = np.sum(deviations**2) / (N - G)
    between = np.sum((v - deviations - v.mean()) ** 2) / (G - 1)
    n = (N - sizes @ sizes / N) / (G - 1)
    return (between - within) / (between + (n - 1) * within)


# Notebook 3: tests and resampling


def wald(b: Array, V: Array, G: int) -> float:
    """The p-value of the F test, with G - 1 degrees of freedom, that all of b are zero."""
    q = len(b)
    F = b @ np.linalg.solve(V, b) / q
    return stats.f.sf(F, q, G - 1)


def pairs_bootstrap(statistic: Callable, cluster: Array, reps: int, seed: int) -> Array:
    """`statistic(rows, copy)` on `reps` samples, each of G clusters drawn with replacement.

    `rows` holds the positions of the sample's rows, and `copy` their new clusters, 0 to G - 1.
    """
    members = [np.flatnonzero(cluster == g) for g in np.unique(cluster)]
    G, draws = len(members), []
    for drawn in np.random.default_rng(seed).integers(G, size=(reps, G)):
        rows = np.concatenate([members[g] for g in drawn])
        copy = np.repeat(np.arange(G), [len(members[g]) for g in drawn])
        draws.append(statistic(rows, copy))
    return np.array(draws)


# Notebook 4: few clusters


def jackknife(X: Array, y: Array, cluster: Array) -> Array:
    """CV3: the covariance matrix from leaving out each cluster, with the factor (G-1)/G."""
    b, shifts = ols(X, y)[0], []
    for g in np.unique(cluster):
        shifts.append(ols(X[cluster != g], y[cluster != g])[0] - b)
    G, P = len(shifts), np.array(shifts)
    return (G - 1) / G * P.T @ P


def stretch(v: Array, X: Array, cluster: Array, power: float) -> Array:
    """The vector v, with each cluster's part multiplied by (I - H_gg) to the minus `power`."""
    A, stretched = np.linalg.inv(X.T @ X), np.zeros(len(v))
    for g in np.unique(cluster):
        X_g, v_g = X[cluster == g], v[cluster == g]
        M_gg = np.eye(len(X_g)) - X_g @ A @ X_g.T
        stretched[cluster == g] = linalg.fractional_matrix_power(M_gg, -power).real @ v_g
    return stretched


def cv2(X: Array, y: Array, cluster: Array) -> Array:
    """The sandwich of residuals that are stretched with the power 1/2."""
    b, A, _ = ols(X, y)
    u = stretch(y - X @ b, X, cluster, 1 / 2)
    return sandwich(A, X * u[:, None], cluster)


def effective_clusters(X: Array, cluster: Array, k: int, rho: float) -> float:
    """How many equal clusters coefficient k is worth, if errors are equicorrelated at rho."""
    omega, variances = (np.linalg.inv(X.T @ X) @ X.T)[k], []
    for g in np.unique(cluster):
        omega_g = omega[cluster == g]
        variances.append((1 - rho) * omega_g @ omega_g + rho * omega_g.sum() ** 2)
    return np.sum(variances) ** 2 / np.sum(np.square(variances))


def satterthwaite(X: Array, cluster: Array, k: int, power: float) -> tuple[float, float]:
    """For coefficient k, the degrees of freedom of the sandwich of residuals stretched by `power`.

    Also its mean over the true variance. Both are for independent errors of one variance.
    """
    A = np.linalg.inv(X.T @ X)
    omega = (A @ X.T)[k]
    stretched = stretch(omega, X, cluster, power)
    D = np.array([stretched * (cluster == g) for g in np.unique(cluster)])
    C = D @ D.T - D @ X @ A @ X.T @ D.T
    return np.trace(C) ** 2 / np.trace(C @ C), np.trace(C) / (omega @ omega)


def t_statistic(X: Array, y: Array, cluster: Array, k: int, value: float) -> float:
    """The t statistic, with CV1, for the null that coefficient k equals `value`."""
    b, A, scores = ols(X, y)
    return (b[k] - value) / np.sqrt(cv1(A, scores, cluster)[k, k])


def wild_bootstrap(X: Array, y: Array, cluster: Array, k: int, signs: Array) -> float:
    """The symmetric p-value for the null that coefficient k is zero, with that null imposed.

    Each row of `signs` is one draw, with a sign for each cluster. A tie counts as extreme.
    """
    others = np.delete(X, k, axis=1)
    fitted = others @ ols(others, y)[0]
    g, t_star = np.unique(cluster, return_inverse=True)[1], []
    for v in signs:
        y_star = fitted + v[g] * (y - fitted)
        t_star.append(t_statistic(X, y_star, cluster, k, 0))
    t = t_statistic(X, y, cluster, k, 0)
    return float(np.mean(np.abs(t_star) >= abs(t) - 1e-9))  # with room for rounding


# Notebook 5: other pairs of rows


def two_way(A: Array, scores: Array, first: Array, second: Array) -> Array:
    """CV1 by the first labels, plus CV1 by the second, less CV1 by the cells that they form."""
    cells = np.array([f"{g} and {t}" for g, t in zip(first, second, strict=True)])
    return cv1(A, scores, first) + cv1(A, scores, second) - cv1(A, scores, cells)


def kernel_sandwich(A: Array, scores: Array, w: Array) -> Array:
    """The sandwich in which rows i and j form a pair with the weight w[i, j]."""
    return A @ scores.T @ w @ scores @ A.T


# Notebook 6: weighting by the correlation


def quasi_demean(v: Array, cluster: Array, rho: float) -> Array:
    """v less the share of its cluster's mean that makes equicorrelated errors uncorrelated."""
    whitened = np.zeros(v.shape)
    for g in np.unique(cluster):
        v_g = v[cluster == g]
        theta = 1 - np.sqrt((1 - rho) / (1 + (len(v_g) - 1) * rho))
        whitened[cluster == g] = v_g - theta * v_g.mean(axis=0)
    return whitened


def random_effects(X: Array, y: Array, cluster: Array, rho: float) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of OLS on the quasi-demeaned rows."""
    return ols(quasi_demean(X, cluster, rho), quasi_demean(y, cluster, rho))


def likeliest_rho(X: Array, y: Array, cluster: Array) -> float:
    """The maximum-likelihood estimate of rho in the random-effects model."""
    sizes = np.unique(cluster, return_counts=True)[1]

    def deviance(rho: float) -> float:
        b = random_effects(X, y, cluster, rho)[0]
        u = quasi_demean(y - X @ b, cluster, rho)
        return len(y) * np.log(u @ u) + np.sum(np.log(1 + sizes * rho / (1 - rho)))

    return optimize.minimize_scalar(deviance, bounds=(0, 1), options={"xatol": 1e-9}).x


def gls(X: Array, y: Array, cluster: Array, Omegas: list[Array]) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of GLS, given a covariance matrix for each cluster."""
    weighted = np.zeros(X.shape)
    for g, Omega in zip(np.unique(cluster), Omegas, strict=True):
        weighted[cluster == g] = np.linalg.solve(Omega, X[cluster == g])
    A = np.linalg.inv(weighted.T @ X)
    b = A @ weighted.T @ y
    return b, A, weighted * (y - X @ b)[:, None]


# Notebook 7: new scores for the same sandwich


def logit(y: Array, index: Array) -> tuple[Array, Array]:
    """The slope of each row's log likelihood in the index, and minus its second derivative."""
    m = special.expit(index)
    return y - m, m * (1 - m)


def likelihood(model: Callable, X: Array, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of a `model` such as `logit`, by Newton's method."""
    b = np.zeros(X.shape[1])
    for _ in range(50):
        slope, curvature = model(y, X @ b)
        A = np.linalg.inv(X.T @ (X * curvature[:, None]))
        step = A @ X.T @ slope
        b = b + step / max(1, np.abs(X @ step).max())  # no index moves by more than 1
    return b, A, X * slope[:, None]


def probit(y: Array, index: Array) -> tuple[Array, Array]:
    """The slope of each row's log likelihood in the index, and minus its second derivative."""
    sign = 2 * y - 1
    slope = sign * stats.norm.pdf(index) / stats.norm.cdf(sign * index)
    return slope, slope * (slope + index)


def poisson(y: Array, index: Array) -> tuple[Array, Array]:
    """The slope of each row's log likelihood in the index, and minus its second derivative."""
    m = np.exp(index)
    return y - m, m


def gee(X: Array, y: Array, cluster: Array, rho: float) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of a logit with the working correlation rho."""
    b = likelihood(logit, X, y)[0]
    for _ in range(50):
        m = special.expit(X @ b)
        sd = np.sqrt(m * (1 - m))
        step, A, scores = random_effects(X * sd[:, None], (y - m) / sd, cluster, rho)
        b = b + step
    return b, A, scores


def two_stage(X: Array, Z: Array, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of 2SLS. Z includes the exogenous columns of X."""
    X_hat = Z @ np.linalg.solve(Z.T @ Z, Z.T @ X)
    b, A, _ = ols(X_hat, y)
    return b, A, X_hat * (y - X @ b)[:, None]


def gmm(X: Array, Z: Array, y: Array, W: Array) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of GMM with the weight W. The scores are Z times u."""
    A = np.linalg.solve(X.T @ Z @ W @ Z.T @ X, X.T @ Z @ W)
    b = A @ Z.T @ y
    return b, A, Z * (y - X @ b)[:, None]
