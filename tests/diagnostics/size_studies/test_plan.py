import numpy as np
import pandas as pd
import pytest
from helpers import close
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import clusterlib as cl

VILLAGES = {"clusters": 60, "treated": 24, "size": 26, "icc": 0.1}


def test_equal_clusters_are_a_two_sample_test_of_their_means():
    plan, of_a_mean = cl.plan_trial(**VILLAGES, sd=3, alpha=0.1), 3 * np.sqrt(0.1 + 0.9 / 26)
    expected = [TTestIndPower().power(b / of_a_mean, 24, 0.1, ratio=1.5) for b in (0.2, 0.9)]
    close(plan.power([-0.2, 0.9]), expected, 1e-7)
    close(plan.power([0, 1e9, plan.detectable_effect(0.9)]), [0.1, 1, 0.9], 1e-7)


@pytest.mark.parametrize(("spread", "between", "within"), [(0, 0, 0), (0.5, 0, 0), (0.3, 0.6, 0.4)])
def test_the_power_against_simulated_trials(spread, between, within):
    """What the covariates explain is taken out beforehand. Each trial is tested with CV1."""
    rng, reps = np.random.default_rng(0), 4000
    sizes = np.round(26 * np.exp(spread * stats.norm.ppf((np.arange(200) + 0.5) / 200)))
    plan = cl.plan_trial(
        clusters=200, treated=80, size=sizes.mean(), size_cv=sizes.std() / sizes.mean(),
        icc=0.1, r2_between=between, r2_within=within,
    )  # fmt: skip
    n = rng.permuted(np.tile(sizes, (reps, 1)), axis=1)
    means = rng.normal(0, np.sqrt(0.1 * (1 - between) + 0.9 * (1 - within) / n))
    estimate, variance = plan.detectable_effect(), 0
    for arm, sign in ((np.s_[:, :80], 1), (np.s_[:, 80:], -1)):
        share = n[arm] / n[arm].sum(axis=1, keepdims=True)
        mean = (share * means[arm]).sum(axis=1, keepdims=True)
        estimate += sign * mean[:, 0]
        variance += 200 / 199 * ((share * (means[arm] - mean)) ** 2).sum(axis=1)
    close(estimate.std(), plan.se, 4 / np.sqrt(2 * reps))
    rejects = abs(estimate) / np.sqrt(variance) > stats.t.isf(0.025, 199)
    close(rejects.mean(), 0.8, 0, atol=4 * np.sqrt(0.16 / reps))


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, "w"])
def test_a_size_study_given_sd_ignores_the_invented_outcome_and_agrees(weights):
    rows = pd.DataFrame({"g": np.repeat(np.arange(60), 26), "w": 7.0}).eval("d = 1 * (g < 24)")

    def powers(y):
        fit = cl.ols("y ~ d", rows.assign(y=y), cluster="g", weights=weights)
        return cl.size_study(fit, "d", rhos=[0.1], reps=2000, seed=0, effect=0.6, sd=3).table

    first, second = (powers(np.random.default_rng(k).normal(0, k, len(rows))) for k in (1, 50))
    pd.testing.assert_frame_equal(first, second)
    found = first.loc[("shared", 0.1, "CV2, Bell-McCaffrey"), "power"]
    close(found, cl.plan_trial(**VILLAGES, sd=3).power(0.6), 0, atol=4 * np.sqrt(0.25 / 2000))


def test_sd_in_a_study_that_refits(panel):
    def widths(sd):
        fit = cl.fgls("y ~ d", panel, cluster="g", correlation="exchangeable")
        return cl.size_study(fit, "d", rhos=[0.1], reps=20, seed=0, sd=sd).table["width"]

    close(widths(6), 3 * widths(2), 1e-6)
    with pytest.raises(cl.InputError, match="linear model"):
        cl.size_study(cl.glm("binary ~ d", panel, family="logit", cluster="g"), "d", sd=1)


def test_the_page_and_the_figure():
    plan = cl.plan_trial(**VILLAGES, covariates=3)
    assert "55 degrees of freedom" in repr(plan) and not plan.notes
    effects, percent = plan.plot().lines[0].get_data()
    close(percent, 100 * plan.power(effects))
    assert "One arm is small" in repr(cl.plan_trial(**VILLAGES | {"treated": 4}))


@pytest.mark.parametrize(
    "wrong",
    [{"treated": 60}, {"treated": 0.4}, {"icc": 10}, {"size": "26"}, {"sd": np.nan}, {"alpha": 5}],
)
def test_what_is_refused(wrong):
    with pytest.raises(cl.InputError, match="|".join([*wrong, "clusters"])):
        cl.plan_trial(**VILLAGES | wrong)


def test_power_is_a_share_and_an_effect_a_number():
    with pytest.raises(cl.InputError, match=r"such as 0\.8"):
        cl.plan_trial(**VILLAGES).detectable_effect(80)
    with pytest.raises(cl.InputError, match="must be a number"):
        cl.plan_trial(**VILLAGES).power("large")
