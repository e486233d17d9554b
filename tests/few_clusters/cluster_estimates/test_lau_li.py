import re
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly

import clusterlib as cl

pytestmark = pytest.mark.filterwarnings("ignore:.*far too small")  # CV1, with one treated cluster


def of_numbers(values, rho=1, hypothesis="x"):
    data = pd.DataFrame({"y": values, "g": range(len(values))}).eval("x = 1 * (g == 0)")
    return cl.lau_li(cl.ols("y ~ x", data, cluster="g", cov="CV1"), hypothesis, rho)


@pytest.mark.parametrize(("m", "rho", "printed"), [(5, 1, 3.041), (25, 2, 4.148), (50, 1, 2.030)])
def test_the_critical_values_of_their_table_1(m, rho, printed):
    controls = np.random.default_rng(0).normal(size=m)
    test = of_numbers([controls.mean() + printed * controls.std(ddof=1), *controls], rho)
    close(np.ptp(test.conf_int()) / 2 / controls.std(ddof=1), printed, 0, atol=5e-4)
    close([test.statistic, test.pvalue, test.largest_rho], [printed, 0.05, rho], 2e-3)


@pytest.mark.parametrize(
    "formula",
    [
        "rate ~ treated | state + quarter",
        "rate ~ treated + C(quarter) | state",
        "rate ~ treated + ever + after",
    ],
)
def test_california_however_the_model_is_written(formula):
    donors = cl.datasets.load("organ_donations")
    for name, by in {"ever": "state", "after": "quarter"}.items():
        donors[name] = donors.groupby(by)["treated"].transform("max")
    fit = cl.ols(formula, donors, cluster="state")
    changes = donors.pivot_table("rate", "state", "after").diff(axis=1)[1]
    controls, test = changes.drop("California"), cl.lau_li(fit, "treated")
    close(test.statistic, (changes["California"] - controls.mean()) / controls.std())
    close(test.estimate, fit.params["treated"])
    assert round(test.statistic, 2) == -0.73 and "not known to hold" in repr(test)
    assert np.isnan(cl.lau_li(fit, f"treated = {test.estimate}").largest_rho)
    close(cl.lau_li(fit, f"treated = {test.conf_int()[0]}", time="quarter").pvalue, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("noisier_controls", [1, 4])
def test_its_size_at_the_bound_and_inside_it(noisier_controls):
    spread = np.r_[2, np.ones(7), noisier_controls]
    draws = spread * np.random.default_rng(0).normal(size=(600, 9))
    rate = np.mean([of_numbers(values, rho=2).pvalue <= 0.2 for values in draws])
    margin = 4 * np.sqrt(0.16 / 600)
    assert abs(rate - 0.2) < margin if noisier_controls == 1 else rate < 0.2


def test_refusals_and_doubts(panel):
    with pytest.raises(cl.InputError, match="not zero in 4 of 12"):
        cl.lau_li(cl.ols("y ~ d", panel, cluster="g"), "d")
    hidden = panel.eval("one = 1 * (g == 1) * (t > 3)")
    fit = cl.ols("y ~ one", hidden, cluster="g")
    with pytest.raises(cl.InputError, match="time="):
        cl.lau_li(fit, "one")
    with pytest.raises(cl.InputError, match="ratio of standard deviations"):
        cl.lau_li(fit, "one", rho=-1)
    with pytest.warns(cl.ResultWarning, match=r"below 0\.5"):
        cl.lau_li(fit, "one", rho=0.2, time="t")


def one_treated(G):
    rng, (g, t) = np.random.default_rng(G), np.divmod(np.arange(6 * G), 6)
    data = pd.DataFrame({"g": g, "t": t, "region": g // 4, "after": 1 * (t > 2)})
    data[["a", "b", "c"]] = rng.normal(size=(G, 3))[g]
    data[["x", "y"]] = rng.normal(size=(6 * G, 2))
    return data.eval("ever = 1 * (g == 0)").eval("law = ever * after")


@pytest.mark.parametrize(
    ("formula", "G"),
    [
        ("y ~ ever + a + b + c", 12),
        ("y ~ law + after:(a + b + c) | g + t", 12),
        ("y ~ law | g + region:t", 40),
        ("y ~ law + C(region):C(t) | g", 20),
    ],
)
def test_terms_that_fit_the_clusters_numbers_are_refused(formula, G):
    with quietly():
        fit = cl.ols(formula, one_treated(G), cluster="g")
        with pytest.raises(cl.InputError, match=r"would reject about \d\d%"):
            cl.lau_li(fit, formula.split()[2], time="t")


def test_harmless_terms_are_not_doubted():
    data = one_treated(40)
    for formula in ("y ~ law + x | g + t", "y ~ ever + x + C(t)"):
        cl.lau_li(cl.ols(formula, data, cluster="g", weights=1 + data["g"]), formula.split()[2])


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["y ~ ever + a + b + c", "y ~ law | g + region:t"])
def test_the_size_that_it_quotes_is_the_size_that_it_has(formula, monkeypatch):
    data, name, rng = one_treated(12), formula.split()[2], np.random.default_rng(0)
    with pytest.raises(cl.InputError) as refusal:
        cl.lau_li(cl.ols(formula, data, cluster="g"), name, time="t")
    quoted = int(re.search(r"about (\d+)%", str(refusal.value))[1]) / 100
    monkeypatch.setattr(sys.modules[cl.lau_li.__module__], "_implied_size", lambda *_: 0)
    fits = (cl.ols(formula, data.assign(y=y), cluster="g") for y in rng.normal(size=(800, 72)))
    rate = np.mean([cl.lau_li(fit, name, time="t").pvalue < 0.05 for fit in fits])
    close(rate, quoted, 0, atol=4 * np.sqrt(quoted / 800))
