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
