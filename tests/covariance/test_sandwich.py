import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, dense_sandwich, matrix, quietly, reference, same

import clusterlib as cl

R = reference("core")


@pytest.fixture
def firms():
    return cl.datasets.load("petersen").eval("third = firm * year % 13")


def test_two_and_three_ways_match_sandwich_and_statsmodels(firms):
    fit = cl.ols("y ~ x", firms, cluster=["firm", "year"])
    close(fit.bse, R["two_way"])
    groups = {"groups": firms[["firm", "year"]].to_numpy()}
    close(fit.bse, smf.ols("y ~ x", firms).fit(cov_type="cluster", cov_kwds=groups).bse)
    assert fit.n_clusters == {"firm": 500, "year": 10} and set(fit.dof) == {9}
    close(fit.with_inference(cluster=["firm", "year", "third"]).bse, R["three_way"])


def test_petersens_published_standard_errors(firms):
    fit = cl.ols("y ~ x", firms, cov="HC1")
    ways = ["firm", "year", ["firm", "year"]]
    found = [fit.bse["x"], *(fit.with_inference(cluster=way).bse["x"] for way in ways)]
    assert list(np.round(found, 4)) == [0.0284, 0.0506, 0.0334, 0.0536]


def test_four_ways_keep_each_pair_that_shares_any_cluster(panel):
    data = panel.assign(a=panel.index % 7, b=panel.index // 5)
    with quietly():
        fit = cl.ols("y ~ x", data, cluster=list("gtab"), cov=cl.Clustered("CV0", negative="raw"))
    shared = np.any([same(data[name]) for name in "gtab"], axis=0)
    close(fit.cov_params(), dense_sandwich(matrix(data, "x"), fit.resid, shared))


def test_a_negative_eigenvalue_is_repaired_as_in_sandwich(firms):
    with pytest.warns(cl.ResultWarning) as caught:
        fit = cl.ols("y ~ x + C(year)", firms, cluster=["firm", "year"])
    assert "negative eigenvalue, which was set to zero" in str(caught[0].message)
    close(np.sqrt(np.diag(fit.cov_params())), R["repaired"])
    close(fit.bse["x"], R["repaired"][1])


def test_a_negative_variance_is_not_repaired_into_significance():
    rng, (g, t) = np.random.default_rng(30), np.divmod(np.arange(25), 5)
    with quietly():
        fit = cl.ols("y ~ x", {"x": rng.normal(size=25), "y": rng.normal(size=25)}, cluster=[g, t])
    assert fit.cov_params().loc["x", "x"] > 0 and np.isnan(fit.pvalues["x"])
    with pytest.raises(cl.InputError, match="before the repair"):
        fit.wald("x = 0")


def test_a_negative_eigenvalue_is_found_behind_a_positive_diagonal(panel):
    formula, raw = "y ~ x + z + w + d + binary + count", cl.Clustered(negative="raw")
    with pytest.warns(cl.ResultWarning, match="returned as it is"):
        V = cl.ols(formula, panel, cluster=["g", "t"], cov=raw).cov_params()
    assert np.diag(V).min() > 0 > np.linalg.eigvalsh(V)[0]


def test_a_variance_repaired_to_zero_is_not_significant():
    a, b = np.divmod(np.arange(16), 4)
    with pytest.warns(cl.ResultWarning) as caught:
        fit = cl.ols("y ~ 1", {"y": 5.0 + (-1) ** (a + b), "a": a, "b": b}, cluster=["a", "b"])
    assert "negative eigenvalue" in str(caught[0].message)
    assert fit.pvalues.isna().all() and fit.bse.isna().all()


def test_the_largest_of_three(firms):
    fit = cl.ols("y ~ x", firms, cluster=["firm", "year"], cov=cl.Clustered(negative="largest"))
    three = [cl.ols("y ~ x", firms, cluster=c) for c in (["firm", "year"], "firm", "year")]
    close(fit.bse, np.max([f.bse for f in three], axis=0))
    close(np.diag(fit.cov_params()), fit.bse**2)
    null = "Intercept = 0, x = 1"
    close(fit.wald(null).statistic, min(f.wald(null).statistic for f in three))
