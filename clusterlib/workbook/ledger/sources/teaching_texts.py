"""The worked examples of the handout, the lecture and the slides."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from clusterlib.covariance.cv1 import cv1_factor
from clusterlib.diagnostics.leverage import leverage
from clusterlib.diagnostics.moulton import moulton_factor
from clusterlib.inference.fit import Fit
from clusterlib.models.mixed import mixed
from clusterlib.models.ols import ols
from clusterlib.workbook.ledger.registry import (
    COMPUTATIONS,
    FORMULA,
    Absent,
    Formulas,
    Numbers,
    computes,
)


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


@computes("nys", "nys")
def national_youth_survey(data: pd.DataFrame) -> Numbers:
    formula = "attit ~ age + female"
    clustered = ols(formula, data, cluster="id")
    plain = clustered.with_inference(cov="iid")
    ssr = float(plain.resid @ plain.resid)
    numbers = {
        **_by_name(ols_coef=plain.params, ols_se=plain.bse),
        **_by_name(clustered_se=clustered.bse, clustered_ratio=clustered.bse / plain.bse),
        **_covariances(clustered),
        "N": plain.nobs,
        "K": len(plain.params),
        "G": clustered.n_clusters["id"],
        "residual_sd": np.sqrt(ssr / (plain.nobs - 3)),
        "r_squared": 1 - ssr / (data["attit"].var() * (plain.nobs - 1)),
    }
    for model, slopes in {"intercept": None, "slope": ["age"]}.items():
        fit, by_ml = (
            mixed(formula, data, groups="id", slopes=slopes, method=m) for m in ("reml", "ml")
        )
        of_model = _by_name(coef=fit.params, se=fit.bse, ratio=fit.bse / plain.bse)
        of_model |= _by_name(
            versus=fit.bse / clustered.bse, part=fit.components.reset_index(drop=True)
        )
        # As R's arm package prints them: AIC from REML, the deviance from ML, and DIC from both.
        of_model["aic"] = -2 * fit.llf + 2 * (len(fit.params) + len(fit.components))
        of_model["deviance"], of_model["dic"] = -2 * by_ml.llf, -4 * by_ml.llf + 2 * fit.llf
        numbers |= {f"{model}_{key}": value for key, value in of_model.items()}
    return numbers


@computes("auto", "auto")
def automobiles(data: pd.DataFrame) -> Numbers:
    return ols("price ~ weight", data, cluster="manufacturer").n_clusters


@computes("handout", basis=FORMULA)
def moulton_examples() -> Numbers:
    return {
        "case1": np.sqrt(moulton_factor(1, 0.1, 500)),
        "case3": np.sqrt(moulton_factor(0.1, 0.1, 500)),
    }


@computes("lecture", "auto", FORMULA)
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


@computes("slides", "auto", FORMULA)
def slide_formulas(data: pd.DataFrame) -> Numbers:
    # For a mean, leverage is proportional to size: find the size at which it is the average, k/G.
    table = leverage(ols("price ~ 1", data, cluster="manufacturer"), "Intercept").table
    N, G = len(data), len(table)
    return {"size": Formulas(G / N, N / G, (table["size"] / table["leverage"]).mean() / G)}


# The lecture prints this example without naming its data or its outcome.
COMPUTATIONS["psafe"] = Absent("the lecture names no dataset")
