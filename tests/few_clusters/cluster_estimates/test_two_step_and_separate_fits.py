import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import close, did, has_size
from scipy import stats

import clusterlib as cl


def test_donald_lang_with_equal_sizes_is_the_regression_on_means():
    data = cl.simulate.random_effects(0, [7] * 6, rho_x=1)
    other = smf.ols("y ~ x", data.groupby("g").mean()).fit()
    fit = cl.donald_lang("y ~ x", data, cluster="g")
    close([fit.params, fit.bse, fit.pvalues], [other.params, other.bse, other.pvalues])


@pytest.fixture
def first_step(panel):
    found = smf.ols("y ~ 0 + C(g) + x + z", panel).fit()
    return (
        found,
        found.params.to_numpy()[:12],
        sm.add_constant(panel.groupby("g")["d"].first().to_numpy()),
    )


def test_donald_lang_with_within_regressors_and_unequal_sizes(panel, first_step):
    found, intercepts, X = first_step
    plain, noise = sm.OLS(intercepts, X).fit(), found.scale / panel.groupby("g").size().to_numpy()
    close(cl.donald_lang("y ~ x + d + z", panel, cluster="g", weighting="equal").bse, plain.bse)
    between = (plain.ssr - (1 - plain.get_influence().hat_matrix_diag) @ noise) / 10
    other = sm.WLS(intercepts, X, weights=1 / (between + noise)).fit()
    fit = cl.donald_lang("y ~ x + d + z", panel, cluster="g")
    close([fit.params, fit.pvalues], [other.params, other.pvalues])
    close(fit.within_params, found.params[["x", "z"]])


def test_minimum_distance_is_gls_on_the_intercepts(panel, first_step):
    found, intercepts, X = first_step
    other = sm.GLS(intercepts, X, sigma=found.cov_params().to_numpy()[:12, :12]).fit()
    fit = cl.minimum_distance("y ~ x + d + z", panel, cluster="g")
    close([fit.params, fit.bse], [other.params, other.bse / np.sqrt(other.scale)])
    close([fit.overid.statistic, fit.overid.pvalue], [other.ssr, stats.chi2.sf(other.ssr, 10)])

    means = panel.groupby("g").agg(y=("y", "mean"), se=("y", "sem"), d=("d", "first"))
    separate = cl.minimum_distance("y ~ d", panel, cluster="g", variances="separate")
    close(separate.params, smf.wls("y ~ d", means, weights=means["se"] ** -2).fit().params)


def test_a_second_step_needs_degrees_of_freedom(panel):
    with pytest.raises(cl.InputError, match="fewer than the 2 clusters"):
        cl.donald_lang("y ~ d", panel, cluster="d")


def test_ibragimov_mueller_is_a_t_test_on_separate_fits(panel):
    slopes = [smf.ols("y ~ x + z", part).fit().params["x"] for _, part in panel.groupby("g")]
    result = cl.ibragimov_mueller(cl.ols("y ~ x + z + d", panel, cluster="g"), "x = 0.2")
    expected = stats.ttest_1samp(slopes, 0.2)
    close([result.statistic, result.pvalue], [expected.statistic, expected.pvalue])
    close(result.conf_int(), expected.confidence_interval())


@pytest.mark.parametrize(("name", "absorb"), [("d", None), ("x", "t")])
def test_ibragimov_mueller_refuses_what_a_cluster_cannot_identify(panel, name, absorb):
    with pytest.raises(cl.EstimationError, match="Cluster 0 of 'g' cannot estimate"):
        cl.ibragimov_mueller(cl.ols("y ~ x + d", panel, cluster="g", absorb=absorb), f"{name} = 0")


@pytest.mark.slow
def test_the_promised_sizes():
    def experiment(rng):
        sizes = cl.simulate.unequal_sizes(6, 300, 2)
        shocks = cl.simulate.few_treated(rng, sizes, 3).eval("z = t % 3")
        none = cl.simulate.few_treated(rng, sizes, 3, rho=0).eval("z = t % 3")
        panel = did(cl.simulate.state_year(rng, states=16, years=4, treated=7))
        return {
            "Donald-Lang": cl.donald_lang("y ~ x + z", shocks, cluster="g").pvalues["x"],
            "overid": cl.minimum_distance("y ~ x + z", none, cluster="g").overid.pvalue,
            "Conley-Taber": cl.conley_taber(
                panel, "placebo", time="year", reps=999, seed=rng
            ).pvalue,
        }

    has_size(experiment, 500)
