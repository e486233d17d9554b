from itertools import product

import numpy as np
import pytest
from helpers import close, quietly, unbalanced_panel
from measure_advice import samples

import clusterlib as cl
from clusterlib.diagnostics.method import Analytic
from clusterlib.diagnostics.methods import CV2, SUMMED, WILD
from clusterlib.diagnostics.null_multiway import MultiwayNull
from clusterlib.diagnostics.trials import OneWayTrials


@pytest.mark.parametrize(
    ("design", "least_advice"),
    [
        ("OLS, 4 of 20, very unequal sizes", 0.85),
        ("OLS, 5 of 50, rare 0/1 outcome", 0),
        ("Real: Poisson, seizures, 30 of 59", 0.85),
        ("2SLS, G = 25, weak instrument", 0.85),
    ],
)
def test_a_little_of_the_record(design, least_advice):
    """Too few samples to tell 5% from 7.5%, but enough for the 15% or more of CV1."""
    pvalues = samples(design, 100, rivals=False)["advice"]
    assert (pvalues <= 0.05).mean() <= 0.05 + 3 * np.sqrt(0.0475 / 100)
    assert pvalues.notna().mean() >= least_advice


@pytest.mark.parametrize(
    ("model", "formula", "cluster"),
    [
        (cl.ols, "y ~ x + z", "g"),
        (cl.ols, "y ~ x | g + t", "g"),
        (cl.ols, "y ~ x", ["g", "t"]),
        (cl.iv, "y ~ [x ~ z]", "g"),
    ],
)
def test_the_advice_does_not_look_at_the_estimate(panel, model, formula, cluster):
    with quietly():
        first, second = (
            cl.diagnose(model(formula, panel.assign(y=y), cluster=cluster), "x")
            for y in (np.exp(panel["y"]), 3 * np.exp(panel["y"]) + 90 * panel["x"])
        )
    assert first.advice == second.advice


def test_it_does_look_at_the_shape_of_the_residuals():
    trial = cl.simulate.few_treated(0, [20] * 60, treated=6, rho=0.9)
    trial["shock"] = np.linspace(-2, 2, 60)[trial["g"]]
    mild, skewed, extreme = (
        cl.diagnose(cl.ols(f"{outcome} ~ x", trial, cluster="g"), "x")
        for outcome in ("shock", "np.exp(0.75 * shock)", "I(shock > 1.5)")
    )
    assert mild.recommended == "CV3, Hansen"
    assert skewed.recommended == "CV3, Hansen, p doubled"
    hansen = skewed.leverage.fit.with_inference("CV3", dof="hansen")
    close(skewed.pvalue, min(1, 2 * hansen.pvalues["x"]))
    close(skewed.conf_int(), hansen.conf_int(0.025).loc["x"])
    assert "we double its p-value" in skewed.report()
    assert extreme.recommended is None and np.isnan([extreme.pvalue, *extreme.conf_int()]).all()
    for words in ("skewness", "cl.randomization_test", "less skewed outcome"):
        assert words in " ".join(extreme.advice)
    assert "no p-value" in extreme.report()


@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [
        (cl.ols, "y ~ x", {}),
        (cl.ols, "y ~ x", {"cluster": ["g", "t"]}),
        (cl.glm, "count ~ x", {"family": "poisson"}),
        (cl.gee, "binary ~ x", {"family": "logit"}),
        (cl.iv, "y ~ [x ~ z]", {}),
        (cl.iv, "y ~ [x ~ z + w]", {}),
        (cl.iv, "y ~ [x ~ z]", {"cluster": ["g", "t"]}),
    ],
)
def test_the_result_is_the_recommended_row_of_a_table_that_waits(model, formula, options):
    data = unbalanced_panel(G=20).eval("z = z + x")
    with quietly():
        page = cl.diagnose(model(formula, data, **{"cluster": "g"} | options), "x")
    found, paragraph = [page.pvalue, *page.conf_int()], page.report()
    assert "comparison" not in vars(page)
    close(page.comparison.table.loc[page.recommended, ["pvalue", "lower", "upper"]], found)
    assert "20 clusters" in paragraph and "95% confidence" in paragraph


@pytest.mark.parametrize("method", [Analytic("", None, "CV1"), SUMMED, CV2, WILD])
def test_the_simulation_rejects_where_the_library_does(panel, method):
    """For multi-way tests, the joint HTZ test and the score bootstrap."""
    outcomes, alpha = np.random.default_rng(0).normal(size=(30, len(panel))), 0.4
    cluster = "g" if method in (CV2, WILD) else ["g", "t"]
    with quietly():
        fits = [cl.ols("y ~ x + z", panel.assign(y=y), cluster=cluster) for y in outcomes]
        estimate, clusters = fits[0].estimate, fits[0].clusters
        if cluster != "g":
            null = MultiwayNull.of(estimate, clusters, [1])
            found = null.rejects(method, outcomes.T, null.residuals(outcomes.T), alpha)
            cov = cl.Clustered(negative="raw") if method.cov == "CV1" else method.cov
            pvalues = [fit.with_inference(cov).pvalues["x"] for fit in fits]
        else:
            trials = OneWayTrials(estimate, clusters[0], [1, 2] if method is CV2 else [1], alpha)
            fitted = trials.null.fitted(np.array([trials.null.hat.sums(y) for y in outcomes]))
            v = np.array(list(product([-1.0, 1.0], repeat=12)))
            found = (
                trials._rejects(CV2, fitted, v)
                if method is CV2
                else trials.null.score_rejects(fitted, v)
            )
            pvalues = [htz(fit) if method is CV2 else sign_test(fit, panel, v) for fit in fits]
    assert list(found) == list(~(np.array(pvalues) > alpha)) and 0 < found.sum() < 30


def htz(fit):
    return fit.with_inference("CV2").wald("x = 0, z = 0", method="HTZ").pvalue


def sign_test(fit, panel, v):
    data = panel.assign(y=fit.estimate.design.y)
    x, u = (cl.ols(f"{name} ~ z", data).resid for name in "xy")
    psi = (x * u).groupby(data["g"]).sum().to_numpy()
    return np.mean(np.abs(v @ psi) >= abs(psi.sum()) - 1e-9)


def test_the_page(panel):
    data = panel.assign(g="<b>" + panel["g"].astype(str))
    page = cl.diagnose(cl.ols("y ~ d + x", data, cluster="g"), "d")
    for shown in (page.as_text(), page.as_html()):
        for words in (
            "4 in every row, 0 in some rows, 8 in none",
            "Effective clusters",
            "beta_without",
            "WCR-S",
            "Use ",
        ):
            assert words in shown
    assert "<b>0" not in page.as_html() and "&lt;b&gt;" in page.as_html()


def test_it_gives_up_with_a_reason(panel):
    one = cl.diagnose(cl.ols("y ~ one", panel.eval("one = 1 * (g == 4)"), cluster="g"), "one")
    assert one.recommended is None and "without cluster 4" in one.advice[0]
    weak = cl.diagnose(cl.iv("y ~ [x ~ w]", panel, cluster="g"), "x")
    assert weak.recommended.startswith("Anderson-Rubin") and "anderson_rubin" in weak.advice[0]


def test_other_models_and_several_dimensions(panel, hsb):
    firms = cl.ols("y ~ x", cl.datasets.load("petersen"), cluster=["firm", "year"])
    assert "'year'" in cl.diagnose(firms, "x").advice[1]
    logit = cl.glm("I(mathach > 12) ~ sector", hsb, family="logit", cluster="school")
    assert cl.diagnose(logit, "sector").recommended == "CV1, t(G-1)"
    with quietly(), pytest.raises(cl.InputError, match="pooled model"):
        cl.diagnose(cl.conditional_logit("binary ~ x", panel, cluster="g"), "x")
    with pytest.raises(cl.InputError, match="needs clusters"):
        cl.diagnose(cl.ols("y ~ x", panel), "x")
    assert np.isfinite(
        cl.diagnose(cl.random_effects("y ~ x", panel, cluster="g"), "x").leverage.table
    ).all(axis=None)


def test_a_gap_in_an_anderson_rubin_set_is_shown():
    z, v, e = np.random.default_rng(0).normal(size=(3, 150))
    data = {"g": np.repeat(range(30), 5), "z": z, "p": 0.02 * z + v, "y": 3 * z + v + e}
    page = cl.diagnose(cl.iv("y ~ [p ~ z]", data, cluster="g"), "p")
    assert "set runs from -inf to -8.6" in page.report() and "and from 25.7" in page.report()
    assert "the set has a gap" in repr(page)
