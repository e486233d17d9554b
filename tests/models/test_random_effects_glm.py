import numpy as np
import pytest
from helpers import close, matrix, reference
from scipy import integrate, optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import clusterlib as cl

R = reference("core")


@pytest.mark.parametrize(
    ("key", "formula", "name", "groups", "family", "points"),
    [
        ("re_logit", "resp ~ age + smoke", "ohio", "id", "logit", 12),
        ("re_probit", "resp ~ age + smoke", "ohio", "id", "probit", 40),
        ("re_poisson", "y ~ lbase + lage", "epil", "subject", "poisson", 12),
    ],
)
def test_against_lme4(key, formula, name, groups, family, points):
    data = cl.datasets.load(name)
    fit = cl.random_effects_glm(formula, data, family=family, groups=groups, points=points)
    close(fit.params, R[key]["coef"], 1e-5)
    close(fit.group_variance, R[key]["group_variance"], 1e-5)
    close(fit.bse, R[key]["se"], 1e-4)  # lme4's Hessian is a second difference of the deviance


def test_one_point_is_lme4s_laplace_fit_and_is_flagged_as_too_coarse():
    with pytest.warns(cl.ResultWarning, match="Raise points="):
        fit = cl.random_effects_glm(
            "resp ~ age + smoke", cl.datasets.load("ohio"), family="logit", groups="id", points=1
        )
    close(fit.params, R["re_logit_laplace"]["coef"], 1e-5)

    # lme4's value of the Laplace likelihood is 3e-5 from the formula's, so write the formula out.
    ohio, variance = cl.datasets.load("ohio"), fit.group_variance
    eta = (matrix(ohio, "age", "smoke") @ fit.params.to_numpy()).reshape(-1, 4).T
    y = ohio["resp"].to_numpy().reshape(-1, 4).T
    mode = optimize.newton(
        lambda a: (y - special.expit(eta + a)).sum(axis=0) - a / variance, 3 * y.mean(axis=0)
    )
    p = special.expit(eta + mode)
    curvature = 1 + variance * (p * (1 - p)).sum(axis=0)
    penalty = (mode**2 / variance + np.log(curvature)).sum() / 2
    close(fit.llf, stats.bernoulli.logpmf(y, p).sum() - penalty)


def test_the_wage_probit_against_lme4(wages):
    right = "occrate + blsrate + potexp + I(potexpsq / 100) + educ + union + nonwhite + northe"
    fit = cl.random_effects_glm(
        f"I(wage >= 12) ~ {right} + midw + west", wages, family="probit", groups="occ_id"
    )
    expected = R["wages_probit"]
    close(fit.params, expected["coef"], 1e-5, atol=1e-6)
    close(fit.bse, expected["se"], 1e-4)
    close([fit.llf, fit.group_variance], [expected["llf"], expected["group_variance"]], 1e-5)


def test_the_sandwich_against_a_likelihood_integrated_on_a_grid(panel):
    fit = cl.random_effects_glm("binary ~ x", panel, family="probit", cluster="g", points=25)
    X, sign, v = matrix(panel, "x"), 2 * panel[["binary"]].to_numpy() - 1, np.linspace(-8, 8, 401)
    member = panel["g"].to_numpy() == np.arange(12)[:, None]

    def by_group(p):
        log_p = member @ stats.norm.logcdf(sign * ((X @ p[:2])[:, None] + p[2] * v))
        return np.log(integrate.trapezoid(np.exp(log_p) * stats.norm.pdf(v), v))

    best = np.r_[fit.params, np.sqrt(fit.group_variance)]
    scores = approx_fprime(best, by_group, centered=True)
    A = np.linalg.inv(approx_hess(best, lambda p: by_group(p).sum()))
    close(scores.sum(axis=0), 0, atol=1e-6)
    close(fit.cov_params(), 12 / 11 * (A @ scores.T @ scores @ A)[:2, :2], 1e-5)


def test_a_variance_at_zero_is_announced():
    data = {"y": np.tile([0, 1, 1, 0, 1], 8), "g": np.repeat(np.arange(8), 5)}
    with pytest.warns(cl.ResultWarning, match="estimated as zero"):
        fit = cl.random_effects_glm("y ~ 1", data, family="logit", groups="g")
    close(fit.params, np.log(3 / 2), 1e-6)


def test_outcomes_that_never_vary_within_groups_are_not_passed_silently(panel):
    with pytest.raises(cl.EstimationError, match="never varies within"):
        cl.random_effects_glm("d ~ z", panel, family="logit", groups="g")


def test_a_groups_score_cannot_be_split(panel):
    fit = cl.random_effects_glm("binary ~ x", panel, family="logit", cluster="g")
    with pytest.raises(cl.InputError, match="score for each row"):
        fit.with_inference(cov="HC1")
    with pytest.raises(cl.InputError, match="split the groups"):
        fit.with_inference(cluster="t")
