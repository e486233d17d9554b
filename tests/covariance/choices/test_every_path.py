"""An option gives the same number by every path."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl

IN_FULL = cl.Clustered(effects="all")


def test_youngs_error_is_unbiased_however_effects_are_counted(panel):
    D = pd.get_dummies(panel["g"]).to_numpy(float)
    X = np.column_stack([panel["x"], D])
    a = np.linalg.pinv(X)[0]
    terms = (D.T * a) @ (np.eye(len(X)) - X @ np.linalg.pinv(X))
    expected = np.sqrt(np.sum((terms @ panel["y"]) ** 2) * (a @ a) / np.sum(terms**2))
    for effects in ("nested", "all", "fixest"):
        cov = cl.Clustered(effects=effects)
        close(cl.ols("y ~ x | g", panel, cluster="g", cov=cov, dof="young").bse, expected)


@pytest.mark.parametrize(("cov", "dof"), [("CV1", "young"), ("CV3", "hansen")])
def test_a_rescaled_covariance_serves_joint_tests_and_the_first_stage(panel, cov, dof):
    fit = cl.ols("y ~ 0 + x + z", panel, cluster="g", cov=cov, dof=dof)
    expected = fit.params @ np.linalg.solve(fit.cov_params(), fit.params)
    close(fit.wald("x, z", "chi2").statistic, expected)
    first = cl.iv("y ~ [x ~ z]", panel, cluster="g", cov=cov, dof=dof).first_stage.loc["x"]
    direct = cl.ols("x ~ z", panel, cluster="g", cov=cov, dof=dof).wald("z")
    close(first[["F", "effective_F", "pvalue"]], [*[direct.statistic] * 2, direct.pvalue])


def test_every_statistic_has_the_fits_own_factor(panel):
    data = panel.assign(d=panel["d"] * (panel["t"] > 3))
    fit = cl.ols("y ~ d | g + t", data, cluster="g", cov=IN_FULL)
    for test in (cl.wild_bootstrap, cl.pairs_bootstrap, cl.randomization_test):
        with quietly():
            close(test(fit, "d", reps=99, seed=1).statistic, fit.tvalues["d"])
    close(cl.moulton(fit, "d").factor_cv1, (fit.bse / fit.with_inference("iid").bse) ** 2)
    two_way = cl.ols("y ~ x", data, cluster=["g", "t"], cov=cl.Clustered(factor="min"))
    with quietly():
        close(cl.wild_bootstrap(two_way, "x", 99).statistic, two_way.tvalues["x"])


@pytest.mark.parametrize(
    ("cov", "dof"), [(IN_FULL, None), ("CV0", None), ("CV2", None), ("CV1", 3), ("CV1", None)]
)
def test_compare_has_the_fits_own_inference_once(panel, cov, dof):
    fit = cl.ols("y ~ x | g", panel, cluster="g", cov=cov, dof=dof)
    table = cl.compare(fit, "x", reps=0).table
    assert np.isclose(table["pvalue"], fit.pvalues["x"], 1e-9, 0).sum() == 1


def test_the_pairs_bootstrap_counts_the_effects_that_a_draw_holds():
    """People are nested in villages of very different sizes, so each draw has its own K."""
    data = unbalanced_panel(G=40, T=4).assign(village=lambda d: np.sqrt(d["g"]).astype(int))
    with quietly():
        fit = cl.ols("y ~ x | g", data, cluster="village", cov=IN_FULL)
        rows, expected = data.loc[fit.resid.index], []
        for drawn in np.random.default_rng(1).integers(7, size=(9, 7)):
            parts = [rows[rows["village"] == v].assign(copy=i) for i, v in enumerate(drawn)]
            refit = cl.ols("y ~ x | g:copy", pd.concat(parts), cluster="copy", cov=IN_FULL)
            expected.append((refit.params["x"] - fit.params["x"]) / refit.bse["x"])
    close(cl.pairs_bootstrap(fit, "x", 9, seed=1).t_draws, expected)


def test_a_numpy_integer_is_a_seed_like_any_other():
    fit = cl.ols("inv ~ value + capital", cl.datasets.load("grunfeld"), cluster="firm")
    first, second = (cl.diagnose(fit, "capital", seed=seed) for seed in (5, np.int64(5)))
    assert first.comparison.table.equals(second.comparison.table)


@pytest.mark.parametrize(("outcome", "family"), [("binary", "logit"), ("count", "poisson")])
def test_a_likelihood_says_that_its_own_covariance_counts_the_weights(panel, outcome, family):
    with pytest.warns(cl.ResultWarning, match="counts of identical rows"):
        cl.glm(f"{outcome} ~ x", panel, family=family, weights="w")
    robust = [
        cl.glm(f"{outcome} ~ x", panel, family=family, weights=scale * panel["w"], cov="HC1").bse
        for scale in (1, 5000)
    ]
    close(*robust)


@pytest.mark.parametrize("single", ["certainty", "centre"])
def test_no_warning_depends_on_which_stratum_comes_first(single):
    rng, (h, psu) = np.random.default_rng(2), np.divmod(np.repeat(range(24), 20), 3)
    data = pd.DataFrame({"h": h, "psu": np.where(h < 2, 0, psu), "x": rng.normal(size=480)})
    data["y"] = data["x"] + rng.normal(size=480) / (1 + 9 * data["x"] ** 2)
    design = cl.Survey("psu", "h", single_psu=single)
    fits = [cl.ols("y ~ x", rows, cov=design) for rows in (data, data[::-1])]
    assert fits[0].bse["x"] < 0.8 * fits[0].with_inference("iid").bse["x"]  # so it was looked into
    assert fits[0].notes == fits[1].notes == ()
