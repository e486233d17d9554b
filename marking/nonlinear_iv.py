"""Notebook 7."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data, with_intercept


def poisson_sandwich() -> Key:
    data = other_data(sizes=(4, 6, 9, 13, 18))
    data["y"] = np.round(np.exp(1 + data["x"] / 2 + data["y"]))
    fit = cl.glm("y ~ x", data, family="poisson", cluster="g")
    own, by_row, cv0 = (fit.with_inference(cov).bse for cov in ("iid", "HC1", "CV0"))
    return Key(
        fit.bse,
        {
            "Those are the model's own errors, from the bread alone.": own,
            "You squared the rows' scores. Add them up by cluster first.": by_row,
            "You left out G/(G-1).": cv0,
        },
        on=[with_intercept(data, "x"), data["y"].to_numpy(), fit.params, data["g"]],
    )


def gee_with_fading_correlation() -> Key:
    ohio = cl.datasets.load("ohio")

    def robust_over_model(correlation: Any) -> float:
        model = "resp ~ age + smoke"
        fit = cl.gee(model, ohio, family="logit", cluster="id", time="age", correlation=correlation)
        return fit.bse["smoke"] / fit.with_inference("iid").bse["smoke"]

    return Key(
        robust_over_model(cl.AR(1)),
        {
            "That is the exchangeable working model.": robust_over_model("exchangeable"),
            "That is working independence.": robust_over_model("independence"),
        },
    )


def conditional_logit_by_pencil() -> Key:
    changers = pd.DataFrame(
        {"person": np.arange(160) // 2, "x": [0, 1] * 80, "y": [0, 1] * 60 + [1, 0] * 20}
    )
    beta = cl.conditional_logit("y ~ x", changers, groups="person").params["x"]
    return Key(
        beta,
        {
            "That is the estimate with a dummy for each person, which is twice too large.": (
                2 * beta
            ),
            "Those are the odds. Take the logarithm.": np.exp(beta),
        },
    )


def anderson_rubin_by_pencil() -> Key:
    reduced_forms, V = np.array([0.2, 0.1]), np.array([[0.01, 0.002], [0.002, 0.004]])
    plus, minus = np.array([1, 1]), np.array([1, -1])
    numerator = (plus @ reduced_forms) ** 2
    return Key(
        numerator / (plus @ V @ plus),
        {
            "You left out the covariance.": numerator / np.trace(V),
            "The covariance enters with a plus sign, since the null value is negative.": (
                numerator / (minus @ V @ minus)
            ),
        },
    )


def exponential_score() -> Key:
    y, index = np.array([0.5, 2.0, 7.0]), np.array([-0.3, 1.1, 1.6])
    step = 1e-4  # numerical derivatives, so that the key holds no formula to copy
    below, at, above = (stats.expon.logpdf(y, scale=np.exp(index + h)) for h in (-step, 0, step))
    slope, curvature = (above - below) / (2 * step), (2 * at - above - below) / step**2
    return Key(
        [slope, curvature],
        {
            "Return minus the second derivative.": [slope, -curvature],
            "That is the expected curvature. Differentiate the slope itself.": [slope, np.ones(3)],
        },
        on=[y, index],
    )


def two_instruments_by_pencil() -> Key:
    estimates, weights = np.array([1.0, 1.5]), 1 / np.array([0.04, 0.01])

    def with_j(estimate: float) -> list[float]:
        return [estimate, weights @ (estimates - estimate) ** 2]

    return Key(
        with_j(np.average(estimates, weights=weights)),
        {
            "That weights the two alike. Weight them by precision.": with_j(estimates.mean()),
            "You weighted by the variances. Use their inverses.": with_j(
                np.average(estimates, weights=1 / weights)
            ),
        },
    )
