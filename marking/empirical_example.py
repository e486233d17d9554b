"""Notebook 8. A key reads the real wages if the reader has them, and the stand-in if not."""

import numpy as np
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
        {"You put rho where theta belongs.": 1 - 1 / np.sqrt(1 + 100 * rho)},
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
