from itertools import product

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, has_size, quietly
from scipy import stats

import clusterlib as cl


def test_every_draw_equals_a_t_test_on_signed_scores_from_statsmodels(panel):
    null = smf.probit("binary ~ z", panel, offset=0.2 * panel["x"]).fit(disp=False, tol=1e-12)
    full, b = smf.probit("binary ~ z + x", panel), np.r_[null.params, 0.2]
    psi = np.bincount(panel["g"], full.score_obs(b) @ np.linalg.inv(-full.hessian(b))[2])
    draws = stats.ttest_1samp(
        np.array(list(product([-1, 1], repeat=12))) * psi, 0, axis=1
    ).statistic

    def loglik(b, d):
        return stats.norm.logcdf((2 * d["binary"] - 1) * (b[0] + b[1] * d["z"] + b[2] * d["x"]))

    built_in = cl.glm("binary ~ z + x", panel, family="probit", cluster="g")
    for fit in (built_in, cl.mle(loglik, built_in.params, panel, cluster="g")):
        boot = cl.wild_bootstrap(fit, "x = 0.2")
        close(boot.statistic, draws[-1], 1e-6)
        close(np.sort(boot.draws), np.sort(draws), atol=1e-6)
        assert boot.pvalue == np.mean(np.abs(draws) >= abs(draws[-1]) - 1e-9)


@pytest.mark.parametrize("null", ["x = 0.1", "x = 0.1, z = 0"])
def test_absorbed_effects_equal_dummies(panel, null):
    with quietly():
        dummies = cl.glm("count ~ x + z + C(g) + C(t)", panel, family="poisson", cluster="g")
    absorbed = cl.glm("count ~ x + z", panel, family="poisson", cluster="g", absorb=["g", "t"])
    close(*(cl.wild_bootstrap(fit, null).draws for fit in (absorbed, dummies)), atol=1e-7)


@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize("model", [cl.glm, cl.random_effects_glm])
def test_the_interval_inverts_the_test(panel, model, restricted):
    fit = model("count ~ x", panel, family="poisson", cluster="g")

    def test(value):
        return cl.wild_bootstrap(fit, f"x = {value}", 499, seed=1, restricted=restricted)

    upper, step = test(0).conf_int(0.2)[1], 0.002 * fit.bse["x"]
    assert test(upper + step).pvalue <= 0.2 < test(upper - step).pvalue


def test_a_model_with_no_likelihood_needs_the_unrestricted_form(panel):
    fit = cl.gee("binary ~ x", panel, family="logit", cluster="g", correlation="exchangeable")
    with pytest.raises(cl.InputError, match="restricted=False"):
        cl.wild_bootstrap(fit, "x = 0")
    close(cl.wild_bootstrap(fit, "x = 0", restricted=False).statistic, fit.tvalues["x"])


@pytest.mark.slow
def test_it_has_its_size_with_twelve_clusters():
    def experiment(rng):
        data = cl.simulate.random_effects(rng, [30] * 12).eval("y = 1 * (y > 0)")
        fit = cl.glm("y ~ x", data, family="probit", cluster="g")
        return {"p": cl.wild_bootstrap(fit, "x = 0", 199, seed=rng).pvalue}

    has_size(experiment, 500)
