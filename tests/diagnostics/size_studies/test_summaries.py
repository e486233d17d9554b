"""The rates, widths and Monte Carlo errors that a size study reports."""

import numpy as np
import pandas as pd
import pytest
from helpers import close
from moments import autoregressive
from scipy import stats

import clusterlib as cl

# Too many clusters for the bootstraps, which keeps these studies quick.
G = 160


@pytest.fixture(scope="module")
def mean():
    return cl.ols("y ~ 1", cl.simulate.random_effects(0, [2] * G), cluster="g")


def test_a_rates_monte_carlo_error_is_binomial(mean):
    study = cl.size_study(mean, "Intercept", rhos=[0.5], reps=100, alpha=0.4, effect=0.1, seed=1)
    for column in ("rate", "power"):
        expected = stats.binom.std(100, study.table[column]) / 100
        assert expected.all()
        close(study.table[f"{column}_error"], expected)
    assert "error of 4.9 points" in study.facts["Replications"]  # the root of 0.4 x 0.6 / 100


def widths_of_cv1(variance):
    """Their distribution, if the means of equal clusters are normal with this variance."""
    return stats.chi(G - 1, scale=2 * stats.t.isf(0.025, G - 1) * np.sqrt(variance / G / (G - 1)))


def error_of_median(distribution, reps):
    return 0.5 / np.sqrt(reps) / distribution.pdf(distribution.median())


def test_a_widths_monte_carlo_error_is_that_of_a_median(mean):
    study = cl.size_study(mean, "Intercept", rhos=[0.5], reps=10_000, sd=1, seed=1)
    found, widths = study.table.loc["shared", 0.5, "CV1, t(G-1)"], widths_of_cv1(0.75)
    error = error_of_median(widths, 10_000)
    close(found["width"], widths.median(), 0, atol=4 * error)
    close(found["width_error"], error, 4 / np.sqrt(100))  # it spans 100 of the sorted widths


def test_serial_errors_mix_an_autoregression_with_noise_in_the_stated_shares():
    data = cl.simulate.state_year(0, states=G, years=3, people=2)
    fit = cl.ols("y ~ 1", data, cluster="state")
    study = cl.size_study(fit, "Intercept", rhos=[0], time="year", reps=500, sd=1, seed=1)
    cells = data["y"].to_numpy().reshape(-1, 2)
    F = stats.f_oneway(*cells).statistic
    share = (F - 1) / (F + 1)
    for rho in (0.5, 0.9):
        widths = widths_of_cv1(share * autoregressive(rho, range(3)).mean() + (1 - share) / 6)
        found = study.table.loc[("serial", rho, "CV1, t(G-1)"), "width"]
        close(found, widths.median(), 0, atol=4 * error_of_median(widths, 500))


def test_a_pvalue_that_equals_the_level_is_a_rejection():
    fit = cl.ols("y ~ 1", cl.simulate.random_effects(0, [2] * 12), cluster="g")
    below, at, above = (
        cl.size_study(fit, "Intercept", rhos=[0], reps=600, alpha=40 / 199 + step, sd=1, seed=1)
        .table["rate"]
        .filter(like="Wild")
        .sum()
        for step in (-1e-9, 0, 1e-9)
    )
    assert below < at == above


def test_the_fitted_correlation_adds_over_the_dimensions():
    rng, (g, t) = np.random.default_rng(0), np.divmod(np.arange(100), 10)
    y = rng.normal(size=10)[g] + rng.normal(size=10)[t] + rng.normal(size=100)
    fit = cl.ols("y ~ 1", pd.DataFrame({"g": g, "t": t, "y": y}), cluster=["g", "t"])
    F = np.array(
        [stats.f_oneway(*rows).statistic for rows in (y.reshape(10, 10), y.reshape(10, 10).T)]
    )
    study = cl.size_study(fit, "Intercept", rhos=[0], reps=2, seed=1)
    assert study.facts["Fitted"] == f"shared {np.sum((F - 1) / (F + 9)):.2f}"


def test_unequal_sizes_make_an_arm_small():
    trial = {"clusters": 60, "treated": 12, "size": 26, "icc": 0.1}
    assert not cl.plan_trial(**trial, size_cv=0.4).notes  # worth 12 / 1.16 equal clusters
    assert "One arm is small" in cl.plan_trial(**trial, size_cv=0.5).notes[0]  # 12 / 1.25
