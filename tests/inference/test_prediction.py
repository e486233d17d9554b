"""What a statsmodels or fixest user expects of a fit."""

import maketables
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl

RIGHT = "center(x) + C(d) * z + bs(w, df=4, lower_bound=0, upper_bound=4)"


@pytest.fixture
def new():
    return unbalanced_panel(seed=1).iloc[:30]


def test_least_squares_against_statsmodels(panel, new):
    for right in (RIGHT, "0 + x", "0 + C(d) + x"):
        fit = cl.ols(f"y ~ {right}", panel, weights="w", cluster="g")
        other = smf.wls(f"y ~ {right}", panel, weights=panel["w"]).fit()
        for name in ("fittedvalues", "rsquared", "rsquared_adj", "df_resid"):
            close(getattr(fit, name), getattr(other, name))
        close(fit.predict(new.drop(columns="y")), other.predict(new))
        close(fit.predict(), other.predict())
    assert not hasattr(fit, "rsquared_within")


def test_absorbed_effects_against_dummies(panel, new):
    fit, other = cl.ols("y ~ x | g + t", panel), smf.ols("y ~ x + C(g) + C(t)", panel).fit()
    close([fit.rsquared, fit.df_resid], [other.rsquared, other.df_resid])
    close(fit.rsquared_within, 1 - other.ssr / smf.ols("y ~ C(g) + C(t)", panel).fit().ssr)
    close(fit.predict(new), other.predict(new))

    data, new = (d.assign(n=d["count"] + 1) for d in (panel, new))
    fit = cl.glm("n ~ x | g + t:d", data, family="poisson", offset="z")
    other = smf.glm(
        "n ~ x + C(g) + C(t):C(d)", data, family=sm.families.Poisson(), offset=data["z"]
    )
    close(fit.predict(new), other.fit().predict(new, offset=new["z"]), 1e-6)


def test_a_category_stays_one_whatever_type_the_new_data_has(panel):
    data = panel.assign(t=panel["t"].astype("category"))
    fit, row = cl.ols("y ~ x + t", data), panel.iloc[5]
    for new in (panel[5:6], row, {"x": row["x"], "t": row["t"]}):
        close(fit.predict(new), fit.fittedvalues[5])
    with pytest.raises(cl.InputError, match="held numbers in the fit"):
        cl.ols("y ~ t", panel).predict(data)


def test_rows_that_cannot_be_predicted_get_nan(panel):
    apart = panel[(panel["g"] < 6) == (panel["t"] < 4)]
    with quietly():
        fit = cl.ols("y ~ x | g + t", apart)
    rows = {"x": [1, 1, 1, np.nan], "g": [7, 7, 99, 7], "t": [5, 0, 5, 5]}
    with pytest.warns(cl.ResultWarning, match="2 rows get no prediction"):
        assert fit.predict(rows).isna().tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    "model",
    [
        lambda d: cl.glm("binary ~ x + C(d)", d, family="probit"),
        lambda d: cl.gee("count ~ x", d, family="poisson", offset="z", cluster="g"),
        lambda d: cl.random_effects_glm("binary ~ x", d, family="logit", cluster="g"),
        lambda d: cl.mixed("y ~ x", d, cluster="g"),
        lambda d: cl.fgls("y ~ x | g", d, cluster="g", time="t", correlation=cl.AR(1)),
        lambda d: cl.iv("y ~ [x ~ z + w] | g", d, method="gmm"),
        lambda d: cl.from_statsmodels(smf.ols("y ~ x + C(t, Treatment(2)) + I(z > 0)", d).fit()),
        lambda d: cl.from_statsmodels(
            smf.glm("w ~ x", d, family=sm.families.Gamma(sm.families.links.Log())).fit()
        ),
    ],
)
def test_predicting_fitted_rows_gives_their_fitted_values(panel, model):
    with quietly():
        fit = model(panel)
    close(fit.predict(panel[::3]), fit.fittedvalues[::3])
    close(fit.fittedvalues + fit.resid, panel[fit.estimate.design.outcome], atol=1e-12)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda d: cl.ols("y ~ C(t)", d[d["t"] < 8]), "level 8, which was not among"),
        (lambda d: cl.ols("y ~ I(x - x.mean())", d), "changes the other rows"),
        (lambda d: cl.ols("y ~ x.clip(upper=x.quantile(0.99))", d), "changes the other rows"),
        (lambda d: cl.ols("y ~ x", d, absorb=d["g"] // 2), "names of columns"),
        (lambda d: cl.glm("count ~ x", d, family="poisson", offset=np.log(d["w"])), "offset="),
        (lambda d: cl.conditional_logit("binary ~ x", d, groups="g"), "does not estimate a mean"),
        (lambda d: cl.donald_lang("y ~ d", d, cluster="g"), "fitted from a formula to the rows"),
    ],
)
def test_predictions_that_would_be_wrong_are_refused(panel, model, message):
    with quietly(), pytest.raises(cl.InputError, match=message):
        model(panel).predict(panel)


def test_t_test_and_f_test_against_statsmodels(panel):
    fit = cl.ols("y ~ x + z", panel, cluster="g")
    groups = {"groups": panel["g"]}
    other = smf.ols("y ~ x + z", panel).fit(cov_type="cluster", cov_kwds=groups, use_t=True)
    ours, theirs = (each.t_test("x + 2 * z = 1") for each in (fit, other))
    close([ours.estimate, ours.se], [theirs.effect.item(), theirs.sd.item()])
    close([ours.pvalue, *ours.conf_int(0.1)], [theirs.pvalue, *theirs.conf_int(0.1)[0]])
    for null in ("x = 0, z = 1", ["x = 0", "z = 1"], np.eye(3)[1:], (np.eye(3)[1:], [0, 1])):
        ours, theirs = fit.f_test(null), other.f_test(null)
        for name in ("fvalue", "pvalue", "df_num", "df_denom"):
            close(getattr(ours, name), getattr(theirs, name))


@pytest.mark.parametrize(("cov", "dof"), [("CV2", "bell-mccaffrey"), ("CV1", "young")])
def test_a_combination_gets_its_own_degrees_of_freedom(panel, cov, dof):
    options = {"cluster": "g", "cov": cov, "dof": dof}
    test = cl.ols("y ~ x + d", panel, **options).t_test("x + d")
    recoded = cl.ols("y ~ I(x - d) + d", panel, **options).tidy().loc["d"]
    close(
        [test.estimate, test.se, test.dof, test.pvalue],
        recoded[["estimate", "se", "dof", "pvalue"]],
    )


def test_maketables_reads_fits(panel):
    fits = [
        cl.ols("y ~ x | t", panel, cluster="g", cov="CV2"),
        cl.glm("binary ~ x + z", panel, family="logit"),
        cl.iv("y ~ [x ~ z]", panel, cluster=["g", "t"], cov=cl.Clustered(negative="omit")),
    ]
    text = maketables.ETable(fits, coef_fmt="b:.4f (se:.4f)").df.to_string()
    for fit in fits:
        assert f"{fit.params['x']:.4f}" in text and f"({fit.bse['x']:.4f})" in text
    assert all(words in text for words in ("CV2 by g", "12 x 9", f"{fits[0].rsquared:.3f}", "91"))
    assert "binary" in text and "fe " in text
    assert "tabular" in maketables.ETable(fits).make("tex")


@pytest.mark.parametrize("term", ["C(a + b)", "C(a + b, Sum)", "a"])
def test_true_and_one_are_the_same_level_in_new_data(panel, term):
    data = panel.assign(a=panel["x"] > 0, b=panel["z"] > 0)
    fit = cl.ols(f"y ~ {term}", data)
    apart = data[~(data["a"] & data["b"])]
    close(fit.predict(apart), fit.fittedvalues[apart.index])


@pytest.mark.parametrize(("fitted_as", "given_as"), [(bool, int), (int, bool)])
def test_a_category_may_be_stored_in_another_way_in_new_data(panel, fitted_as, given_as):
    fit = cl.ols("y ~ C(a)", panel.assign(a=(panel["x"] > 0).astype(fitted_as)))
    close(fit.predict(panel.assign(a=(panel["x"] > 0).astype(given_as))), fit.fittedvalues)
