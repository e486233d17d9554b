"""Notebook 8. A key reads the real wages if the reader has them, and the stand-in if not."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data, with_intercept

REGRESSORS = (
    "occrate + blsrate + potexp + potexpsq + educ + union + nonwhite + northe + midw + west"
)


def error_of_a_bootstrap_pvalue() -> Key:
    of_pvalue, of_share = stats.binom.std(999, [0.110, 0.110 / 2]) / 999
    return Key(
        2 * of_share,
        {
            "You took 0.110 for the share. It is twice the share.": of_pvalue,
            "That is the error of the share. Double it.": of_share,
        },
    )


def share_of_the_mean_removed() -> Key:
    rho = 0.211
    return Key(
        1 - np.sqrt((1 - rho) / (1 + 99 * rho)),
        {"You put rho where rho/(1 - rho) belongs.": 1 - 1 / np.sqrt(1 + 100 * rho)},
    )


def rescale_the_probit() -> Key:
    wages = cl.datasets.load("hersch_ten", stand_in=True)
    wages["high"] = (wages["wage"] >= 12).astype(int)
    fit = cl.random_effects_glm(f"high ~ {REGRESSORS}", wages, family="probit", groups="occ_id")
    conditional, total = 100 * fit.params["occrate"], 1 + fit.group_variance
    return Key(
        conditional / np.sqrt(total),
        {
            "Divide by the standard deviation, not by the variance.": conditional / total,
            "Multiply by 100, as the table does.": conditional / np.sqrt(total) / 100,
        },
    )


def write_the_jackknife() -> Key:
    data = other_data()
    fit = cl.ols("y ~ t + x", data, cluster="g", cov="CV3")
    cv3, G = fit.bse["x"], fit.n_clusters["g"]
    recentred = np.sqrt((G - 1) * cl.leverage(fit, "x").table["beta_without"].var(ddof=0))
    return Key(
        cv3,
        {
            "You left out the factor (G-1)/G.": cv3 * np.sqrt(G / (G - 1)),
            "Centre on the full-sample estimate, not on the mean.": recentred,
            "That is the variance. Take its root.": cv3**2,
        },
        on=[with_intercept(data, "t", "x"), data["y"].to_numpy(), data["g"].to_numpy(), 2],
    )


def moulton_for_column_one() -> Key:
    factor = cl.moulton_factor(1, 0.207, 5960 / 362)
    return Key(np.sqrt(factor), {"That is the ratio of the variances. Take its root.": factor})


def reml_against_ml() -> Key:
    wages = cl.datasets.load("hersch_ten", stand_in=True)
    reml = cl.random_effects(f"lnw ~ {REGRESSORS}", wages, groups="occ_id", method="reml")
    ml = cl.random_effects(f"lnw ~ {REGRESSORS}", wages, groups="occ_id")
    growth = reml.bse["occrate"] / ml.bse["occrate"]
    return Key(
        growth,
        {
            "That is the ratio of the variances.": growth**2,
            "Your ratio is upside down.": 1 / growth,
        },
    )


def _another_table() -> tuple[pd.DataFrame, list[Any]]:
    """Simulated data, and the arguments X, y, cluster and k of the reader's function."""
    data = cl.simulate.random_effects(2, sizes=[3, 5, 6, 8, 9, 11, 14, 20], rho=0.5)
    data["y"] -= data["x"] / 3
    return data, [with_intercept(data, "t", "x"), data["y"].to_numpy(), data["g"].to_numpy(), 2]


def table_one_standard_errors() -> Key:
    data, arguments = _another_table()
    fit = cl.ols("y ~ t + x", data, cluster="g")

    def column(*covariances: Any) -> list[float]:
        return [fit.params["x"], *(fit.with_inference(cov).bse["x"] for cov in covariances)]

    right = column("iid", "HC1", "CV1")
    return Key(
        right,
        {
            "Row 2 is HC1, which has the factor N/(N-K).": column("iid", "HC0", "CV1"),
            "Row 3 is CV1, and that is CV0.": column("iid", "HC1", "CV0"),
            "Those are variances. Take their roots.": np.power(right, [1, 2, 2, 2]),
        },
        on=arguments,
    )


def table_one_pvalues() -> Key:
    data, arguments = _another_table()
    fit = cl.ols("y ~ t + x", data, cluster="g")
    first = [fit.with_inference(dof="normal").pvalues["x"], fit.pvalues["x"]]
    boot = cl.pairs_bootstrap(fit, "x = 0", reps=199, seed=3)
    symmetric = np.mean(np.abs(boot.t_draws) >= abs(fit.tvalues["x"]))
    return Key(
        [*first, boot.pvalue],
        {
            "Row 6 is one tail. Double it.": [*first, boot.pvalue / 2],
            "Row 6 is the symmetric p-value. The survey's is equal-tailed.": [*first, symmetric],
            "Row 6 doubles the larger tail. This t is negative.": [*first, 2 - boot.pvalue],
        },
        on=[*arguments, 199, 3],
    )


def table_one_random_effects() -> Key:
    data, (X, y, cluster, k) = _another_table()
    fit = cl.random_effects("y ~ t + x", data, groups="g")
    A = cl.mini.random_effects(X, y, cluster, fit.icc)[1]
    estimate, se = fit.params["x"], np.sqrt(fit.residual_variance * A[k, k])
    unbiased = se * np.sqrt(len(y) / (len(y) - 3))
    return Key(
        [estimate, se, fit.icc],
        {
            "Maximum likelihood divides by N, not N - K.": [estimate, unbiased, fit.icc],
            "The bread still needs the residuals' variance.": [estimate, A[k, k] ** 0.5, fit.icc],
        },
        on=[X, y, cluster, k],
    )


def table_one_bootstrap() -> Key:
    data, arguments = _another_table()

    def spread(fit: cl.Fit, ddof: int = 1) -> float:
        return cl.pairs_bootstrap(fit, reps=30, seed=3).draws["x"].std(ddof=ddof)

    effects = cl.random_effects("y ~ t + x", data, groups="g")
    return Key(
        spread(effects),
        {
            "Divide by reps - 1.": spread(effects, ddof=0),
            "That bootstraps OLS.": spread(cl.ols("y ~ t + x", data, cluster="g")),
        },
        on=[*arguments, 30, 3],
    )
