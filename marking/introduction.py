"""Notebook 1."""

from functools import cache

import numpy as np
import pandas as pd

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import crime_panel, other_data, with_intercept


def first_sandwich() -> Key:
    data = other_data()
    fit = cl.ols("y ~ t + x", data, cluster="g", cov="CV0")
    white, cv1 = (fit.with_inference(cov).bse["x"] for cov in ("HC0", "CV1"))
    return Key(
        fit.bse["x"],
        {
            "That is White's estimator: you added rows where you should add clusters.": white,
            "That is the variance. Take its root.": fit.bse["x"] ** 2,
            "That is CV1. Leave out the factor c.": cv1,
        },
        on=[with_intercept(data, "t", "x"), fit.resid.to_numpy(), data["g"].to_numpy(), 2],
    )


def ten_copies() -> Key:
    last_year = crime_panel().query("year == 1999")
    once, ten_times = (
        cl.ols("crime ~ law", pd.concat([last_year] * copies), cluster="state", cov="CV0")
        for copies in (1, 10)
    )
    usual = once.nobs / ten_times.nobs
    clustered = (ten_times.bse["law"] / once.bse["law"]) ** 2
    white = "The second holds for White's estimator. A cluster adds its copies up before squaring."
    return Key(
        [usual, clustered],
        {
            white: [usual, usual],
            "Those are the multiples of the standard errors.": np.sqrt([usual, clustered]),
        },
    )


@cache
def _placebo_rates(laws: int) -> pd.Series:
    states = crime_panel()

    def three_tests(rng: np.random.Generator) -> dict[str, float]:
        panel = cl.simulate.placebo_law(rng, states)
        fit = cl.ols("crime ~ placebo | state + year", panel, cluster="year")
        return {
            "year": fit.pvalues["placebo"],
            "state": fit.with_inference(cluster="state").pvalues["placebo"],
            "iid": fit.with_inference("iid").pvalues["placebo"],
        }

    return cl.simulate.run(three_tests, laws, seed=1, n_jobs=1).rejection_rates()["rate"]


def placebo_by_year() -> Key:
    """The reader draws 1,000 laws of her own, so her rate may differ from ours by chance."""
    rates = _placebo_rates(1000)
    chance = np.sqrt(2 * rates["year"] * (1 - rates["year"]) / 1000)
    return Key(
        rates["year"],
        {
            "That is still clustered by state.": rates["state"],
            "That is the usual test, with no clusters.": rates["iid"],
            "Give a share, and not a percentage.": 100 * rates["year"],
        },
        margin=4 * chance,
    )
