"""What the page and the paragraph of `diagnose` say."""

import numpy as np
import pandas as pd
import pytest
from advice_designs import DESIGNS, UNSEEN
from helpers import close, quietly

import clusterlib as cl
from clusterlib.diagnostics.advice.choice import GAIN
from clusterlib.diagnostics.advice.stress import TOLERATED

pytestmark = pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")


def fit_of(design):
    model, draw = (DESIGNS | UNSEEN)[design]
    return model(draw(np.random.default_rng(0)))


@pytest.fixture(scope="module")
def firms():
    fit = cl.ols("inv ~ value + capital", cl.datasets.load("grunfeld"), cluster="firm")
    return fit, cl.diagnose(fit, "capital")


@pytest.mark.parametrize(
    ("design", "options", "answer", "reason"),
    [
        ("OLS, 50 of 100", {}, "Yes.", "rejected at most"),
        ("OLS, 50 of 100", {"cov": "HC1"}, "No.", "not robust to clustering"),
        ("OLS, 2 of 50", {}, "No.", "of the simulated true nulls"),
        ("OLS, 2 of 50", {"cov": "CV3", "dof": "hansen"}, "Yes.", "rejected at most"),
        ("OLS, 5 of 10", {"cov": "CV3", "dof": "normal"}, "No.", "narrower than"),
        ("OLS, 2 of 50", {"dof": 1}, "Not judged.", "more cautious than CV1, t(G-1), which"),
        ("OLS, 2 of 50", {"dof": "normal"}, "No.", "its nearest, CV1, t(G-1), rejected"),
        ("2SLS, G = 25, weak instrument", {"cov": "CV3"}, "No.", "too weak"),
    ],
)
def test_the_first_line_says_yes_or_no(design, options, answer, reason):
    page = cl.diagnose(fit_of(design).with_inference(**options), "x")
    opening = page._answer().as_text()
    assert opening.splitlines()[0].endswith(f"be trusted? {answer}") and reason in opening
    assert page.trusted is {"Yes.": True, "No.": False}.get(answer)


def test_a_covariance_that_was_not_simulated_is_not_judged(panel):
    fit = cl.ols("y ~ x", panel, cluster="g", cov=cl.DriscollKraay("t", lags=2))
    assert cl.diagnose(fit, "x").trusted is None


def test_the_table_says_why_each_method_was_passed_over(firms):
    _, page = firms
    tried, advised = page.tried, page.tried.loc[page.recommended]
    assert advised["outcome"] == "advised: passes, with more power"
    fails = tried["size"] > TOLERATED
    assert tried["outcome"].str.startswith("fails under").eq(fails).all() and fails.any()
    assert tried["power"].isna().eq(fails).all()
    others = tried[~fails].drop(page.recommended)
    assert len(others) == 2 and (others["power"] < advised["power"] - GAIN).all()
    for text in (repr(page), page._repr_html_()):
        assert all(f"{size:.1%}" in text for size in tried["size"].round(10))


@pytest.mark.parametrize(
    ("design", "name"),
    [
        ("OLS, 50 of 100", "x"),
        ("OLS, 2 of 50", "x"),
        ("OLS, firms' sizes, 14 of 140", "x"),
        ("Logit, 6 of 30, unequal sizes", "x"),
        ("2SLS, G = 25, weak instrument", "x"),
        ("2SLS, G = 30, three instruments", "x"),
        ("2SLS, G = 40, two endogenous, weak instruments", "x"),
        ("Two-way, 10 by 10", "x"),
        ("Joint: three arms of 5 among 30", {"x": 0.5, "x2": -1 / 3}),
        ("Joint: three arms of 5 among 30", ["x", "x2", "x3"]),
        ("Joint: three arms of 5 among 30", "x = x2, x2 = x3"),
    ],
)
def test_the_call_gives_the_numbers_of_the_page_when_pasted(design, name):
    fit = fit_of(design)
    page = cl.diagnose(fit, name, seed=np.random.default_rng(5))
    pasted = eval(page.call, {"cl": cl, "fit": fit})
    close(pasted.pvalue, page.pvalue, 1e-7)
    if len(page._situation.names) == 1:
        close(pasted.conf_int(), page.conf_int(), 1e-6)


def test_the_paragraph_has_what_a_referee_asks_for(firms):
    fit, page = firms
    words, without = page.report(), cl.leverage(fit, "capital").table["beta_without"]
    second = fit.with_inference("CV3", dof="hansen").pvalues["capital"]
    assert "9,999 draws, seed 0" in words
    assert f"the p-value is {second:.3f}. The two methods agree at the 5% level" in words
    assert f"between {without.min():.4f} and {without.max():.4f}" in words
    # At 10% the bootstrap rejects, and both of the other methods that keep their size do not.
    third = fit.with_inference("CV2", dof="bell-mccaffrey").pvalues["capital"]
    assert "The two methods disagree at the 10% level" in page.report(0.1)
    assert f"it is {third:.3f}, which disagrees" in page.report(0.1)


def test_the_paragraph_gives_the_first_stage():
    fit = fit_of("2SLS, G = 25, weak instrument")
    F = fit.with_inference("CV3").first_stage["effective_F"].iloc[0]
    assert f"first-stage F is {F:.1f} for x" in cl.diagnose(fit, "x").report()


def test_a_contrast_reports_the_first_stages_of_the_model_and_no_power_that_it_lacks():
    fit = fit_of("2SLS, G = 40, two endogenous, weak instruments")
    page, F = cl.diagnose(fit, "x - p"), fit.with_inference("CV3").first_stage["conditional_F"]
    assert f"{F['x']:.1f} for x, and {F['p']:.1f} for p" in page.report()
    assert F.min() < 10 and "WRE" not in page.report()
    assert np.isnan(page.tried.loc[page.recommended, "power"])


def panel_of(dates):
    g, t = np.divmod(np.arange(len(dates) * 10), 10)
    data = pd.DataFrame({"g": g, "t": t, "y": np.random.default_rng(0).normal(size=len(g))})
    since = t - np.array(dates)[g]
    return data.assign(x=1 * (since >= 0), e=np.where(since < -20, -1, since.clip(-2, 2)))


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("y ~ x | g + t", "x"),
        ("y ~ x + C(g) + C(t)", "x"),
        ("y ~ I(1 - x) | g + t", "I(1 - x)"),
        ("y ~ C(e, Treatment(-1)) | g + t", "C(e, Treatment(-1))[T.0]"),
    ],
)
def test_staggered_adoption_is_remarked_on(formula, name):
    for dates, expected in (([3, 5, 7, 99] * 6, True), ([5, 99] * 12, False)):
        page = cl.diagnose(cl.ols(formula, panel_of(dates), cluster="g"), name)
        assert ("different dates" in repr(page)) is expected


def test_a_dummy_that_goes_on_and_off_is_not_adopted(panel):
    page = cl.diagnose(cl.ols("y ~ binary | g + t", panel, cluster="g"), "binary")
    assert "different dates" not in repr(page)


def test_an_error_far_below_the_unclustered_one_is_remarked_on():
    """The means at each value of the running variable lie almost on the fitted lines."""
    rng, r = np.random.default_rng(0), np.repeat(np.arange(-30, 30), 20)
    noise = pd.Series(rng.normal(size=len(r)))
    data = pd.DataFrame({"r": r, "x": 1 * (r >= 0), "noise": noise})
    data["y"] = noise - 0.6 * noise.groupby(r).transform("mean")
    with quietly():
        page, plain = (
            cl.diagnose(cl.ols(f"{y} ~ x * r", data, cluster="r"), "x") for y in ("y", "noise")
        )
    assert "running variable" in repr(page) and "running variable" not in repr(plain)
