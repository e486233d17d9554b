from contextlib import nullcontext

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, matrix, reference, same

import clusterlib as cl

R = reference("gls")
STATES = {
    "nested": (["region", "state"], None),
    "nested_slopes": (["state", "region"], ["z"]),
    "outer_slopes": (["region", "state"], ["x"]),
    "crossed": (["year", "state"], None),
    "crossed_slopes": (["state", "year"], ["z"]),
}


@pytest.fixture
def states():
    return cl.datasets.load("produc").eval("y = log(gsp)\nx = log(pcap)\nz = log(emp)")


def agrees_with_lme4(fit, expected):
    close(fit.llf, expected["llf"], 1e-10)
    close([fit.params, fit.bse], [expected["coef"], expected["se"]], 1e-5)
    close(fit.residual_variance, expected["residual_variance"], 1e-5)
    for name, values in expected["cov"].items():
        close(fit.random_cov[name].to_numpy().ravel(), values, 1e-4)


@pytest.mark.parametrize("method", ["reml", "ml"])
class TestAgainstLme4:
    def test_random_slopes(self, hsb, method):
        fit = cl.mixed("mathach ~ ses + sector", hsb, groups="school", slopes="ses", method=method)
        agrees_with_lme4(fit, R[method]["slopes"])
        close(fit.with_inference("CV0", "school").bse, R[method]["slopes"]["CV0"], 1e-5)

    def test_the_youth_survey_converges_at_a_correlation_near_minus_one(self, nys, method):
        fit = cl.mixed("attit ~ age + female", nys, groups="id", slopes=["age"], method=method)
        agrees_with_lme4(fit, R[method]["nys"])
        assert round(fit.components["id: corr(Intercept, age)"], 2) == -0.98

    @pytest.mark.parametrize("key", STATES)
    def test_two_sets_of_effects(self, states, key, method):
        data = states[states.index % 7 != 0] if key == "crossed" else states
        groups, slopes = STATES[key]
        singular = pytest.warns(cl.ResultWarning, match="correlation is 1")  # as lme4 finds too
        with singular if key == "outer_slopes" else nullcontext():
            fit = cl.mixed("y ~ x + z", data, groups=groups, slopes=slopes, method=method)
        agrees_with_lme4(fit, R[method][key])
        assert ("crossed" in repr(fit)) == ("crossed" in key)


def test_against_statsmodels(hsb):
    data = hsb.iloc[:2000]
    other = smf.mixedlm("mathach ~ ses", data, groups="school", re_formula="~ses")
    other = other.fit(method="powell", ftol=1e-14)
    fit = cl.mixed("mathach ~ ses", data, groups="school", slopes=["ses"])
    close(fit.llf, other.llf, 1e-10)
    close(fit.params, other.fe_params, 1e-5)
    close(fit.random_cov["school"], other.cov_re, 1e-4)


def test_an_intercept_alone_is_the_random_effects_model_under_every_covariance(panel):
    for cov in ("iid", "CV1", "CV2", "CV3"):
        fit = cl.mixed("y ~ x + d", panel, cluster="g", cov=cov)
        close(
            fit.tidy(),
            cl.random_effects("y ~ x + d", panel, cluster="g", cov=cov, method="reml").tidy(),
            1e-7,
        )


def test_three_levels_give_cv2_and_cv3_of_the_dense_whitened_regression(states):
    fit = cl.mixed("y ~ x + z", states, groups=["region", "state"], cluster="region")
    Omega = fit.residual_variance * np.eye(len(states))
    Omega += sum(V.iloc[0, 0] * same(states[name]) for name, V in fit.random_cov.items())
    white = np.linalg.solve(np.linalg.cholesky(Omega), matrix(states, "x", "z", "y"))
    data = dict(zip("cxzy", white.T, strict=True))
    for cov, dof in [("CV1", None), ("CV2", "bell-mccaffrey"), ("CV3", "hansen")]:
        expected = cl.ols("y ~ 0 + c + x + z", data, cluster=states["region"], cov=cov, dof=dof)
        close(fit.with_inference(cov, dof=dof).tidy(), expected.tidy(), 1e-7)
    assert cl.pairs_bootstrap(fit, reps=5, seed=1).failed.sum() == 0


def test_a_variance_at_zero_is_announced(panel):
    data = panel.assign(y=panel["y"] - panel.groupby("g")["y"].transform("mean"))
    with pytest.warns(cl.ResultWarning, match="variance is zero"):
        fit = cl.mixed("y ~ z", data, cluster="g")
    close(fit.params, cl.ols("y ~ z", data).params, 1e-7)


def test_refusals(panel):
    with pytest.raises(cl.InputError, match="one or two columns"):
        cl.mixed("y ~ x", panel)
    with pytest.raises(cl.EstimationError, match="the same groups"):
        cl.mixed("y ~ x", panel.eval("h = -g"), groups=["g", "h"])
    with pytest.raises(cl.EstimationError, match="cannot be told from the residuals"):
        cl.mixed("y ~ x", panel, groups=panel.index // 2, slopes="x")
    with pytest.raises(cl.InputError, match="slopes column 'xx'"):
        cl.mixed("y ~ x", panel, groups="g", slopes=["xx"])
