import numpy as np
import pytest
from helpers import close
from scipy import stats

import clusterlib as cl


@pytest.mark.slow
def test_rates_and_widths_match_theory_for_a_balanced_mean():
    fit = cl.ols("y ~ 1", cl.simulate.random_effects(0, [10] * 40), cluster="g")
    study = cl.size_study(fit, "Intercept", rhos=[0, 0.3], reps=4000, seed=1)
    rho = round(cl.intraclass_correlation(fit.resid, fit.clusters[0].codes), 2)
    assert list(study.table.index.unique("rho")) == sorted([0, rho, 0.3])
    at = study.table.loc["shared", 0.3]
    exact = at.loc["CV1, t(G-1)"]
    close(exact["rate"], 0.05, 0, atol=4 * exact["rate_error"])
    se = fit.resid.std() * np.sqrt(3.7 / 400 * stats.chi2.median(39) / 39)
    close(exact["width"], 2 * stats.t.isf(0.025, 39) * se, 0, atol=4 * exact["width_error"])
    close(at.loc[["iid", "HC1"], "rate"], 2 * stats.norm.sf(1.966 / np.sqrt(3.7)), 0, atol=0.035)
    assert "normal" in repr(study) and "simulated" in study._repr_html_() and len(study.plot()) == 2


@pytest.mark.slow
def test_serial_correlation_survives_cluster_effects():
    data = cl.simulate.state_year(0, states=60, years=12, rho=0.8)
    fit = cl.ols("y ~ placebo", data, absorb=["state", "year"], cluster="state")
    assert "Give time=" in repr(cl.size_study(fit, "placebo", reps=10, seed=1))
    study = cl.size_study(fit, "placebo", time="year", rhos=[0.5], reps=600, seed=1)
    rates = study.table["rate"]
    assert rates["shared", 0.5, "HC1"] < 0.08 and rates["serial", 0.9, "HC1"] > 0.25
    close(sorted(set(rates["serial"].index.unique("rho")) - {0.5, 0.9}), 0.8, 0, atol=0.08)
    assert study.table.equals(
        cl.size_study(fit, "placebo", time="year", rhos=[0.5], reps=600, seed=1).table
    )


def test_power_is_that_of_the_noncentral_t():
    fit = cl.ols("y ~ 1", cl.simulate.random_effects(0, [10] * 20), cluster="g")
    study = cl.size_study(fit, "Intercept", rhos=[0.3], effect=0.3, reps=3000, seed=1)
    shift, critical = 0.3 / (fit.resid.std() * np.sqrt(3.7 / 200)), stats.t.isf(0.025, 19)
    power = stats.ncf.sf(critical**2, 1, 19, shift**2)
    close(
        study.table.loc["shared", 0.3, "CV1, t(G-1)"]["power"], power, 0, atol=4 * 0.5 / 3000**0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "formula", "options", "sound"),
    [
        (cl.glm, "I(y > 0) ~ x", {"family": "logit"}, "Wild bootstrap"),
        (cl.glm, "count ~ x", {"family": "poisson"}, "Wild bootstrap"),
        (cl.iv, "y ~ [x ~ z]", {}, "Anderson-Rubin, Hansen"),
        (cl.ols, "y ~ x", {"cluster": ["g", "t"]}, "CV3, largest"),
    ],
)
def test_other_models_are_refitted(model, formula, options, sound):
    rng = np.random.default_rng(0)
    data = cl.simulate.random_effects(rng, [12] * 24, rho_x=0.9)
    strong = data["x"] + 0.3 * rng.normal(size=24)[data["g"]]  # a weak one would cap the power
    data = data.assign(z=strong, count=rng.poisson(3, 288))
    fit = model(formula, data, **{"cluster": "g"} | options)
    study = cl.size_study(fit, "x", rhos=[0.5], effect=2, reps=50, seed=1)
    at = study.table.loc["shared", 0.5]
    assert at.loc[sound, "rate"] < 0.05 + 4 * np.sqrt(0.0475 / 50) < at.loc["HC1", "rate"]
    assert at.loc[sound, "power"] > 0.6
    assert "simulated" in repr(study) and study.plot()[1].get_xlabel() == "Power (%)"


def test_refusals(panel):
    with pytest.raises(cl.InputError, match="cannot draw outcomes"):
        cl.size_study(cl.random_effects_glm("binary ~ x", panel, family="logit", cluster="g"), "x")
    with pytest.raises(cl.InputError, match="rhos must"):
        cl.size_study(cl.ols("y ~ x", panel, cluster="g"), "x", rhos=[2])


def test_each_printed_rate_stands_by_its_own_method_and_correlation():
    data = cl.simulate.few_treated(1, [10] * 12, treated=4)
    study = cl.size_study(cl.ols("y ~ x", data, cluster="g"), "x", rhos=[0, 0.5], reps=100, seed=1)
    printed = study.summary().table
    assert list(printed.index) == list(study.table.index.unique("method"))
    for (errors, rho, method), rate in study.table["rate"].items():
        assert printed.loc[method, f"{errors} {rho:.2f}"].startswith(f"{100 * rate:.1f} ")


def test_a_seed_gives_the_rates_that_both_releases_gave():
    fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    rates = cl.size_study(fit, "weight", reps=2000, seed=2).table.loc[("shared", 0.5), "rate"]
    assert rates[["iid", "CV1, t(G-1)", "CV3, Hansen"]].tolist() == [0.124, 0.0665, 0.0435]
