import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly, reference

import clusterlib as cl
from clusterlib.regression import level_system


@pytest.fixture
def panel(panel):
    # "island" splits the periods in two, so that units and periods are not all linked.
    return panel.assign(third=panel.index % 5, island=panel["t"] + 100 * panel["d"])


@pytest.mark.parametrize("direct_levels", [3000, 0])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "absorb", [["g"], ["t", "g"], ["g", "t", "third"], ["g", "d"], ["g", "island"]]
)
def test_absorbing_equals_dummies(panel, absorb, weights, direct_levels, monkeypatch):
    monkeypatch.setattr(level_system, "DIRECT_LEVELS", direct_levels)
    options = {"weights": weights, "cluster": "g"}
    fit = cl.ols("y ~ x + z", panel, absorb=absorb, singletons="keep", **options)
    with quietly():
        dummies = cl.ols("y ~ x + z + " + " + ".join(f"C({e})" for e in absorb), panel, **options)
        for cov in ("iid", "HC1", "HC2", "HC3", "CV0", cl.Clustered(effects="all")):
            close(
                fit.with_inference(cov).tidy(), dummies.with_inference(cov).tidy().loc[["x", "z"]]
            )
    close(fit.resid, dummies.resid, atol=1e-10)


def test_against_statsmodels_and_plm():
    guns = cl.datasets.load("guns")
    fit = cl.ols("np.log(violent) ~ law", guns, absorb=["state", "year"], cluster="state")
    expected = reference("effects_and_surveys")["within"]
    close(
        [fit.params["law"], fit.with_inference("CV0").bse["law"]],
        [expected["coef"], expected["CV0"]],
    )
    # xtreg's count: demean by state, then fit an intercept and year dummies.
    columns = pd.get_dummies(guns[["law", "year"]], columns=["year"], drop_first=True, dtype=float)
    columns["y"] = np.log(guns["violent"])
    within = columns - columns.groupby(guns["state"]).transform("mean")
    other = smf.ols("y ~ " + " + ".join(columns.columns[:-1]), within).fit(
        cov_type="cluster", cov_kwds={"groups": pd.factorize(guns["state"])[0]}
    )
    close(fit.bse["law"], other.bse["law"])
    assert "K = 24" in repr(fit) and "state (51 levels)" in repr(fit)


def test_singletons_are_dropped_in_turn_and_reported(panel):
    # The first new row is alone in its unit, and once it goes the second is alone in its period.
    data = pd.concat([panel, panel.iloc[:2].assign(g=[99, 0], t=50)])
    with pytest.warns(cl.ResultWarning, match="2 singleton rows"):
        fit = cl.ols("y ~ x", data, absorb=["g", "t"], cluster="g")
    close(fit.tidy(), cl.ols("y ~ x", panel, absorb=["g", "t"], cluster="g").tidy())
    assert "2 singletons" in repr(fit) and fit.n_clusters == {"g": 12}
    kept = cl.ols("y ~ x", data, absorb=["g", "t"], cluster="g", singletons="keep")
    assert kept.n_clusters == {"g": 13}
    close(kept.params, fit.params)


@pytest.mark.parametrize("direct_levels", [3000, 0])
def test_a_regressor_that_the_effects_wipe_out_is_named(panel, direct_levels, monkeypatch):
    monkeypatch.setattr(level_system, "DIRECT_LEVELS", direct_levels)
    data = panel.eval("age = 0.1 * g + t / 3")
    with pytest.warns(cl.ResultWarning, match="Dropped 'age': collinear with the absorbed"):
        fit = cl.ols("y ~ age + x", data, absorb=["g", "t"], weights="w")
    close(fit.tidy(), cl.ols("y ~ x", data, absorb=["g", "t"], weights="w").tidy())
    for formula in ("y ~ d", "y ~ 1"):
        with pytest.raises(cl.EstimationError, match="No regressor is left"):
            cl.ols(formula, data, absorb="g")


def test_categories_keep_their_base_level(panel):
    fit = cl.ols("y ~ x + C(t)", panel, absorb="g", cluster="g")
    close(
        fit.tidy().loc["x"], cl.ols("y ~ x", panel, absorb=["g", "t"], cluster="g").tidy().loc["x"]
    )


def test_two_large_effects_need_no_dummies():
    rng = np.random.default_rng(0)
    a, b = rng.integers(5000, size=(2, 60_000))
    x = rng.normal(size=len(a)) + np.sin(a) + np.cos(b)
    data = {"a": a, "b": b, "x": x, "y": 2 * x + a / 100 - b / 300 + rng.normal(0, 1e-6, len(a))}
    close(cl.ols("y ~ x", data, absorb=["a", "b"], singletons="keep").params, 2, 1e-7)


@pytest.mark.parametrize("absorb", [["g"], ["g", "t"]])
def test_the_pairs_bootstrap_equals_that_of_the_dummies(panel, absorb):
    with quietly():
        dummies = cl.ols("y ~ x + " + " + ".join(f"C({e})" for e in absorb), panel, cluster="g")
    fit = cl.ols("y ~ x", panel, absorb=absorb, cluster="g")
    ours, theirs = (cl.pairs_bootstrap(f, "x = 0", 50, seed=1) for f in (fit, dummies))
    close(ours.draws["x"], theirs.draws["x"])


@pytest.mark.parametrize("seed", range(8))
def test_iteration_copes_with_counts_that_span_many_powers_of_ten(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    g, h, k = (rng.integers(levels, size=150) for levels in (15, 8, 5))
    x = 6 * rng.normal(size=150)
    y = rng.poisson(np.exp(x + 3 * rng.normal(size=15)[g] + 2 * rng.normal(size=150)))
    data = {"y": y, "x": x, "g": g, "h": h, "k": k}
    with quietly():
        direct = cl.glm("y ~ x | g + h + k", data, family="poisson", cluster="g")
        monkeypatch.setattr(level_system, "DIRECT_LEVELS", 0)
        iterated = cl.glm("y ~ x | g + h + k", data, family="poisson", cluster="g")
    close([iterated.params, iterated.bse], [direct.params, direct.bse], 1e-6)
