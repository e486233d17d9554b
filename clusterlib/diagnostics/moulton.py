"""How much clustering inflates a variance: the Moulton factor and its relatives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clusterlib.basics.aliases import Column, Restrictions
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.summary import Displayed, Summary, number
from clusterlib.basics.errors import InputError, require_choice, require_count
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.options import Cov
from clusterlib.inference.combinations import as_coefficient
from clusterlib.inference.fit import Fit
from clusterlib.inputs.columns.column_types import is_missing, numbers
from clusterlib.inputs.columns.lookup import column
from clusterlib.inputs.design.matrices import require_several


def _require_correlation(name: str, rho: float | Array) -> None:
    if not np.all(np.abs(rho) <= 1):
        raise InputError(f"{name} is a correlation and must lie between -1 and 1, not {rho}.")


def anova_icc(values: Array, clusters: Grouping) -> float:
    N, G, n = len(values), clusters.count, clusters.sizes
    if N == G:
        raise InputError(f"Every cluster in {clusters.name!r} has one row: nothing is correlated.")
    means = clusters.means(values)
    between = n @ (means - values.mean()) ** 2 / (G - 1)
    within = np.sum((values - means[clusters.codes]) ** 2) / (N - G)
    total = between + ((N - n @ n / N) / (G - 1) - 1) * within
    return float((between - within) / total) if total > 1e-24 * np.mean(values**2) else np.nan


def intraclass_correlation(values: ArrayLike, cluster: Column) -> float:
    r"""Estimate how alike the rows of a cluster are.

    This is the analysis-of-variance estimate $(B - W)/(B + (n_0 - 1) W)$, as in Stata's loneway.
    $B$ and $W$ are the mean squares between and within clusters, and
    $n_0 = (N - \sum_g N_g^2/N)/(G - 1)$.

    Parameters
    ----------
    values : array-like
        A number for each row. Missing values are refused.
    cluster : array-like
        A label for each row.

    Returns
    -------
    float
        The correlation. It can be negative.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.intraclass_correlation([1, 2, 5, 6], ["a", "a", "b", "b"])  # (16 - 0.5)/(16 + 0.5)
    0.9393939393939394
    """
    frame = pd.Series(values).to_frame("values")
    labels = column(frame, cluster, "cluster")
    if frame["values"].isna().any() or is_missing(labels).any():
        raise InputError("values or cluster has missing entries. Drop those rows first.")
    clusters = Grouping.of(labels, str(labels.name))
    require_several([clusters])
    return anova_icc(numbers(frame["values"]), clusters)


def moulton_factor(rho_x: float | Array, rho_u: float | Array, sizes: ArrayLike) -> Any:
    r"""Compute the true variance of a slope over the usual one, from correlations and sizes.

    It is $1 + \rho_x \rho_u (n - 1)$ (Cameron and Miller 2010, equation 4).

    Parameters
    ----------
    rho_x : float or array
        The correlation of the regressor within a cluster.
    rho_u : float or array
        The correlation of the errors within a cluster.
    sizes : array-like
        One cluster size $n$, or the list of all sizes, in which case
        $n = \sum_g N_g^2 / \sum_g N_g$.

    Returns
    -------
    float or array
        The ratio of variances. Standard errors grow by its square root.

    Examples
    --------
    >>> import clusterlib as cl
    >>> print(cl.moulton_factor(1, 0.1, 81), cl.moulton_factor(1, 0.1, [1, 161]).round(1))
    9.0 16.9
    """
    _require_correlation("rho_x", rho_x)
    _require_correlation("rho_u", rho_u)
    n = np.atleast_1d(np.asarray(sizes, dtype=float))
    if n.size == 0 or not (np.isfinite(n) & (n >= 1)).all():
        raise InputError("Every cluster size must be a number of at least 1.")
    return 1 + rho_x * rho_u * (n @ n / n.sum() - 1)


def design_effect(rho: float | Array, sizes: ArrayLike) -> Any:
    r"""Compute the variance of a mean from a cluster sample, over that from independent rows.

    It is $1 + \rho (n - 1)$, the Moulton factor of a constant.

    Parameters
    ----------
    rho : float or array
        The correlation of the outcome within a cluster.
    sizes : array-like
        One cluster size $n$, or the list of all sizes.

    Returns
    -------
    float or array
        The ratio of variances.

    Examples
    --------
    >>> import clusterlib as cl
    >>> print(cl.design_effect(0.05, 21))
    2.0
    """
    return moulton_factor(1, rho, sizes)


def variance_of_mean(
    n: int, rho: float, errors: Literal["equicorrelated", "ar1"] = "equicorrelated"
) -> float:
    r"""Compute the exact variance of the mean of correlated errors that each have variance 1.

    It is $[n + 2 \sum_s (n - s) r_s]/n^2$, where $r_s$, the correlation at distance $s$, is $\rho$
    or $\rho^s$.

    Parameters
    ----------
    n : int
        The number of errors.
    rho : float
        The correlation of two neighbours.
    errors : {"equicorrelated", "ar1"}, default "equicorrelated"
        Whether all pairs have that correlation, or it fades as in an AR(1).

    Returns
    -------
    float
        The variance.

    Examples
    --------
    >>> import clusterlib as cl
    >>> print(f"{cl.variance_of_mean(10, 0.5):.3f} {cl.variance_of_mean(10, 0.5, 'ar1'):.3f}")
    0.550 0.260
    """
    require_count("n", n, 1)
    require_choice("errors", errors, ["equicorrelated", "ar1"])
    _require_correlation("rho", rho)
    if errors == "equicorrelated" and rho * (n - 1) < -1:
        raise InputError(f"{n} errors cannot all be correlated by less than {-1 / (n - 1):.3g}.")
    s = np.arange(1, n)
    return float(n + 2 * np.sum((n - s) * (rho**s if errors == "ar1" else rho))) / n**2


@dataclass(frozen=True, eq=False, repr=False)
class Moulton(Displayed):
    r"""The result of `moulton`.

    Its factors are ratios of variances.

    Attributes
    ----------
    title : str
        The heading of its summary.
    rho_x : float
        The intraclass correlation of the regressor, net of the others.
    rho_u : float
        The intraclass correlation of the residuals.
    mean_size : float
        The mean number of rows in a cluster.
    factor : float
        The rule of thumb, for clusters of that size.
    factor_unequal : float
        The rule of thumb, for the actual sizes.
    factor_exact : float
        $x'\Omega x / x'x$, for errors that are equicorrelated at `rho_u`.
    factor_cv1 : float
        CV1 over the iid variance, which assumes no model.
    design_effect : float
        The factor for a mean.
    effective_rows : float
        N over `factor_exact`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> factors = cl.moulton(fit, "sector")
    >>> print(f"{factors.factor:.1f} {factors.factor_cv1:.1f}")
    4.2 4.3
    """

    title: str
    rho_x: float
    rho_u: float
    mean_size: float
    factor: float
    factor_unequal: float
    factor_exact: float
    factor_cv1: float
    design_effect: float
    effective_rows: float

    def summary(self) -> Summary:
        facts = {
            "Correlation of the regressor": number(self.rho_x),
            "Correlation of the residuals": number(self.rho_u),
            "Mean cluster size": f"{self.mean_size:,.1f}",
            "Design effect of a mean": f"{self.design_effect:.2f}",
            "Effective rows": f"{self.effective_rows:,.0f}",
        }
        factors = {
            "Rule of thumb, equal sizes": self.factor,
            "Rule of thumb, actual sizes": self.factor_unequal,
            "Exact, if equicorrelated": self.factor_exact,
            "CV1 over iid": self.factor_cv1,
        }
        table = pd.Series(factors).to_frame("variance ratio")
        return Summary(self.title, facts, table.assign(**{"se ratio": table.iloc[:, 0] ** 0.5}))


def moulton(fit: Fit, name: Restrictions) -> Moulton:
    r"""Measure how much clustering inflates the variance of one OLS coefficient.

    The other regressors are first partialled out of x. The rule of thumb is then
    $1 + \rho_x \rho_u (\bar N - 1)$, where $\rho_x$ and $\rho_u$ are the intraclass correlations of
    x and of the residuals (Cameron and Miller 2010, equation 4).

    Parameters
    ----------
    fit : Fit
        A fit by `cl.ols`, with one dimension of clusters.
    name : str or dict
        A coefficient, or a combination such as "a - b" or {"a": 1, "b": -1}.

    Returns
    -------
    Moulton
        The two correlations and that `factor`, beside three more exact ones.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ sector", cl.datasets.load("hsb"), cluster="school")
    >>> result = cl.moulton(fit, "sector")
    >>> print(f"{result.rho_x:.2f} {result.rho_u:.2f} {result.factor:.1f}")
    1.00 0.14 7.0
    """
    fit, j = as_coefficient(fit, name)
    regression, clusters = fit.least_squares("moulton"), fit.one_way("moulton")
    x, name = regression.basis.Z @ regression.basis.root[j], fit.estimate.names[j]
    rho_x, rho_u = anova_icc(x, clusters), anova_icc(regression.u, clusters)
    rho_x = 1.0 if np.isnan(rho_x) else rho_x  # a constant is the same for a whole cluster
    mean_size, weighted = fit.nobs / clusters.count, clusters.sizes @ clusters.sizes / fit.nobs
    exact = 1 + rho_u * (np.sum(clusters.sums(x) ** 2) / (x @ x) - 1)
    covariances: list[Cov] = [fit.options.cv1, "iid"]
    robust, plain = (fit.with_inference(cov, dof="normal").bse[name] for cov in covariances)
    return Moulton(
        title=fit.titled(f"Moulton factors for {name}, clustered on {fit.describe_clusters()}"),
        rho_x=rho_x,
        rho_u=rho_u,
        mean_size=mean_size,
        factor=1 + rho_x * rho_u * (mean_size - 1),
        factor_unequal=1 + rho_x * rho_u * (weighted - 1),
        factor_exact=exact,
        factor_cv1=(robust / plain) ** 2,
        design_effect=1 + rho_u * (weighted - 1),
        effective_rows=fit.nobs / exact,
    )
