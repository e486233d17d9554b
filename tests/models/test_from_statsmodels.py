import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import close, quietly

import clusterlib as cl

F = sm.families
MODELS = {
    "ols": lambda d: smf.ols("y ~ x + C(d)", d),
    "wls": lambda d: smf.wls("y ~ x", d, weights=d["w"]),
    "logit": lambda d: smf.logit("binary ~ x", d),
    "probit": lambda d: smf.probit("binary ~ x", d),
    "poisson": lambda d: smf.poisson("count ~ x", d, exposure=d["w"].to_numpy()),
    "glm": lambda d: smf.glm("count ~ x", d, family=F.Poisson(), offset=d["z"].to_numpy() / 9),
    "gamma": lambda d: smf.glm("w ~ x", d, family=F.Gamma(F.links.Log())),
    "weighted": lambda d: smf.glm(
        "binary ~ x", d, family=F.Binomial(), var_weights=d["w"].to_numpy()
    ),
    "trials": lambda d: smf.glm("count + I(t + 1) ~ x", d, family=F.Binomial()),
    "arrays": lambda d: sm.Logit(d["binary"].to_numpy(), d[["x", "z"]].to_numpy(), missing="drop"),
    "frames": lambda d: sm.OLS(d["y"], d[["x", "z"]], missing="drop"),
}


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("name", MODELS)
def test_rows_that_statsmodels_dropped_are_aligned_despite_a_repeated_index(panel, name):
    data = panel.assign(x=panel["x"].where(panel.index % 9 != 2)).set_axis(panel.index // 2)
    model, used = MODELS[name](data), data["g"][data["x"].notna()]
    options = (
        {}
        if name in ("ols", "wls", "frames")
        else {"disp": False, "method": "newton", "tol": 1e-12}
    )
    result = model.fit(**options)
    settings = {"groups": used.to_numpy(), "use_correction": False}
    expected = model.fit(cov_type="cluster", cov_kwds=settings, **options)
    named = {"cluster": "g"} | ({"data": data} if name in ("arrays", "frames") else {})
    for given in [
        named,
        *({"cluster": c} for c in (data["g"], data["g"].to_numpy(), used.to_numpy())),
    ]:
        fit = cl.from_statsmodels(result, cov="CV0", **given)
        close([fit.params, fit.bse], [expected.params, expected.bse], 1e-7)
    assert "dropped: 10" in repr(fit)


def test_the_bootstraps_and_cv2_come_with_it(panel):
    fits = (
        cl.from_statsmodels(smf.ols("y ~ x", panel).fit(), cluster="g"),
        cl.ols("y ~ x", panel, cluster="g"),
    )
    close(*(cl.compare(fit, "x", seed=1).table["pvalue"] for fit in fits))


def test_refusals(panel):
    model = smf.ols("y ~ x", panel)
    refused = {
        "not OLS": lambda: cl.from_statsmodels(model, "g"),
        "penalised": lambda: cl.from_statsmodels(model.fit_regularized(alpha=0.5), "g"),
        "do not line up": lambda: cl.from_statsmodels(model.fit(), "g", data=panel.iloc[::-1]),
        "one value for each": lambda: cl.from_statsmodels(model.fit(), np.arange(5)),
    }
    for message, call in refused.items():
        with quietly(), pytest.raises(cl.InputError, match=message):
            call()


@pytest.mark.parametrize(
    "fitted",
    [
        lambda d: smf.ols("y ~ x", d).fit(cov_type="cluster", cov_kwds={"groups": d["g"]}),
        lambda d: smf.ols("y ~ x", d).fit().get_robustcov_results("cluster", groups=d["g"]),
        lambda d: smf.ols("y ~ x", d).fit(cov_type="cluster", cov_kwds={"groups": d[["g", "t"]]}),
        lambda d: smf.ols("y ~ x", d).fit(cov_type="cluster-crv3", cov_kwds={"groups": d["g"]}),
        lambda d: smf.wls("y ~ x", d, weights=d["w"]).fit(cov_type="HC3"),
        lambda d: smf.logit("binary ~ x", d).fit(disp=False, cov_type="HC1"),
        lambda d: smf.glm("count ~ x", d, family=F.Poisson()).fit(scale="X2", tol=1e-13),
    ],
)
def test_a_results_own_covariance_is_carried_over(panel, fitted):
    result = fitted(panel)
    close(cl.from_statsmodels(result).bse, result.bse, 1e-6)


def test_a_covariance_that_is_not_carried_over_is_said_aloud(panel):
    newey_west = smf.ols("y ~ x", panel).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
    with pytest.warns(cl.ResultWarning, match="cov_type='HAC'. This fit uses iid"):
        cl.from_statsmodels(newey_west)
    logit = smf.logit("binary ~ x", panel).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": panel["g"]}
    )
    with pytest.warns(cl.ResultWarning, match=r"uses CV1.*G/\(G-1\).*0\.56%"):
        assert cl.from_statsmodels(logit).n_clusters == {"cluster": 12}
    assert cl.from_statsmodels(logit, cov="CV3").n_clusters == {"cluster": 12}


@pytest.mark.parametrize("model", [MODELS["frames"], lambda d: smf.ols("np.exp(y) ~ np.abs(x)", d)])
def test_a_sorted_frame_with_a_fresh_index_is_noticed(panel, model):
    with pytest.raises(cl.InputError, match="do not line up"):
        cl.from_statsmodels(model(panel).fit(), "g", data=panel.sort_values("w", ignore_index=True))


def test_labels_for_the_fitted_rows_in_any_form(panel):
    data = panel.assign(x=panel["x"].where(panel.index > 2))
    result, used = smf.ols("y ~ x", data).fit(), data.dropna()
    for given, names in [(used["g"].tolist(), "g"), ([used["g"], "t"], ["g", "t"])]:
        close(cl.from_statsmodels(result, given).bse, cl.ols("y ~ x", data, cluster=names).bse)


def test_marginal_effects_where_statsmodels_names_the_columns_otherwise(panel):
    data = panel.assign(late=panel["t"] > 3)
    theirs = cl.from_statsmodels(smf.logit("binary ~ x + late", data).fit(disp=False), "g")
    ours = cl.glm("binary ~ x + late", data, family="logit", cluster="g")
    close(cl.marginal_effects(theirs).tidy(), cl.marginal_effects(ours).tidy(), 1e-6)


def test_a_penalised_glm_is_refused(panel):
    with pytest.raises(cl.InputError, match="penalised"):
        cl.from_statsmodels(MODELS["gamma"](panel).fit_regularized(alpha=0.1), "g")


def test_a_frame_that_was_sorted_in_place_is_noticed(panel):
    result = smf.ols("np.log(w) ~ d", panel).fit()
    panel.sort_values("z", inplace=True, ignore_index=True)
    with pytest.raises(cl.InputError, match="do not line up"):
        cl.from_statsmodels(result, "g")
