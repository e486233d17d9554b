import dataclasses
import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly

import clusterlib as cl


@pytest.fixture
def fit(panel):
    return cl.ols("y ~ x + z + d", panel, cluster="g")


@pytest.mark.parametrize("null", ["x = 0.5", "x = -1e-1, z = d", "2 * x - z / 4 = 1 + d", "x, z"])
def test_wald_matches_statsmodels(fit, panel, null):
    other = smf.ols("y ~ x + z + d", panel).fit(
        cov_type="cluster", cov_kwds={"groups": panel["g"]}, use_t=True
    )
    for method in ("F", "chi2"):
        ours, theirs = (
            fit.wald(null, method),
            other.wald_test(null, use_f=method == "F", scalar=True),
        )
        close([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue])


def test_names_made_by_a_formula_need_no_quotes(panel):
    fit = cl.ols("y ~ x * C(d) + I(x**2)", panel, cluster="g")
    for name in fit.params.index:
        close(fit.wald(f"{name} = 0").pvalue, fit.pvalues[name])
        close(fit.wald(f"`{name}` = 0").pvalue, fit.pvalues[name])


@pytest.mark.parametrize(
    ("null", "message"),
    [
        ("xx = 0", "Did you mean 'x'"),
        ("x * z = 0", "not a linear"),
        ("x = 0, 2 * x = 1", "contradicts"),
        ("x = z = 0", "between commas"),
        ("", "is text"),
    ],
)
def test_bad_hypotheses(fit, null, message):
    with pytest.raises(cl.InputError, match=message):
        fit.wald(null)


def test_four_clusters_support_three_restrictions(panel):
    fit = cl.ols("y ~ x + z + w + t + binary + count", panel, cluster=panel["g"] % 4)
    assert fit.bse.notna().all() and 0 < fit.wald("x, z, w").pvalue < 1
    with pytest.raises(cl.InputError, match="rank 3"):
        fit.wald("x, z, w, t")


def test_two_clusters_with_their_dummies_give_no_p_value(panel):
    with pytest.warns(cl.ResultWarning, match="variance of 'Intercept', 'd' is zero"):
        fit = cl.ols("y ~ d", panel, cluster="d")
    assert fit.pvalues.isna().all()
    with pytest.raises(cl.InputError, match="rank 0"):
        fit.wald("d = 0")


def test_an_exact_fit_is_announced(panel):
    with pytest.warns(cl.ResultWarning) as caught:
        fit = cl.ols("y ~ x", panel.eval("y = 1 + 3 * x"), cluster="g")
    assert "fit 'y' exactly" in str(caught[0].message) and fit.bse.isna().all()


def test_with_inference_equals_a_fresh_fit_without_refitting(fit, panel):
    with quietly():
        for options in ({"cov": "HC2"}, {"cluster": ["g", "t"]}, {"dof": 4.5}, {"dof": "normal"}):
            other = fit.with_inference(**options)
            close(other.tidy(), cl.ols("y ~ x + z + d", panel, **{"cluster": "g"} | options).tidy())
            assert other.estimate is fit.estimate


def test_with_inference_keeps_what_is_not_named(fit, panel):
    assert set(fit.with_inference(dof=7).with_inference(cov="CV0").dof) == {7}
    assert "CV0" in repr(fit.with_inference(cov="CV0").with_inference(cluster="t"))
    close(cl.ols("y ~ x + z + d", panel, cov="HC1").with_inference(cluster="g").bse, fit.bse)


def test_new_clusters_with_holes_are_refused(panel):
    fit = cl.ols("y ~ x", panel.assign(g=panel["g"].where(panel.index > 0)))
    with pytest.raises(cl.InputError, match="'g' is missing in 1 of the rows"):
        fit.with_inference(cluster="g")


def test_a_fit_cannot_be_changed(fit):
    before = fit.tidy()
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.clusters = ()
    for table in (fit.params, fit.bse, fit.dof, fit.cov_params()):
        table.iloc[0] = np.pi
    close(fit.tidy(), before)
    close(pickle.loads(pickle.dumps(fit)).tidy(), before)


def test_displays_say_how_the_inference_was_made(fit):
    factor = f"{12 / 11 * 90 / 87:.4f}"
    for shown in (repr(fit), fit._repr_html_(), str(fit.summary())):
        for words in ("CV1", factor, "g (G = 12)", "t(11)", "dropped: none"):
            assert words in shown
    assert "clusters are ignored" in repr(fit.with_inference(cov="iid"))


def test_a_joint_test_does_not_depend_on_units_or_on_a_column_named_like_a_number(fit, panel):
    scaled = cl.ols("y ~ x + z + d", panel.assign(x=1e11 * panel["x"]), cluster="g")
    close(scaled.wald("x = z, z = 0").statistic, fit.wald("x, z").statistic)
    odd = cl.ols("y ~ x + `0` + I(x**2)", panel.rename(columns={"z": "0"}), cluster="g")
    close([odd.wald(h).pvalue for h in ("x = 0", "`0` = 0", "I(x**2) = 0")], odd.pvalues.iloc[1:])


def test_helpers_for_the_library_work_and_are_not_offered(panel):
    fit = cl.ols("y ~ x", panel, cluster="g")
    assert fit.titled("Title") == "Title" and fit.one_way("A test").count == 12
    assert not {"of", "titled", "one_way", "least_squares"} & set(dir(fit))
    assert {"params", "with_inference", "rsquared"} <= set(dir(fit))
