"""CV2, CV3 and their degrees of freedom, against R, Stata's output and N x N algebra."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close, matrix, quietly, reference, same, unbalanced_panel
from scipy import linalg, stats

import clusterlib as cl
from clusterlib.covariance.absorbed import choose

R = reference("few_clusters")


@pytest.fixture(params=["dense effects", "sparse effects"])
def form(request, monkeypatch):
    if request.param == "sparse effects":
        monkeypatch.setattr(choose, "DENSE_LEVELS", 0)


@pytest.fixture
def guns():
    data = cl.datasets.load("guns")
    data = data[data["state"].isin(data["state"].unique()[:12]) & ((data.index + 1) % 7 != 0)]
    return data.eval("y = log(violent)\nx = sin(violent)\nz = cos(violent)\nw = 1 + violent / 500")


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("pooled", {}),
        ("state", {"absorb": "state"}),
        ("year", {"absorb": "year"}),
        ("both", {"absorb": ["state", "year"]}),
        ("weighted", {"absorb": ["state", "year"], "weights": "w"}),
    ],
)
def test_cv2_its_dof_and_htz_equal_clubsandwich_on_the_dummies(guns, form, key, options):
    fit = cl.ols(
        "y ~ law + x + z", guns, cluster="state", cov="CV2", dof="bell-mccaffrey", **options
    )
    close(fit.tidy()[["se", "dof", "pvalue"]].iloc[-3:].T, [R[key][k] for k in ("se", "dof", "p")])
    test = fit.wald("law, x, z", "HTZ")
    close([test.statistic, test.df_denom], [R[key]["F"], R[key]["df"]])
    close([fit.wald("x = 0", method).pvalue for method in ("F", "HTZ")], fit.pvalues["x"])


def test_against_estimatr_clubsandwichs_cr3_and_statsmodels(guns):
    fit = cl.ols("y ~ law + x + z", guns, cluster="state", cov="CV2", dof="bell-mccaffrey")
    close([fit.bse, fit.dof], [R["estimatr"]["se"], R["estimatr"]["dof"]])
    jackknife = fit.with_inference("CV3")
    close(jackknife.bse[1:] * np.sqrt(12 / 11), R["pooled_cr3"]["se"])
    close(jackknife.dof[1:], R["pooled_cr3"]["dof"])
    groups = {"groups": pd.factorize(guns["state"])[0]}
    other = smf.ols("y ~ law + x + z", guns).fit(cov_type="cluster-crv3", cov_kwds=groups)
    close(jackknife.cov_params(), other.cov_params())


def brute_jackknife(model, data, labels):
    with quietly():
        shifts = [model(data[labels != g]).params - model(data).params for g in labels.unique()]
    return (len(shifts) - 1) / len(shifts) * np.transpose(shifts) @ np.array(shifts)


@pytest.mark.parametrize(
    "model",
    [
        lambda d, **k: cl.ols("y ~ x + z", d, weights="w", **k),
        lambda d, **k: cl.ols("y ~ x + z", d, absorb=["g", "t"], weights="w", **k),
        lambda d, **k: cl.ols("y ~ x + z", d, absorb="t", **k),
        lambda d, **k: cl.glm("count ~ x + z", d, family="poisson", **k),
    ],
)
@pytest.mark.slow
def test_one_and_two_way_cv3_equal_refits(panel, form, model):
    g, t = panel["g"], panel["t"]
    by_g, by_t, by_cell = (brute_jackknife(model, panel, c) for c in (g, t, 100 * g + t))
    close(model(panel, cluster="g", cov="CV3").cov_params(), by_g)
    with quietly():
        two_way = model(panel, cluster=["g", "t"], cov=cl.Clustered("CV3", negative="raw"))
    close(two_way.cov_params(), by_g + by_t - by_cell)


def dense_rules(X, y, labels, j):
    """The four rules as written in their sources, with N x N matrices."""
    N, member = len(X), (labels == np.unique(labels)[:, None]).astype(float)
    inverse = np.linalg.pinv(X, 1e-10)  # the default cutoff may miss that the dummies are collinear
    z, M = inverse[j], np.eye(N) - X @ inverse
    u, together = M @ y, same(labels)

    def dof(C):
        return np.trace(C) ** 2 / np.trace(C @ C)

    values, vectors = linalg.eigh(M * together)
    root = vectors / np.sqrt(np.where(values > 1e-9, values, np.inf)) @ vectors.T
    A2, A1 = member * (root @ z) @ M, member * z @ M
    shared = np.outer(u, u)[together & ~np.eye(N, dtype=bool)].mean()
    Omega = max(u @ u / N - shared, 0) * np.eye(N) + shared * together
    A3 = np.array([np.linalg.pinv(X * (1 - row)[:, None], rcond=1e-10)[j] - z for row in member])

    def unbiased(A):
        return np.linalg.norm(A @ y) / np.sqrt(np.trace(A @ A.T) / (z @ z))

    return {
        ("CV2", "bell-mccaffrey"): (np.linalg.norm(A2 @ y), dof(A2 @ A2.T)),
        ("CV2", "imbens-kolesar"): (np.linalg.norm(A2 @ y), dof(A2 @ Omega @ A2.T)),
        ("CV1", "young"): (unbiased(A1), dof(A1 @ A1.T)),
        ("CV3", "hansen"): (unbiased(A3), dof(A3 @ A3.T)),
    }


@pytest.mark.parametrize(("G", "T"), [(7, 14), (130, 3)])
@pytest.mark.parametrize("absorb", [[], ["t"], ["g", "t"]])
@pytest.mark.parametrize("regressor", ["x", "alone"])
def test_the_rules_equal_their_dense_forms(form, G, T, absorb, regressor):
    data = unbalanced_panel(1, G, T).eval("alone = (g == 1) * z**2")
    X = np.column_stack([data[[regressor, "z", "w"]], np.ones(len(data))])
    X = np.column_stack([X, *(pd.get_dummies(data[e], dtype=float) for e in absorb)])
    with quietly():
        formula = f"y ~ {regressor} + z + w"
        fit = cl.ols(formula, data, absorb=absorb, cluster="g", singletons="keep")
        for (cov, dof), expected in dense_rules(
            X, data["y"].to_numpy(), data["g"].to_numpy(), 0
        ).items():
            adjusted = fit.with_inference(cov, dof=dof)
            close([adjusted.bse[regressor], adjusted.dof[regressor]], expected)
            close(adjusted.wald(f"{regressor} = 0").pvalue, adjusted.pvalues[regressor])


def test_a_balanced_mean_gives_the_t_test_under_every_rule():
    data = cl.simulate.random_effects(0, [5] * 8)
    expected = stats.ttest_1samp(data.groupby("g")["y"].mean(), 0).pvalue
    rules = {"young": "CV1", "bell-mccaffrey": "CV2", "imbens-kolesar": "CV2", "hansen": "CV3"}
    for dof, cov in rules.items():
        close(cl.ols("y ~ 1", data, cluster="g", cov=cov, dof=dof).pvalues, expected)


def test_hc2_gives_welchs_statistic_and_one_row_clusters_give_hc2_and_hc3(panel):
    fit = cl.ols("y ~ d", panel, cov="HC2", dof="bell-mccaffrey")
    groups = [panel.loc[panel["d"] == d, "y"] for d in (1, 0)]
    close(fit.tvalues["d"], stats.ttest_ind(*groups, equal_var=False).statistic)
    close(fit.with_inference("CV2", panel.index).tidy(), fit.tidy())
    jackknife = fit.with_inference("CV3", panel.index).bse
    close(jackknife, fit.with_inference("HC3").bse * np.sqrt(90 / 91))


def test_cv2_is_unbiased_under_independent_errors(panel):
    data, X = panel.iloc[:40], matrix(panel.iloc[:40], "x", "d")
    fits = [cl.ols("y ~ x + d", data.assign(y=e), cluster="g", cov="CV2") for e in np.eye(40)]
    close(sum(fit.cov_params() for fit in fits), np.linalg.inv(X.T @ X))


@pytest.mark.parametrize("cov", ["CV2", "CV3"])
def test_one_treated_cluster_is_named(panel, cov):
    with pytest.warns(cl.ResultWarning, match="Without cluster 4 of 'g', 'one' cannot"):
        cl.ols("y ~ x + one", panel.eval("one = 1 * (g == 4)"), cluster="g", cov=cov)


@pytest.mark.parametrize("family", [None, "poisson"])
def test_a_singular_deletion_spares_the_other_coefficients_and_can_be_dropped(panel, family):
    data = panel.eval("one = 1 * (g == 4)")

    def model(d, **options):
        if family:
            return cl.glm("count ~ x + one", d, family=family, **options)
        return cl.ols("y ~ x + one", d, **options)

    with quietly():
        refits = pd.DataFrame([model(data[data["g"] != g]).params for g in range(12)])
        squares = (refits.fillna(0) - model(data).params).to_numpy() ** 2
        close(model(data, cluster="g", cov="CV3").bse ** 2, 11 / 12 * squares.sum(axis=0))
        dropped = model(data, cluster="g", cov=cl.Clustered("CV3", singular="drop"))
    close(dropped.bse**2, 10 / 11 * np.delete(squares, 4, axis=0).sum(axis=0))
    assert set(dropped.dof) == {10}


@pytest.mark.parametrize(
    ("N", "clusters", "effects"),
    [
        (600_000, "i // 200000", None),
        (600_000, "i // 3", None),
        (50_000, "i // 500", "i // 10"),
        (50_000, "i % 10", "i // 10"),
    ],
)
def test_memory_is_linear_in_the_rows(N, clusters, effects):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"i": np.arange(N), "x": rng.normal(size=N), "y": rng.normal(size=N)})
    fit = cl.ols("y ~ x", data, cluster=data.eval(clusters), absorb=effects and data.eval(effects))
    tracemalloc.start()
    results = [
        fit.with_inference(*a) for a in [("CV2", None, "bell-mccaffrey"), ("CV3", None, "hansen")]
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 8 * N
    close([result.bse["x"] for result in results], fit.bse["x"], rtol=0.01)


def test_pairs_of_options_with_no_meaning(panel):
    fit = cl.ols("y ~ x + z", panel, cluster="g", cov="CV2", dof="bell-mccaffrey")
    assert set(fit.with_inference("CV1").dof) == {11}
    refused = {
        "one restriction": lambda: fit.wald("x, z"),
        "needs CV2": lambda: fit.with_inference("CV1").wald("x, z", "HTZ"),
        "CV2 is defined for one": lambda: fit.with_inference(cluster=["g", "t"]),
        "one dimension": lambda: fit.with_inference("CV3", ["g", "t"], "hansen"),
        "every cluster kept": lambda: fit.with_inference(
            cl.Clustered("CV3", singular="drop"), dof="hansen"
        ),
        "option of CV3": lambda: cl.Clustered("CV1", singular="drop"),
    }
    for message, call in refused.items():
        with pytest.raises(cl.InputError, match=message):
            call()
