import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import STATA_MODEL, close, matrix, reference, same

import clusterlib as cl

R = reference("core")
WAGE_MODEL = (
    "lnw ~ occrate + blsrate + potexp + I(potexpsq / 100) + educ + union + nonwhite + northe"
    " + midw + west"
)


def agrees_with_lme4(fit, expected):
    close(fit.params, expected["coef"], 1e-6)
    close(fit.llf, expected["llf"], 1e-10)
    close(fit.group_variance, expected["group_variance"], 1e-5)
    close(fit.residual_variance, expected["residual_variance"], 1e-6)
    # lme4 reports the GLS covariance, which takes the variances as known.
    bread = fit.estimate.bread
    close(np.sqrt(fit.residual_variance * np.diag(bread @ bread.T)), expected["se"], 1e-5)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_against_lme4(hsb, method):
    fit = cl.random_effects("mathach ~ ses + sector", hsb, groups="school", method=method)
    agrees_with_lme4(fit, R[method])


def test_the_wage_data_against_lme4(wages):
    agrees_with_lme4(cl.random_effects(WAGE_MODEL, wages, groups="occ_id"), R["wages_ml"])


def test_the_observed_information_against_statsmodels(panel):
    fit = cl.random_effects("y ~ x + z + d", panel, groups="g")
    model = smf.mixedlm("y ~ x + z + d", panel, groups="g")
    other = model.fit(reml=False, method="powell", ftol=1e-14)
    close(fit.params, other.fe_params, 1e-6)
    close(fit.bse, other.bse_fe, 1e-6)
    close(fit.pvalues, other.pvalues[:-1], 1e-5)


def test_statas_xtreg_mle():
    fit = cl.random_effects(STATA_MODEL, cl.datasets.load("nlswork"), groups="idcode")
    assert fit.nobs == 28091
    found = f"{fit.params['grade']:.7f} {fit.bse['grade']:.7f} {fit.llf:.4f}"
    assert found == "0.0646093 0.0017372 -8853.4254"


def test_the_cluster_robust_covariance_is_equation_13(panel):
    fit = cl.random_effects("y ~ x + d", panel, cluster="g", cov="CV0")
    X, together = matrix(panel, "x", "d"), same(panel["g"])
    W = np.linalg.inv(fit.residual_variance * np.eye(len(X)) + fit.group_variance * together)
    A = np.linalg.inv(X.T @ W @ X)
    close(fit.params, A @ X.T @ W @ panel["y"])
    close(fit.cov_params(), A @ X.T @ W @ (together * np.outer(fit.resid, fit.resid)) @ W @ X @ A)


def test_a_variance_at_zero_is_announced(panel):
    data = panel.assign(y=panel["y"] - panel.groupby("g")["y"].transform("mean"))
    with pytest.warns(cl.ResultWarning, match="estimated as zero"):
        fit = cl.random_effects("y ~ z", data, cluster="g")
    assert fit.icc == 0
    close(fit.bse, cl.ols("y ~ z", data, cluster="g").bse)


def test_refusals(panel):
    with pytest.raises(cl.InputError, match="one set of groups"):
        cl.random_effects("y ~ x", panel)
    with pytest.raises(cl.EstimationError, match="has one row"):
        cl.random_effects("y ~ x", panel, cluster=panel.index)
    with pytest.raises(cl.EstimationError, match="no residual variation within"):
        cl.random_effects("y ~ x", panel.eval("y = g**2 + x"), cluster="g")


def test_swamy_arora_against_stata_and_plm():
    women = cl.datasets.load("nlswork")
    fit = cl.random_effects(STATA_MODEL, women, groups="idcode", method="swamy-arora")
    assert f"{fit.params['grade']:.7f} {fit.bse['grade']:.7f}" == "0.0646499 0.0017812"
    close(np.sqrt([fit.group_variance, fit.residual_variance]), [0.25790526, 0.29068923], 1e-7)

    firms, expected = cl.datasets.load("grunfeld"), reference("gls")["swamy_arora"]
    fit = cl.random_effects("inv ~ value + capital", firms, groups="firm", method="swamy-arora")
    close([fit.params, fit.bse], [expected["coef"], expected["se"]])
    close(fit.with_inference("CV0", "firm").bse, expected["CV0"])


def test_swamy_arora_with_too_few_clusters_says_why(panel):
    with pytest.raises(cl.EstimationError, match=r"between regression.*3 groups.*4 coefficients"):
        cl.random_effects("y ~ x + z + w", panel, cluster=panel["g"] % 3, method="swamy-arora")
