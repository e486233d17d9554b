"""The numbers and the misprints in sections 2 to 7 of Cameron and Miller (2010)."""

import numpy as np
from scipy import linalg, stats

from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.sandwich import sandwich
from clusterlib.diagnostics.moulton import moulton_factor, variance_of_mean
from clusterlib.models.fgls import scott_holt_bound
from clusterlib.models.ols import ols
from clusterlib.workbook.ledger.registry import FORMULA, Formulas, Numbers, computes
from clusterlib.workbook.simulate import designs


@computes("section2", basis=FORMULA)
def consequences() -> Numbers:
    size = 18_946 / 49
    n, rho, s = 10, 0.5, np.arange(1, 10)
    direct = linalg.toeplitz(rho ** np.arange(n)).mean()
    ar1 = variance_of_mean(n, rho, "ar1")
    return {
        "mean_size": size,
        "factor": moulton_factor(1, 0.032, size),
        "root": np.sqrt(moulton_factor(1, 0.032, size)),
        "ar1": ar1,
        "equicorrelated": variance_of_mean(n, rho),
        "independent": variance_of_mean(n, 0),
        "ar1_sum": Formulas((1 + 2 / n * s @ rho**s) / n, ar1, direct),
        "ar1_power": Formulas((1 + 2 * n * (n - s) @ rho**s) / n, ar1, direct),
    }


def _dummies_over_demeaning(size: int) -> float:
    """The ratio depends on the numbers of rows and clusters alone, not on the data."""
    fit = ols("y ~ x", designs.random_effects(0, [size] * 1000), absorb="g", cluster="g")
    return (fit.with_inference(Clustered(effects="all")).bse["x"] / fit.bse["x"]) ** 2


@computes("section3", basis=FORMULA)
def cluster_robust_ols() -> Numbers:
    G = 4
    fit = ols(
        "y ~ x + t + x:t + I(x**2) + I(t**2)", designs.random_effects(0, [9] * G), cluster="g"
    )
    return {
        "ratio_two": _dummies_over_demeaning(2),
        "ratio_three": _dummies_over_demeaning(3),
        "rank": Formulas(G, G - 1, float(np.linalg.matrix_rank(fit.cov_params(), rtol=1e-10))),
    }


@computes("section4", basis=FORMULA)
def few_clusters() -> Numbers:
    G = 5
    data = designs.random_effects(0, [4] * G)
    fit = ols("y ~ x", data, cluster="g")
    without = np.array([ols("y ~ x", data[data["g"] != g]).params["x"] for g in range(G)])
    jackknife = (G - 1) / G * np.sum((without - fit.params["x"]) ** 2)
    deleted = fit.estimate.hat(fit.clusters[0]).scores(fit.estimate.scores.u, -1)
    unscaled = sandwich(fit.estimate.bread, deleted)[1, 1]
    return {
        "normal": stats.norm.isf(0.025),
        "critical": stats.t.isf(0.025, 9),
        "pvalue": 2 * stats.t.sf(1.960, 9),
        "jackknife": Formulas(G / (G - 1) * unscaled, (G - 1) / G * unscaled, jackknife),
    }


@computes("section6", basis=FORMULA)
def feasible_gls() -> Numbers:
    return {"low": 100 * scott_holt_bound(0.05, 20), "high": 100 * scott_holt_bound(0.2, 50)}
