"""Notebook 6."""

import numpy as np
from scipy import linalg, optimize

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data


def gls_mean_of_two_children() -> Key:
    y = np.array([6, 6, 6, 2])
    weights = np.linalg.solve(linalg.block_diag(0.5 + 0.5 * np.eye(3), 1), np.ones(4))
    return Key(
        np.average(y, weights=weights),
        {
            "That is OLS, which counts the first child three times.": y.mean(),
            "That counts each child once, as it should if the correlation were 1.": y[2:].mean(),
        },
    )


def mundlak_test() -> Key:
    hsb = cl.datasets.load("hsb")
    hsb["mean_ses"] = hsb.groupby("school")["ses"].transform("mean")
    fit = cl.ols("mathach ~ ses + mean_ses", hsb, cluster="school")
    unclustered = fit.with_inference("iid").tvalues["mean_ses"]
    return Key(
        fit.tvalues["mean_ses"],
        {
            "The mean is constant within a school, so its test must be clustered.": unclustered,
            "That is the t statistic of the pupil's own status.": fit.tvalues["ses"],
        },
    )


def growth_model_correlation() -> Key:
    Z = np.array([[1, 0], [1, 2]])
    from_effects = Z @ np.array([[4, 0.5], [0.5, 1]]) @ Z.T
    covariance, variances = from_effects[0, 1], np.diag(from_effects)
    return Key(
        covariance / np.sqrt(np.prod(variances + 2)),
        {
            "That is the covariance. Divide by the two standard deviations.": covariance,
            "The variances include the rows' own errors.": covariance / np.sqrt(variances.prod()),
        },
    )


def corrected_autocorrelation() -> Key:
    def after_demeaning(rho: float) -> float:
        M = np.eye(6) - 1 / 6
        demeaned = M @ linalg.toeplitz(rho ** np.arange(6)) @ M
        return np.trace(demeaned, -1) / np.trace(demeaned[:-1, :-1])

    return Key(
        optimize.brentq(lambda rho: after_demeaning(rho) - 0.3, 0, 0.99),
        {
            "You applied the function, where you should invert it.": after_demeaning(0.3),
            "That subtracts the bias once, which is only the fallback.": 0.6 - after_demeaning(0.3),
        },
    )


def write_mundlaks_test() -> Key:
    data = other_data(sizes=(2, 3, 5, 8, 12, 6, 4))
    data["mean"] = data.groupby("g")["x"].transform("mean")
    fit = cl.ols("y ~ x + mean", data, cluster="g")
    between = fit.t_test("x + mean = 0").statistic
    return Key(
        fit.tvalues["mean"],
        {
            "That is the t statistic of the within slope.": fit.tvalues["x"],
            "That tests the between slope. Keep x itself beside the mean.": between,
            "That has CV0. Use CV1.": fit.with_inference("CV0").tvalues["mean"],
        },
        on=[data[name].to_numpy() for name in "xyg"],
    )
