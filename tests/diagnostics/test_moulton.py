import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, matrix, same
from scipy import linalg

import clusterlib as cl


def test_the_intraclass_correlation_follows_from_the_anova_f(panel):
    F, n = smf.ols("y ~ C(g)", panel).fit().fvalue, panel.groupby("g").size()
    n0 = (n.sum() - (n**2).sum() / n.sum()) / 11
    close(cl.intraclass_correlation(panel["y"], panel["g"]), (F - 1) / (F + n0 - 1))


def test_the_exact_factor_is_the_dense_ratio(panel):
    fit = cl.ols("y ~ x + d", panel, cluster="g")
    X, result = matrix(panel, "x", "d"), cl.moulton(fit, "x")
    Omega = result.rho_u * same(panel["g"]) + (1 - result.rho_u) * np.eye(len(X))
    A = np.linalg.inv(X.T @ X)
    close(result.factor_exact, (A @ X.T @ Omega @ X @ A)[1, 1] / A[1, 1])
    close(result.rho_u, cl.intraclass_correlation(fit.resid, panel["g"]))


def test_the_rule_is_exact_for_a_cluster_level_regressor_and_for_a_mean(panel):
    balanced = cl.simulate.random_effects(0, [6] * 20, rho_x=1)
    result = cl.moulton(cl.ols("y ~ x", balanced, cluster="g"), "x")
    close([result.rho_x, result.factor, result.factor_unequal], [1, *[result.factor_exact] * 2])
    mean = cl.moulton(cl.ols("y ~ 1", panel, cluster="g"), "Intercept")
    sizes = panel.groupby("g").size()
    close([mean.factor_unequal, cl.design_effect(mean.rho_u, sizes)], mean.factor_exact)


@pytest.mark.parametrize("rho", [-0.1, 0, 0.7, 1])
def test_the_variance_of_a_mean_is_the_mean_of_the_covariance_matrix(rho):
    close(cl.variance_of_mean(7, rho, "ar1"), linalg.toeplitz(float(rho) ** np.arange(7)).mean())
    close(cl.variance_of_mean(7, rho), (rho + (1 - rho) * np.eye(7)).mean())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: cl.moulton(cl.ols("y ~ x", d), "x"), "needs clusters"),
        (lambda d: cl.moulton(cl.random_effects("y ~ x", d, cluster="g"), "x"), "cl.ols"),
        (lambda d: cl.moulton_factor(1, 20, 10), "between -1 and 1"),
        (lambda d: cl.variance_of_mean(10, -0.5), "cannot all be"),
        (lambda d: cl.intraclass_correlation([1, None, 2], [1, 1, 2]), "missing"),
    ],
)
def test_refusals(panel, call, message):
    with pytest.raises(cl.InputError, match=message):
        call(panel)
