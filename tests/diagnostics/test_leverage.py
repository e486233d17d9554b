import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, has_size, quietly, same

import clusterlib as cl


def test_the_published_summclust_output():
    women = cl.datasets.load("nlswork").query("20 <= age <= 40")
    with quietly():
        formula = "ln_wage ~ msp + union + race + C(grade) + C(age) + C(birth_yr)"
        fit = cl.ols(formula, women, cluster="ind_code")
    with pytest.warns(cl.ResultWarning, match="Without cluster 4, 11 of 'ind_code'"):
        kept, dropped = (
            fit.with_inference(cl.Clustered("CV3", singular=s)) for s in ("keep", "drop")
        )
    result = cl.leverage(fit, "msp")
    table = result.table
    # The published partial leverages are those of union, in the model without msp. Those of msp
    # are pinned by the published G*(0), which is one over their sum of squares.
    with quietly():
        shifted = cl.ols(
            formula.replace("msp + ", ""), women.dropna(subset="msp"), cluster="ind_code"
        )
    misplaced = cl.leverage(shifted, "union").table
    found = [
        fit.params["msp"],
        *(f.bse["msp"] for f in (fit, kept, dropped)),
        *table["leverage"].agg(["min", "mean", "max"]),
        *misplaced["partial_leverage"].agg(["min", "max"]),
        *table["beta_without"].agg(["min", "max"]),
    ]
    assert (fit.nobs, len(table)) == (17395, 12)
    assert " ".join(f"{value:.6f}" for value in found) == (
        "-0.026940 0.008248 0.011150 0.006701 0.085945 4.583333 17.008305 0.000700 0.353148 "
        "-0.032772 -0.019198"
    )
    assert [round(result.effective_clusters(rho), 3) for rho in (0, 1)] == [5.495, 1.376]
    assert len(result.plot()) == 2 and "5.5 at rho = 0" in repr(result)


def test_leverage_sums_statsmodels_hat_values(panel):
    hat = smf.ols("y ~ x + C(g) + C(t)", panel).fit().get_influence().hat_matrix_diag
    result = cl.leverage(cl.ols("y ~ x", panel, absorb=["g", "t"], cluster="g"), "x")
    close(result.table["leverage"], np.bincount(panel["g"], hat) - 1)
    assert np.isnan(result.effective_clusters(1))


def test_an_estimate_that_needs_one_cluster(panel):
    fit = cl.ols("y ~ x + one", panel.eval("one = 1 * (g == 4)"), cluster="g")
    with pytest.warns(cl.ResultWarning, match="Without cluster 4"):
        without = cl.leverage(fit, "one").table["beta_without"]
    assert list(without.index[without.isna()]) == [4]


def test_the_score_variance_statistic_against_its_double_sum(panel):
    fit = cl.ols("y ~ x + z", panel, cluster=panel["g"] // 3)
    s = (smf.ols("x ~ z", panel).fit().resid * fit.resid).groupby(panel["g"]).sum().to_numpy()
    products, together = np.outer(s, s), same(np.arange(12) // 3)
    theta = 90 / 88 * (4 / 3 * products[together].sum() - 12 / 11 * s @ s)
    variance = 2 * np.sum(products[together & ~np.eye(12, dtype=bool)] ** 2)
    close(cl.cluster_level_test(fit, "x", "g").statistic, theta / np.sqrt(variance))
    with pytest.raises(cl.InputError, match="subdivide"):
        cl.cluster_level_test(fit, "x", "t")


def level_tests(rng, coarse_shock):
    data = cl.simulate.random_effects(rng, [3] * 400, rho=0.4).eval("top = g // 80")
    data["y"] += coarse_shock * rng.normal(size=5)[data["top"]] * data["x"]
    fit = cl.ols("y ~ x", data, cluster="top")
    return {
        method: cl.cluster_level_test(fit, "x", "g", method=method, reps=199, seed=rng).pvalue
        for method in ("score-variance", "ibragimov-mueller")
    }


@pytest.mark.slow
def test_the_level_tests_have_their_size_and_some_power():
    has_size(lambda rng: level_tests(rng, 0), 400)
    assert max(level_tests(np.random.default_rng(0), 2).values()) < 0.01
