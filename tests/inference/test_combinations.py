"""A combination gets what it would get as a coefficient of a model that was recoded by hand."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from advice_designs import arms
from helpers import close, quietly

import clusterlib as cl
from clusterlib.inference.combinations import as_coefficients

pytestmark = pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")

MODELS = {
    "ols": (cl.ols, "y ~ x + {z} + w | t", {"weights": "w"}),
    "trends": (cl.ols, "y ~ x + {z} | g[t]", {}),
    "logit": (cl.glm, "binary ~ x + {z}", {"family": "logit"}),
    "poisson": (cl.glm, "count ~ x + {z} | t", {"family": "poisson"}),
    "gls": (cl.fgls, "y ~ x + {z}", {"correlation": "exchangeable"}),
    "gee": (cl.gee, "binary ~ x + {z}", {"family": "logit", "correlation": "exchangeable"}),
    "iv": (cl.iv, "y ~ {z} + [x ~ p + d]", {}),
}


def pair(panel, kind):
    """a x + b z is (a - 2 b) x + b (z + 2 x). For 2SLS, z stays an instrument."""
    model, formula, options = MODELS[kind]
    data = panel.eval("p = x + w + y / 9").eval("s = z + 2 * x")
    recoded = "y ~ [x + s ~ z + p + d]" if kind == "iv" else formula.format(z="s")
    return (model(f, data, cluster="g", **options) for f in (formula.format(z="z"), recoded))


@pytest.mark.parametrize("kind", MODELS)
def test_the_table_of_methods_and_the_leverages(panel, kind):
    fit, by_hand = pair(panel, kind)
    found, expected = (
        cl.compare(*each, reps=49, seed=0).table for each in ((fit, "x - 2 * z"), (by_hand, "x"))
    )
    shared = [name for name in found.index if name in expected.index and "Rubin" not in name]
    assert len(shared) >= 4
    pd.testing.assert_frame_equal(found.loc[shared], expected.loc[shared], rtol=1e-4)
    close(cl.leverage(fit, {"x": 1, "z": -2}).table, cl.leverage(by_hand, "x").table, 1e-4)


@pytest.mark.parametrize("family", [None, "logit"])
def test_one_arm_against_another_gets_the_advice_of_a_coefficient(family):
    """a x + b x2 is a (x + x2) + (a - b) (-x2). A logit's weights depend on which arm is moved."""
    data = arms(np.random.default_rng(0), 30, 6).eval("y = 1 * (y > 0)")
    model = partial(cl.glm, family=family) if family else cl.ols
    recoded = data.assign(both=data["x"] + data["x2"], x=-data["x2"])
    fit = model("y ~ x + x2 + x3", data, cluster="g")
    by_hand = model("y ~ both + x + x3", recoded, cluster="g")
    found, expected = cl.diagnose(fit, "x - x2"), cl.diagnose(by_hand, "x")
    pd.testing.assert_frame_equal(found.tried, expected.tried)
    close([found.pvalue, *found.conf_int()], [expected.pvalue, *expected.conf_int()], 1e-4)
    studies = (
        cl.size_study(*each, rhos=[0.2], reps=10, seed=0).table
        for each in ((fit, "x - x2"), (by_hand, "x"))
    )
    pd.testing.assert_frame_equal(*studies, rtol=1e-4)


@pytest.mark.parametrize("cov", ["CV1", "CV3"])
def test_fits_that_have_no_columns_to_recode(panel, cov):
    logit = cl.glm("binary ~ x + z + d", panel, family="logit", cluster="g")
    gmm = cl.iv("y ~ z + [x ~ w + d]", panel, cluster="g", method="gmm")
    for fit in (cl.marginal_effects(logit), gmm):
        other, (j,) = as_coefficients(fit, "x - z")
        test = fit.with_inference(cov).t_test("x - z")
        close(other.params.iloc[j], test.estimate)
        close(other.with_inference(cov).bse.iloc[j], test.se)


def test_a_repaired_two_way_matrix_is_the_one_that_the_fit_has(panel):
    with quietly():
        fit = cl.ols("y ~ x + z + C(t)", panel, cluster=["g", "t"])
    assert any("negative" in note for note in fit.notes)
    close(cl.compare(fit, "x - z").table.loc["CV1, t(G-1)", "se"], fit.t_test("x - z").se)


def test_several_combinations_are_one_joint_test(panel):
    fit = cl.ols("y ~ x + z + w", panel, cluster="g")
    other, places = as_coefficients(fit, "x = z, z = w")
    close(other.wald(list(other.params.index[places])).pvalue, fit.wald("x = z, z = w").pvalue)
    with pytest.raises(cl.InputError, match="with no value"):
        cl.diagnose(fit, "x - z = 1")
    with pytest.raises(cl.InputError, match="Name one of them"):
        cl.leverage(fit, "x - z, w")
