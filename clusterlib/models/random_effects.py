"""The linear model with a random intercept for each group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy import optimize

from clusterlib.basics.aliases import Columns, Data, Dof
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, require_choice
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.correlations import quasi_demean
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.regression.least_squares import Regression, least_squares

METHODS = {"ml": "ML", "reml": "REML", "swamy-arora": "Swamy-Arora"}


def random_effects(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    groups: Columns = None,
    method: Literal["ml", "reml", "swamy-arora"] = "ml",
) -> Fit:
    r"""Fit a linear model with a random intercept for each group, by feasible GLS.

    The model is $y = x'b + a_g + e$ (Cameron and Miller 2010, section 6.3). The estimate is OLS of
    $y - \lambda_g \bar y_g$ on $x - \lambda_g \bar x_g$, with
    $\lambda_g = 1 - 1/\sqrt{1 + N_g \sigma_a^2/\sigma_e^2}$. Robust covariances are that
    regression's.

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    cluster : str, list of str or array, optional
        A column's name, or a label for each row. It also defines the groups unless `groups` does,
        and one of the two is needed. For multi-way clustering, give a list of names and `groups`
        too.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", or an object such as `cl.Clustered`
        or `cl.Survey`. The default is "CV1" with clusters, and "iid" without.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "normal" with "iid".
        docs/conventions.md has the details.
    groups : str or array, optional
        The column whose rows share an effect, if it is not `cluster`.
    method : {"ml", "reml", "swamy-arora"}, default "ml"
        How the two variances are estimated: by maximum likelihood, by its restricted form, or by
        Swamy and Arora's moments.

    Returns
    -------
    Fit
        It also has `icc`, `group_variance`, `residual_variance` and, after "ml" or "reml", `llf`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.random_effects("mathach ~ ses", cl.datasets.load("hsb"), cluster="school")
    >>> print(f"{fit.params['ses']:.3f} {fit.icc:.3f}")
    2.391 0.113
    """
    require_choice("method", method, METHODS)
    estimator = partial(estimate_random_effects, method=method)
    columns = {"groups": groups}
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns)


@dataclass(frozen=True)
class _Profile:
    """The log likelihood as a function of theta = var(a)/var(e) alone.

    With W = [X y], W' Omega^-1 W = within + sum_g c_g m_g m_g' for group means m_g and
    c_g = N_g / (1 + N_g theta), so no evaluation looks at the rows again.
    """

    within: Array
    means: Array
    sizes: Array
    reml: bool

    @classmethod
    def of(cls, pooled: Regression, groups: Grouping, reml: bool) -> _Profile:
        W = np.column_stack([pooled.basis.Z, pooled.u])
        means = groups.means(W)
        deviations = W - means[groups.codes]
        return cls(deviations.T @ deviations, means, groups.sizes, reml)

    @property
    def dof(self) -> int:
        return self.sizes.sum() - self.reml * (len(self.within) - 1)

    def gls(self, theta: float) -> tuple[Array, Array, Array, float]:
        """The weights c_g, (X' Omega^-1 X)^-1, the mean residuals and the sum of squares."""
        c = self.sizes / (1 + self.sizes * theta)
        A = self.within + (self.means.T * c) @ self.means
        inverse = np.linalg.inv(A[:-1, :-1])
        contrast = np.append(-inverse @ A[:-1, -1], 1)
        return c, inverse, self.means @ contrast, contrast @ A @ contrast

    def value(self, theta: float) -> float:
        _, inverse, _, ssr = self.gls(theta)
        fit = self.dof * (1 + np.log(2 * np.pi * ssr / self.dof))
        penalty = -np.linalg.slogdet(inverse)[1] if self.reml else 0
        return -(fit + np.log1p(self.sizes * theta).sum() + penalty) / 2

    def slope(self, theta: float) -> float:
        c, inverse, e, ssr = self.gls(theta)
        x = self.means[:, :-1]
        penalty = c**2 @ ((x @ inverse) * x).sum(axis=1) if self.reml else 0
        return (self.dof * (c**2 @ e**2) / ssr - c.sum() + penalty) / 2

    def maximiser(self) -> float:
        # The likelihood can have two peaks, so every fall of the slope through zero is examined.
        grid = np.append(0, np.logspace(-2, 10, 19) / self.sizes.mean())
        slopes = np.array([self.slope(theta) for theta in grid])
        while slopes[-1] > 0 and grid[-1] < 1e17:
            grid = np.append(grid, 10 * grid[-1])
            slopes = np.append(slopes, self.slope(grid[-1]))
        if slopes[-1] > 0:
            raise EstimationError("The outcome has no residual variation within the groups.")
        falls = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        peaks = [optimize.brentq(self.slope, *grid[i : i + 2], xtol=1e-14) for i in falls]
        return max([0.0, *peaks], key=self.value)

    def cost_of_estimating(self, theta: float) -> Array:
        """What the observed information adds to the GLS covariance because theta is estimated."""
        c, inverse, e, _ = self.gls(theta)
        drift = inverse @ self.means[:, :-1].T @ (c**2 * e)
        h = 1e-5 * (theta + 1 / self.sizes.max())
        curvature = (self.slope(theta - h) - self.slope(theta + h)) / (2 * h)
        return np.outer(drift, drift) / curvature


def _swamy_arora(design: Design, groups: Grouping, pooled: Regression) -> tuple[float, float]:
    """var(a)/var(e) and var(e), from the within and the between regression, as in Stata."""
    Z, u, G = pooled.basis.Z, pooled.u, groups.count
    means = groups.means(Z)
    deviations, u_within = Z - means[groups.codes], u - groups.means(u)[groups.codes]

    def variance(X: Array, y: Array, dof: int, which: str) -> float:
        directions, sizes, _ = np.linalg.svd(X, full_matrices=False)
        directions = directions[:, sizes > 1e-9]
        if dof <= directions.shape[1]:
            raise EstimationError(
                f"Swamy-Arora needs a {which} regression, but {G} groups leave it {dof} degrees "
                f"of freedom for {len(pooled.coef)} coefficients. Use method='ml' or 'reml'."
            )
        rest = y - directions @ (directions.T @ y)
        return float(rest @ rest / (dof - directions.shape[1]))

    between = variance(means * np.sqrt(len(u) / G), groups.means(u), G, "between")
    within = variance(deviations, u_within, len(u) - G, "within")
    if within <= 1e-20 * between:
        raise EstimationError(f"{design.outcome!r} has no residual variation within the groups.")
    return max(between / within - float(np.mean(1 / groups.sizes)), 0.0), within


def estimate_random_effects(design: Design, method: str) -> Estimate:
    groups = design.single_grouping("A random-effects model")
    if groups.sizes.max() == 1:
        raise EstimationError(
            f"Every group in {groups.name!r} has one row, so the two variances cannot be told "
            "apart. Use cl.ols."
        )
    pooled = least_squares(design.X, design.y)
    pooled.require_residuals(design.outcome)
    if method == "swamy-arora":
        theta, variance = _swamy_arora(design, groups, pooled)
    else:
        profile = _Profile.of(pooled, groups, reml=method == "reml")
        theta = profile.maximiser()
    X, y = (quasi_demean(values, groups, theta) for values in (design.X, design.y))
    regression = least_squares(X, y)

    T, ssr = regression.basis.root, float(regression.u @ regression.u)
    scale = ssr / (len(design.y) - (0 if method == "ml" else regression.K))
    model_cov, details = scale * T @ T.T, {}
    if method != "swamy-arora":
        # The profile was computed for Z = XT, and REML depends on the basis.
        change = np.linalg.slogdet(pooled.basis.root)[1] if method == "reml" else 0
        variance, details = scale, {"llf": float(profile.value(theta) + change)}
    if method == "ml" and theta > 0:
        model_cov += pooled.basis.root @ profile.cost_of_estimating(theta) @ pooled.basis.root.T
    at_zero = f"The variance between {groups.name!r} groups is estimated as zero: this is OLS."
    return Estimate.from_regression(
        regression,
        design,
        model=f"Random effects ({METHODS[method]}, by {groups.name})",
        kind="gls",
        model_cov=model_cov,
        resid=design.y - regression.predict(design.X),
        refit=partial(estimate_random_effects, method=method),
        details={
            "icc": theta / (1 + theta),
            "group_variance": theta * variance,
            "residual_variance": variance,
            **details,
        },
        notes=() if theta > 0 else (at_zero,),
    )
