"""The worked examples of the handout, the lecture and the slides."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from ...covariance.sandwich import cv1_factor
from ...diagnostics.leverage import leverage
from ...diagnostics.moulton import moulton_factor
from ...inference.fit import Fit
from ...models.ols import ols
from .registry import COMPUTATIONS, Absent, Formulas, Numbers, computes


def _by_name(**series: pd.Series) -> dict[str, float]:
    return {f"{key}_{name}": v for key, values in series.items() for name, v in values.items()}


def _covariances(fit: Fit) -> dict[str, float]:
    V = fit.cov_params()
    return {f"cov_{a}_{b}": V.loc[a, b] for a, b in combinations_with_replacement(V.index, 2)}


@computes("hsb", "hsb")
def high_school_and_beyond(data: pd.DataFrame) -> Numbers:
    # The lecture's p-values come from R's coeftest, which uses N - K degrees of freedom.
    fit = ols("mathach ~ ses + sector", data, cluster="school", dof="residual")
    iid = fit.with_inference(cov="iid").bse
    table = _by_name(coef=fit.params, se=fit.bse, t=fit.tvalues, p=fit.pvalues, iid=iid)
    return table | _covariances(fit)


@computes("auto", "auto")
def automobiles(data: pd.DataFrame) -> Numbers:
    return ols("price ~ weight", data, cluster="manufacturer").n_clusters


@computes("handout")
def moulton_examples() -> Numbers:
    return {
        "case1": np.sqrt(moulton_factor(1, 0.1, 500)),
        "case3": np.sqrt(moulton_factor(0.1, 0.1, 500)),
    }


@computes("lecture", "auto")
def lecture_formulas(data: pd.DataFrame) -> Numbers:
    tau, sigma2 = 2.0, 3.0
    # Two errors of one cluster, as combinations of the shared shock and their own two.
    loadings = np.array([[1, 1, 0], [1, 0, 1]])
    covariance = (loadings @ np.diag([tau, sigma2, sigma2]) @ loadings.T)[0, 1]
    fit = ols("price ~ weight", data, cluster="manufacturer")
    c = cv1_factor(fit.n_clusters["manufacturer"], fit.nobs, len(fit.params))
    plain = fit.with_inference(cov="CV0").bse["weight"]
    return {
        "factor": moulton_factor(1, 0.1, 81),
        "covariance": Formulas(tau + sigma2, tau, covariance),
        "scaling": Formulas(c * plain, np.sqrt(c) * plain, fit.bse["weight"]),
    }


@computes("slides", "auto")
def slide_formulas(data: pd.DataFrame) -> Numbers:
    # For a mean, leverage is proportional to size: find the size at which it is the average, k/G.
    table = leverage(ols("price ~ 1", data, cluster="manufacturer"), "Intercept").table
    N, G = len(data), len(table)
    return {"size": Formulas(G / N, N / G, (table["size"] / table["leverage"]).mean() / G)}


# The lecture prints this example without naming its data or its outcome.
COMPUTATIONS["psafe"] = Absent("the lecture names no dataset")
