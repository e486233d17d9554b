"""What the data do not identify is NaN, and nothing that is reported hangs on a base level."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl


@pytest.fixture
def cells():
    """Two factors, with no row in the cell (c, v)."""
    data, rng = unbalanced_panel(G=40), np.random.default_rng(1)
    data["f"], data["h"] = rng.choice(list("abc"), len(data)), rng.choice(list("uv"), len(data))
    return data.query("f != 'c' or h != 'v'")


def logit(data, base):
    with quietly():
        formula = f"binary ~ x + C(f, Treatment('{base}')) * h"
        return cl.glm(formula, data, family="logit", cluster="g")


@pytest.mark.parametrize("base", "abc")
def test_only_the_empty_cell_has_no_prediction(cells, base):
    with quietly():
        fit = cl.ols(f"y ~ C(f, Treatment('{base}')) * h", cells, cluster="g")
    with pytest.warns(cl.ResultWarning):
        found = fit.predict(pd.DataFrame({"f": ["c", "c", "a"], "h": ["v", "u", "v"]}))
    means = cells.groupby(["f", "h"])["y"].mean()
    assert np.isnan(found[0])
    close(found[1:], [means["c", "u"], means["a", "v"]])


def test_no_prediction_goes_through_a_dropped_column(panel):
    with quietly():
        fit = cl.ols("y ~ x + twice", panel.eval("twice = 2 * x"))
    with pytest.warns(cl.ResultWarning):
        found = fit.predict(pd.DataFrame({"x": [1, 1], "twice": [2, 0]}))
    assert found.isna().tolist() == [False, True]


def test_marginal_effects_do_not_change_with_the_base(cells):
    found = []
    for base in "ab":
        with pytest.warns(cl.ResultWarning, match="not identified"):
            found.append(cl.marginal_effects(logit(cells, base)).tidy())
    for table in found:
        assert table["estimate"].notna().sum() == 2  # x, and a against b
    close(found[0].loc["x"], found[1].loc["x"], 1e-6)


def test_a_contrast_through_the_empty_cell_has_no_test(cells):
    with quietly():
        fit = cl.ols("y ~ f * h", cells, cluster="g")
    with pytest.warns(cl.ResultWarning, match="no test"):
        assert np.isnan(fit.t_test("f[T.c]:h[T.v] = 0").pvalue)
    assert fit.t_test("f[T.b]:h[T.v] = 0").pvalue > 0


@pytest.mark.parametrize(
    ("term", "slope"),
    [
        ("np.log1p(sales)", lambda sales: 1 / (1 + sales)),
        ("np.arcsinh(sales)", lambda sales: (1 + sales**2) ** -0.5),
        ("np.sqrt(sales + 1)", lambda sales: 0.5 * (1 + sales) ** -0.5),
    ],
)
def test_the_marginal_effect_of_a_large_variable_with_zeros(panel, term, slope):
    panel["sales"] = np.where(panel["z"] > -0.5, 1e6 * np.exp(panel["x"]), 0)
    fit = cl.glm(f"binary ~ {term}", panel, family="logit", cluster="g")
    p = fit.fittedvalues
    analytic = np.mean(p * (1 - p) * fit.params.iloc[1] * slope(panel["sales"]))
    close(cl.marginal_effects(fit).params["sales"], analytic, 1e-5)


def test_labelled_restrictions_are_matched_by_name(panel):
    fit = cl.ols("y ~ x + z", panel, cluster="g")
    close(fit.t_test(pd.Series({"z": 1, "x": 0, "Intercept": 0})).estimate, fit.params["z"])
    frame = pd.DataFrame({"z": [1, 0], "x": [0, 1], "Intercept": [0, 0]})
    close(fit.wald(frame).pvalue, fit.wald("z = 0, x = 0").pvalue)
    with pytest.raises(cl.InputError, match="'zz'"):
        fit.t_test(pd.Series({"zz": 1, "x": 0, "Intercept": 0}))


@pytest.mark.parametrize(("term", "mark"), [("C(t)", "]"), ("C(t):d", "]:d"), ("d:C(t)", "]:d")])
def test_a_whole_term_is_tested_jointly(term, mark):
    fit = cl.ols("y ~ x + C(t) * d", unbalanced_panel(G=60), cluster="g")
    listed = ", ".join(f"{name} = 0" for name in fit.params.index if name.endswith(mark))
    close(fit.wald(term).pvalue, fit.wald(listed).pvalue)
