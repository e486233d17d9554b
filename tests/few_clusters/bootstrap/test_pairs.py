import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly

import clusterlib as cl


def resamples(data, reps, seed):
    G = data["g"].nunique()
    for drawn in np.random.default_rng(seed).integers(G, size=(reps, G)):
        parts = [data[data["g"] == g].assign(g=copy) for copy, g in enumerate(drawn)]
        yield pd.concat(parts, ignore_index=True)


def by_statsmodels(formula, data):
    model = smf.wls(formula, data, weights=data["w"])
    return model.fit(cov_type="cluster", cov_kwds={"groups": data["g"]})


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z + C(g)"])
def test_the_algebra_equals_refits_by_statsmodels(panel, formula):
    with quietly():
        fit = cl.ols(formula, panel, cluster="g", weights="w")
    boot = cl.pairs_bootstrap(fit, "x = 0.4", reps=40, seed=3)
    refits = [by_statsmodels(formula, data) for data in resamples(panel, 40, 3)]
    b = np.array([r.params["x"] for r in refits])
    close(boot.draws["x"], b)
    close(boot.bse["x"], b.std(ddof=1))
    t = (b - fit.params["x"]) / [r.bse["x"] for r in refits]
    close(boot.t_draws, t)
    observed = (fit.params["x"] - 0.4) / fit.bse["x"]
    close(boot.pvalue, 2 * min(np.mean(t <= observed), np.mean(t >= observed)))
    close(boot.conf_int(0.2), fit.params["x"] - np.quantile(t, [0.9, 0.1]) * fit.bse["x"])
    symmetric = cl.pairs_bootstrap(fit, "x = 0.4", reps=40, seed=3, tails="symmetric")
    close(symmetric.pvalue, np.mean(np.abs(t) >= abs(observed)))


@pytest.mark.parametrize(
    "model",
    [
        lambda data: cl.random_effects("y ~ x", data, cluster="g"),
        lambda data: cl.glm("binary ~ x", data, family="logit", cluster="g"),
        lambda data: cl.random_effects_glm("count ~ x", data, family="poisson", cluster="g"),
    ],
)
def test_other_models_are_refitted_with_a_repeated_cluster_as_two(panel, model):
    with quietly():
        refits = [model(data).params for data in resamples(panel, 8, 1)]
    close(cl.pairs_bootstrap(model(panel), reps=8, seed=1).draws, refits, 1e-6)


@pytest.mark.parametrize("model", [cl.ols, cl.random_effects])
def test_draws_that_do_not_identify_a_coefficient_are_counted(panel, model):
    data = panel.assign(rare=(panel["g"] < 2) * 1)
    lost = sum(draw["rare"].nunique() == 1 for draw in resamples(data, 50, 2))
    with pytest.warns(cl.ResultWarning, match=f"{lost} of 50 bootstrap draws"):
        boot = cl.pairs_bootstrap(model("y ~ rare + x", data, cluster="g"), reps=50, seed=2)
    assert lost > 0 and boot.failed.to_dict() == {"Intercept": 0, "rare": lost, "x": 0}


def test_a_seed_fixes_the_draws_whatever_the_row_order_and_spares_the_global_generator(panel):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (
        cl.pairs_bootstrap(cl.ols("y ~ x", data, cluster="g"), seed=5).draws
        for data in (panel, panel.iloc[::-1])
    )
    close(first, second)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_without_clusters_rows_are_drawn(hsb):
    fit = cl.ols("mathach ~ ses", hsb.iloc[:1000], cov="HC1")
    close(cl.pairs_bootstrap(fit, reps=2000, seed=1).bse, fit.bse, rtol=4 / np.sqrt(2 * 2000))


def test_refusals_and_displays(panel):
    fit = cl.ols("y ~ x + z", panel, cluster="g")
    with pytest.raises(cl.InputError, match="needs a hypothesis"):
        _ = cl.pairs_bootstrap(fit).pvalue
    with pytest.raises(cl.InputError, match="one restriction"):
        cl.pairs_bootstrap(fit, "x = 0, z = 0")
    with pytest.raises(cl.InputError, match="GB"):
        cl.pairs_bootstrap(fit, reps=10**10)
    with quietly(), pytest.raises(cl.InputError, match="one dimension"):
        cl.pairs_bootstrap(fit.with_inference(cluster=["g", "t"]))
    boot = cl.pairs_bootstrap(fit, "x = 0", seed=1)
    assert f"p = {boot.pvalue:.4f}" in repr(boot) and boot.plot().patches
    assert cl.pairs_bootstrap(fit, seed=1).conf_int().shape == (3, 2)


@pytest.mark.parametrize("bootstrap", [cl.pairs_bootstrap, cl.wild_bootstrap])
def test_a_survey_design_is_not_ignored_and_a_foreign_result_is_named(panel, bootstrap):
    fit = cl.ols("y ~ x", panel, cov=cl.Survey("g"))
    with pytest.raises(cl.InputError, match="cannot follow the survey"):
        bootstrap(fit, "x = 0")
    assert cl.compare(fit, "x").table.loc["survey", "se"] == fit.bse["x"]
    with pytest.raises(cl.InputError, match="from_statsmodels"):
        bootstrap(smf.ols("y ~ x", panel).fit(), "x = 0")
