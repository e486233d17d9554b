import numpy as np
import pandas as pd
import pytest
from advice_designs import DESIGNS, events, gravity, stratified
from helpers import close, quietly, unbalanced_panel
from measure_advice import samples

import clusterlib as cl
from clusterlib.diagnostics.advice import choice, situation, stress
from clusterlib.diagnostics.advice.calibrated import Calibrated
from clusterlib.diagnostics.comparison.catalogue import HANSEN
from clusterlib.diagnostics.size_studies.trials import Results


@pytest.mark.parametrize(
    "design",
    [
        "OLS, 4 of 20, very unequal sizes",
        "OLS, 5 of 50, rare 0/1 outcome",
        "OLS, 60 pairs",
        "Logit, 6 of 30, unequal sizes",
        "2SLS, G = 25, weak instrument",
    ],
)
@pytest.mark.pinned_only
def test_a_little_of_the_record(design):
    """Too few samples to tell 5% from 7.5%, but enough for the 15% or more of CV1."""
    pvalues = samples(design, 100, rivals=False)["advice"]
    assert (pvalues <= 0.05).mean() <= 0.05 + 3 * np.sqrt(0.0475 / 100)
    assert pvalues.notna().all()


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
    pd.testing.assert_frame_equal(first.tried, second.tried)


@pytest.mark.parametrize("model", [cl.glm, cl.gee])
def test_nor_does_it_depend_on_the_effect_in_a_count_model(model):
    data = DESIGNS["Real: Poisson, seizures, 10 of 59"][1](np.random.default_rng(0))
    fits = (
        model("y ~ x", data.assign(y=data["y"] * ratio ** data["x"]), family="poisson", cluster="g")
        for ratio in (1, 0.1, 20)
    )
    none, fall, rise = (cl.diagnose(fit, "x") for fit in fits)
    assert none.recommended and none.advice == fall.advice == rise.advice
    assert max(fall.pvalue, rise.pvalue) < 0.05 < none.pvalue


def test_a_logit_is_weighted_as_under_the_null_and_keeps_its_advice():
    rng = np.random.default_rng(0)
    data = cl.simulate.few_treated(rng, cl.simulate.unequal_sizes(30, 900, 2), treated=6)
    for effect in (0, 1, -1):
        fit = cl.glm("I(y + b * x > 0) ~ x", data.assign(b=effect), family="logit", cluster="g")
        assert np.ptp(situation.without_effect(fit.estimate, [1]).design.weights) < 1e-9
        page = cl.diagnose(fit, "x")
        assert page.recommended == "Wild bootstrap" and "larger in" not in repr(page)


def test_skewed_residuals_get_a_calibrated_test_whose_interval_inverts_it():
    trial = cl.simulate.few_treated(0, [20] * 60, treated=6, rho=0.9)
    trial["shock"] = np.linspace(-2, 2, 60)[trial["g"]]
    assert cl.diagnose(cl.ols("shock ~ x", trial, cluster="g"), "x").recommended == "CV3, Hansen"

    def shifted(value):
        skewed = trial.assign(y=np.exp(1.5 * trial["shock"]) - value * trial["x"])
        return cl.ols("y ~ x", skewed, cluster="g")

    page, b = cl.diagnose(shifted(0), "x"), shifted(0).params["x"]
    assert page.recommended == "CV3, Hansen, calibrated" and "Dufour" in page.report()
    assert "skewness" in " ".join(page.advice)
    lower, upper = page.conf_int()
    assert upper - b > 1.5 * (b - lower)  # the treated may simply have missed the outliers
    for limit in (lower, upper):
        inside, outside = (cl.diagnose(shifted(b + k * (limit - b)), "x") for k in (0.99, 1.01))
        assert outside.pvalue <= 0.05 < inside.pvalue


def test_the_calibrated_level_holds_under_each_pattern_and_is_reached_under_one():
    def statistics(rng, n):
        t = [rng.standard_t(4, n), 1.3 * rng.normal(size=n), 1 - rng.lognormal(0, 0.8, n)]
        return [Results(np.exp(-abs(each)), None, each) for each in t]

    rng = np.random.default_rng(0)
    test = Calibrated.of(HANSEN, statistics(rng, 40_000), by_tail=True)
    levels = test.level(0.05, -1), test.level(0.05, 1)
    rates = [
        np.mean(r.pvalues <= np.where(r.estimates < 0, *levels)) for r in statistics(rng, 40_000)
    ]
    close(max(rates), 0.05, 0, atol=4 * np.sqrt(2 * 0.0475 / 40_000))
    assert levels[0] < levels[1]


@pytest.mark.parametrize(("formula", "size"), [("y ~ x | s", 2), ("y ~ x + C(s)", 3)])
def test_cv1_is_not_trusted_in_small_strata_however_many(formula, size):
    data = stratified(np.random.default_rng(0), 60, size)
    with quietly():
        fit = cl.ols(formula, data, cluster="g")
    page = cl.diagnose(fit, "x")
    share = (fit.bse["x"] / fit.with_inference(dof="young").bse["x"]) ** 2
    assert f"CV1 recovers only {share:.0%}" in " ".join(page.advice)
    exact = cl.ols("y ~ x | s", data, cluster="s").conf_int().loc["x"]
    assert 0.9 < np.ptp(page.conf_int()) / np.ptp(exact) < 1.15


def test_a_very_cautious_method_gives_way_to_one_with_more_power():
    fit = cl.ols("inv ~ value + capital", cl.datasets.load("grunfeld"), cluster="firm")
    found = choice.advise(situation.Situation(fit, [2]))
    assert max(found.tried[HANSEN].rates.values()) < 0.04
    assert found.method != HANSEN and stress.keeps_size(found.tried[found.method].rates)


def test_several_instruments_get_the_wre_bootstrap():
    model, draw = DESIGNS["2SLS, G = 40, eight instruments"]
    fit = model(draw(np.random.default_rng(0)))
    page = cl.diagnose(fit, "x", seed=3)
    assert "WRE" in page.report() and "reps=1999" in page.advice[0]
    assert page.pvalue == cl.wild_bootstrap(fit, "x = 0", 1999, tails="equal", seed=3).pvalue


def test_a_joint_test_by_names_or_by_a_term():
    data = events(np.random.default_rng(0), 40, 10).eval("lead = x + 2 * x2 + 3 * x3")
    by_names = cl.diagnose(
        cl.ols("y ~ x + x2 + x3 + after | g + t", data, cluster="g"), ["x3", "x", "x2"]
    )
    fit = cl.ols("y ~ C(lead) + after | g + t", data, cluster="g")
    page = cl.diagnose(fit, "C(lead)")
    assert page.recommended == by_names.recommended and not page.recommended.startswith("CV1")
    close(page.pvalue, by_names.pvalue)
    table, R = page.comparison.table, np.eye(4)[:3]
    close(table.loc["CV2, HTZ", "pvalue"], fit.with_inference("CV2").wald(R, "HTZ").pvalue)
    close(
        table.loc[["CV1, F(q, G-1)", page.recommended], "pvalue"], [fit.wald(R).pvalue, page.pvalue]
    )
    assert "all zero" in repr(page).splitlines()[0] and "joint p-value" in page.report()
    with pytest.raises(cl.InputError, match="no interval"):
        page.conf_int()
    for names in ([], ["after", "after"]):
        with pytest.raises(cl.InputError, match=r"list of names|repeats"):
            cl.diagnose(fit, names)


def test_too_many_restrictions_are_refused(panel):
    page = cl.diagnose(cl.ols("y ~ C(t)", panel[panel["g"] < 6], cluster="g"), "C(t)")
    assert page.recommended is None and "8 restrictions" in page.advice[0]


@pytest.mark.parametrize("family", [None, "poisson"])
def test_many_effects_are_never_written_out(family, monkeypatch):
    flows, options = gravity(np.random.default_rng(0), 70), {"family": family} if family else {}
    fit = (cl.glm if family else cl.ols)("y ~ x | o^t + d^t", flows, cluster="g", **options)
    monkeypatch.delattr("clusterlib.regression.effects.Effects.basis_beyond")
    monkeypatch.delattr("clusterlib.diagnostics.comparison.kinds_of_method.pairs_bootstrap")
    page = cl.diagnose(fit, "x")
    assert 0 < page.pvalue <= 1 and "only on average" in " ".join(page.advice)
    assert ".comparison may take a while" in repr(page)


@pytest.mark.parametrize(
    ("treated", "outcome", "expected"),
    [(6000, "y", "CV1, t(G-1)"), (20, "y", "CV3, Hansen"), (20, "np.exp(2 * y)", None)],
)
def test_what_cannot_be_simulated_says_what_it_rests_on(treated, outcome, expected):
    data = cl.simulate.few_treated(0, [2] * 12_000, treated=treated)
    page = cl.diagnose(cl.ols(f"{outcome} ~ x", data, cluster="g"), "x")
    assert page.recommended == expected and "This rests on" in " ".join(page.advice)


def test_an_ordinary_panel_of_many_firms_keeps_the_jackknife():
    data = cl.simulate.state_year(0, states=12_000, years=10, treated=15)
    page = cl.diagnose(cl.ols("y ~ placebo | state + year", data, cluster="state"), "placebo")
    assert page.recommended == "CV3, Hansen"


def test_the_page_opens_with_the_answer(panel):
    page = cl.diagnose(cl.ols("y ~ d + x", panel, cluster="g"), "d")
    opening = "\n".join(repr(page).splitlines()[:5])
    for shown in (page.recommended, *(f"{v:.4f}" for v in (page.pvalue, *page.conf_int()))):
        assert shown in opening


@pytest.mark.parametrize("cluster", ["g", ["g", "t"]])
def test_the_order_of_the_rows_does_not_matter_in_a_nonlinear_model(panel, cluster):
    with quietly():
        fits = [
            cl.glm("count ~ x", rows, family="poisson", cluster=cluster)
            for rows in (panel, panel.sample(frac=1, random_state=0))
        ]
    assert len({cl.diagnose(fit, "x").advice for fit in fits}) == 1
    pd.testing.assert_frame_equal(
        *(cl.size_study(f, "x", rhos=[0.3], reps=3, seed=1).table for f in fits)
    )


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
    with pytest.warns(cl.ResultWarning, match="ask cl.diagnose"):
        lone = cl.ols("y ~ one", panel.eval("one = 1 * (g == 4)"), cluster="g")
    one = cl.diagnose(lone, "one")
    assert one.recommended is None and "without cluster 4" in one.advice[0]
    assert "cl.lau_li" in one.advice[1] and "cannot check" in one.advice[1]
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


def test_a_marginal_effect_beside_cluster_dummies_is_deleted_and_advised():
    rng, g = np.random.default_rng(0), np.repeat(range(14), 40)
    data = pd.DataFrame({"g": g, "x": rng.integers(2, size=len(g))})
    data["y"] = 1 * (0.3 * data["x"] + 0.3 * rng.normal(size=14)[g] + rng.logistic(size=len(g)) > 0)

    def effects(rows):
        with quietly():
            return cl.marginal_effects(cl.glm("y ~ x + C(g)", rows, family="logit", cluster="g"))

    fit, without = effects(data), [effects(data[g != left]).params["x"] for left in range(14)]
    close(cl.leverage(fit, "x").table["beta_without"], without, 1e-6)
    assert cl.diagnose(fit, "x").recommended
    assert cl.diagnose(fit, "g[3]").recommended is None
