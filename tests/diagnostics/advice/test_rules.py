"""The thresholds of docs/diagnose.md, and the numbers that are held against them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly
from scipy import stats

import clusterlib as cl
from clusterlib.diagnostics.advice.choice import advise, is_strong_enough, objection
from clusterlib.diagnostics.advice.remarks import remarks
from clusterlib.diagnostics.advice.situation import Situation
from clusterlib.diagnostics.advice.stress import LEAST_REPS, REPS, StressTest, keeps_size
from clusterlib.diagnostics.comparison.catalogue import CV1, HANSEN
from clusterlib.diagnostics.size_studies.trials import Results


def situation_of(fit, **known):
    """For the last coefficient. What is `known` is not computed."""
    situation = Situation(fit, [len(fit.params) - 1])
    vars(situation).update(known)
    return situation


@pytest.fixture
def small(panel):
    return cl.ols("y ~ x", panel, cluster="g")


def test_a_method_passes_at_seven_percent_and_no_more():
    assert keeps_size({"one": 0.01, "other": 140 / 2000})
    assert not keeps_size({"one": 0.01, "other": 141 / 2000})


def test_a_sample_without_a_pvalue_counts_against_a_method(small, monkeypatch):
    results = Results(np.array([0.05, np.nan, 0.06, 0.9]), None, None)
    monkeypatch.setattr(StressTest, "run", lambda *_: results)
    assert list(situation_of(small).stress(CV1).rates.values()) == [0.5]


def test_power_is_measured_on_both_sides_where_a_z_test_has_eighty_percent():
    data = cl.simulate.few_treated(0, [2] * 200, treated=100)
    tests = situation_of(cl.ols("I(50 * y) ~ x", data, cluster="g")).stress(CV1)
    distances = [each.estimates.mean() / each.estimates.std() for each in tests.under_effects()]
    # The effect is set from a standard deviation that is itself simulated.
    error = 2.8 * np.sqrt(1 / (2 * LEAST_REPS) + 1 / REPS)
    close(sorted(distances), [-2.8, 2.8], 0, atol=4 * error)
    close(tests.power, 0.8, 0, atol=4 * error * stats.norm.pdf(stats.norm.ppf(0.8)))


@pytest.mark.parametrize(
    ("rates", "gain", "gives_way"),
    [
        ((0.01, 0.06), 0.031, True),
        ((0.01, 0.06), 0.029, False),
        ((0.02, 0.06), 0.2, False),
    ],
)
def test_a_method_gives_way_below_four_percent_on_average_for_three_points_of_power(
    small, monkeypatch, rates, gain, gives_way
):
    monkeypatch.setattr(StressTest, "rates", dict(enumerate(rates)))
    power = property(lambda test: 0.5 + gain * (test.method != HANSEN))
    monkeypatch.setattr(StressTest, "power", power)
    expected = "CV2, Bell-McCaffrey" if gives_way else "CV3, Hansen"
    assert advise(situation_of(small)).method.name == expected


@pytest.mark.parametrize(("tails", "expected"), [(1.4, CV1), (1.6, HANSEN)])
def test_unsimulated_cv1_needs_a_hundred_clusters_after_a_discount_for_tails(
    monkeypatch, tails, expected
):
    fit = cl.ols("y ~ x", cl.simulate.few_treated(0, [2] * 150, treated=75), cluster="g")
    monkeypatch.setattr(StressTest, "is_possible", False)
    assert advise(situation_of(fit, tails=tails)).method == expected


def test_heavy_tails_raise_the_clusters_that_a_nonlinear_model_needs():
    data = cl.simulate.few_treated(0, [2] * 150, treated=75)
    fit = cl.glm("I(y > 0) ~ x", data, family="logit", cluster="g")
    assert not objection(CV1, situation_of(fit, tails=1.4))
    assert "needs 160 effective clusters" in objection(CV1, situation_of(fit, tails=1.6))


def test_tails_are_the_kurtosis_of_the_clusters_over_three():
    means = stats.expon.ppf((np.arange(40) + 0.5) / 40)
    fit = cl.ols("y ~ 1", {"g": np.repeat(range(40), 3), "y": np.repeat(means, 3)}, cluster="g")
    close(situation_of(fit).tails, stats.kurtosis(means, fisher=False) / 3, 1e-6)


def test_the_effective_clusters_of_a_mean_allow_for_a_shared_shock():
    sizes = np.array([2, 3, 5, 8, 13, 21])
    fit = cl.ols("y ~ 1", cl.simulate.random_effects(0, sizes), cluster="g")
    close(situation_of(fit).effective, np.sum(sizes**2) ** 2 / np.sum(sizes**4), 1e-6)


def test_cv1s_share_of_the_variance_is_that_of_the_worst_dimension():
    """Of a mean's variance, CV1 recovers G/(G - 1) times one less the squared shares of rows."""
    g, t = np.repeat(range(4), [28, 4, 4, 4]), np.arange(40) % 4
    data = {"g": g, "t": t, "y": np.random.default_rng(0).normal(size=40)}
    with quietly():
        fit = cl.ols("y ~ 1", data, cluster=["g", "t"])
    close(situation_of(fit).cv1_share, 4 / 3 * (1 - 0.7**2 - 3 * 0.1**2), 1e-6)


@pytest.mark.parametrize(("F", "expected"), [(104.6, False), (104.7, True)])
def test_the_t_test_of_2sls_needs_a_strong_first_stage(panel, F, expected):
    fit = cl.iv("y ~ [x ~ z]", panel, cluster="g")
    assert is_strong_enough(CV1, situation_of(fit, strength=F)) is expected


def test_instruments_are_as_strong_as_for_the_weakest_regressor():
    a, b, u, v, y = np.random.default_rng(0).normal(size=(5, 200))
    data = {"g": np.arange(200) // 5, "a": a, "b": b, "p": 3 * a + u, "q": 0.3 * b + v, "y": y}
    fit = cl.iv("y ~ [p + q ~ a + b]", data, cluster="g")
    F = fit.with_inference("CV3").first_stage["conditional_F"]
    assert F["q"] < F["p"]
    close(situation_of(fit).strength, F["q"], 1e-6)


def test_the_remark_on_a_narrow_interval_compares_widths_and_not_standard_errors():
    rng, g = np.random.default_rng(0), np.repeat(range(5), 20)
    noise = pd.Series(rng.normal(size=100))
    data = pd.DataFrame({"g": g, "y": noise - 0.7 * noise.groupby(g).transform("mean")})
    model = smf.ols("y ~ 1", data)
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": g}, use_t=True)
    widths = [
        np.ptp(f.conf_int().to_numpy()) for f in (clustered, model.fit(cov_type="HC1", use_t=True))
    ]
    found = remarks(situation_of(cl.ols("y ~ 1", data, cluster="g")), CV1)
    assert f"only {widths[0] / widths[1]:.0%} as wide" in found["clusters"]
