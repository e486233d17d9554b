"""Absorbed trends, against fixest and against the same model with dummies."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, reference, unbalanced_panel

import clusterlib as cl
from clusterlib.regression import level_system

FIXEST = reference("trends")
AS_FIXEST = cl.Clustered("CV1", effects="fixest")
DUMMIES = "C(g) + C(g):t + C(t)"


@pytest.fixture(scope="module")
def states():
    return cl.datasets.load("produc").eval("t = year - 1978").eval("t2 = t**2")


def agrees(fit, expected):
    close(fit.params, expected["params"], 1e-6)
    close(fit.bse, expected["se"], 1e-6)


@pytest.mark.parametrize("case", FIXEST["ols"])
def test_estimates_and_the_count_of_k_against_fixest(states, case):
    absorbed, cluster = case.split(" by ")
    formula = f"np.log(gsp) ~ np.log(pcap) + np.log(pc) | {absorbed}"
    agrees(cl.ols(formula, states, cluster=cluster, cov=AS_FIXEST), FIXEST["ols"][case])


def test_weights_and_poisson_against_fixest(states):
    model = "~ np.log(pcap) + np.log(pc) | state[t] + year"
    weighted = cl.ols(f"np.log(gsp) {model}", states, cluster="state", cov=AS_FIXEST, weights="emp")
    agrees(weighted, FIXEST["weighted"])
    agrees(cl.glm(f"gsp {model}", states, family="poisson", cluster="state"), FIXEST["poisson"])


def test_the_default_counts_the_rank_and_fixest_the_levels():
    """120 units in 30 regions over 3 years. Region-years add 60 to the rank, and have 90 levels."""
    unit, year = np.divmod(np.arange(360), 3)
    data = pd.DataFrame({"unit": unit, "year": year, "region": unit // 4})
    data[["x", "y"]] = np.random.default_rng(0).normal(size=(360, 2))
    fit = cl.ols("y ~ x | unit + region^year", data, cluster="unit")
    close((fit.with_inference(AS_FIXEST).bse / fit.bse) ** 2, [(360 - 62) / (360 - 91)])


def both(model=cl.ols, formula="y ~ x + z", **options):
    data = unbalanced_panel()
    data["p"] = data["z"] + data["w"]
    with quietly():
        absorbed = model(f"{formula} | g[t] + t", data, **options)
        return absorbed, model(f"{formula} + {DUMMIES}", data, **options)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "options",
    [
        {"cov": "iid"},
        {"cov": "HC1"},
        {"cov": "HC3"},
        {"cov": cl.DriscollKraay("t", 1)},
        {"cluster": "g", "cov": cl.Clustered("CV1", effects="all")},
        {"cluster": "g", "cov": "CV2", "dof": "bell-mccaffrey"},
        {"cluster": "t", "cov": "CV2", "dof": "bell-mccaffrey"},
        {"cluster": "g", "cov": "CV3", "dof": "hansen"},
        {"cluster": "t", "cov": "CV3"},
        {"cluster": ["g", "t"], "cov": cl.Clustered("CV0", negative="raw")},
    ],
)
def test_every_covariance_equals_that_with_dummies(options, weights):
    absorbed, dummies = both(weights=weights, **options)
    close(absorbed.tidy(), dummies.tidy().loc[["x", "z"]], 1e-6)


@pytest.mark.parametrize("cov", ["CV0", "CV3"])
@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [(cl.iv, "y ~ x + [p ~ z]", {}), (cl.glm, "w ~ x", {"family": "poisson"})],
)
def test_other_models_equal_theirs_with_dummies(model, formula, options, cov):
    absorbed, dummies = both(model, formula, cluster="g", cov=cov, **options)
    close(absorbed.tidy().loc["x"], dummies.tidy().loc["x"], 1e-6)


@pytest.mark.parametrize("options", [{}, {"jackknife": True}, {"restricted": False}])
def test_the_wild_bootstrap_equals_that_with_dummies(options):
    with quietly():
        tests = [cl.wild_bootstrap(f, "x = 0.4", 999, seed=0, **options) for f in both(cluster="g")]
    assert tests[0].pvalue == tests[1].pvalue
    close(tests[0].conf_int(), tests[1].conf_int(), 1e-5)


def test_a_cluster_that_is_drawn_twice_has_two_trends():
    data = unbalanced_panel()
    trend = np.column_stack(
        [
            pd.get_dummies(data["g"]).to_numpy() * v[:, None]
            for v in (np.ones(len(data)), data["t"].to_numpy())
        ]
    )
    columns = data[["y", "x"]].to_numpy()
    swept = data.copy()
    swept[["y", "x"]] = columns - trend @ np.linalg.lstsq(trend, columns)[0]
    fits = cl.ols("y ~ x | g[t]", data, cluster="g"), cl.ols("y ~ 0 + x", swept, cluster="g")
    close(*(cl.pairs_bootstrap(fit, reps=200, seed=0).bse for fit in fits))


def test_prediction_and_leverage_equal_those_with_dummies(panel):
    absorbed, dummies = both(cluster="g")
    new = panel.assign(x=panel["x"] + 1).iloc[::-1]
    close(absorbed.predict(new), dummies.predict(new), 1e-6)
    close(*(cl.leverage(fit, "x").effective_clusters(0) for fit in (absorbed, dummies)))


def test_many_levels_are_solved_for_iteratively_with_the_same_result(panel, monkeypatch):
    direct = cl.ols("y ~ x | g[t] + t", panel)
    monkeypatch.setattr(level_system, "DIRECT_LEVELS", 2)
    close(cl.ols("y ~ x | g[t] + t", panel).tidy(), direct.tidy(), 1e-6)


def test_the_origin_and_the_type_of_time_do_not_matter(panel):
    panel["serial"] = 1e9 + 86400 * panel["t"]
    panel["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(panel["t"], "D")
    expected = cl.ols("y ~ x", panel, absorb="g[t]", cluster="g").tidy()
    for time in ("serial", "date"):
        close(cl.ols(f"y ~ x | g[{time}]", panel, cluster="g").tidy(), expected)


@pytest.mark.parametrize("spelling", ["g#c.t", "g##c.t", "i.g#c.t", "c.t#g", "g[[t]]"])
def test_other_programs_spellings_are_pointed_to_ours(panel, spelling):
    with pytest.raises(cl.InputError, match=r"write 'g\[t\]'"):
        cl.ols("y ~ x", panel, absorb=spelling)
    with pytest.raises(cl.InputError, match=r"write 'g\[t\]'"):
        cl.ols(f"y ~ x | {spelling}", panel)
