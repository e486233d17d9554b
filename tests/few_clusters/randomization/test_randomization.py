from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from helpers import close, has_size, quietly, unbalanced_panel

import clusterlib as cl


@pytest.fixture
def trial():
    return unbalanced_panel(G=8).eval("block = g % 2")


def by_refitting(fit_to, data, paths, value=0.0):
    """Sorted t statistics for every distinct way to deal out the clusters' paths."""
    found = []
    for dealt in set(permutations(paths)):
        d = np.array(dealt)[data["g"], data["t"]]
        found.append(fit_to(data.assign(y=data["y"] - value * data["d"], d=d)).tvalues["d"])
    return np.sort(found)


@pytest.mark.parametrize("formula", ["y ~ d", "y ~ 0 + d", "y ~ d + x + z", "y ~ d + x | t"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_the_draws_are_those_of_refitting(trial, formula, weights):
    def fit_to(data):
        return cl.ols(formula, data, weights=weights, cluster="g")

    paths = [(1 * (g % 3 == 0),) * 9 for g in range(8)]
    test = cl.randomization_test(fit_to(trial), "d = 0.4")
    expected = by_refitting(fit_to, trial, paths, 0.4)
    close(np.sort(test.draws), expected, atol=1e-9)
    close(test.pvalue, np.mean(np.abs(expected) >= abs(test.statistic) - 1e-9))


@pytest.mark.parametrize("formula", ["y ~ d + x | g + t", "y ~ d + x + C(g) + C(t)"])
def test_staggered_paths_are_reassigned_whole(formula):
    def fit_to(data):
        return cl.ols(formula, data, cluster="g")

    starts = np.array([3, 6, 9, 9, 9, 9])
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(54, 2)), columns=["x", "y"])
    data = data.assign(g=np.arange(54) // 9, t=np.arange(54) % 9).drop(index=[0, 20, 41])
    data["d"] = 1 * (data["t"] >= starts[data["g"]])
    paths = [tuple(1 * (np.arange(9) >= start)) for start in starts]
    with quietly():
        expected = by_refitting(fit_to, data, paths)
        close(np.sort(cl.randomization_test(fit_to(data), "d = 0").draws), expected)


def test_other_models_are_refitted(trial):
    def fit_to(data):
        return cl.glm("count ~ d + x", data, family="poisson", cluster="g")

    paths = [(1 * (g % 3 == 0),) * 9 for g in range(8)]
    test = cl.randomization_test(fit_to(trial), "d = 0")
    close(np.sort(test.draws), by_refitting(fit_to, trial, paths), 1e-6)
    with pytest.raises(cl.InputError, match="constant additive effect"):
        test.conf_int()
    with pytest.raises(cl.InputError, match="only for no effect"):
        cl.randomization_test(fit_to(trial), "d = 1")


def test_strata_keep_their_numbers_of_treated_clusters(trial):
    fit = cl.ols("y ~ d + x", trial, cluster="g")
    expected = [
        cl.ols("y ~ e + x", trial.assign(e=1 * trial["g"].isin([a, b, c])), cluster="g").tvalues[
            "e"
        ]
        for a, b in permutations([0, 2, 4, 6], 2)
        for c in [1, 3, 5, 7]
        if a < b
    ]
    close(np.sort(cl.randomization_test(fit, "d = 0", strata="block").draws), np.sort(expected))
    with quietly():
        drawn = cl.randomization_test(fit, "d = 0", strata="block", reps=20, seed=1).draws
    assert len(drawn) == 21 and np.isclose(drawn[:, None], expected).any(axis=1).all()


def test_the_interval_ends_where_the_test_begins_to_reject(trial):
    fit = cl.ols("y ~ d + x", trial, cluster="g")
    test = cl.randomization_test(fit, "d = 0")
    for limit, outwards in zip(test.conf_int(0.1), (-1e-6, 1e-6), strict=True):
        inside, outside = (
            cl.randomization_test(fit, f"d = {limit + step}") for step in (-outwards, outwards)
        )
        assert outside.pvalue <= 0.1 < inside.pvalue
    assert test.conf_int(0.01) == (-np.inf, np.inf)
    assert "56 (all)" in repr(test) and test.plot().get_xlabel() == "t statistic"


@pytest.mark.slow
def test_it_is_exact_for_a_skewed_outcome_with_few_treated():
    def experiment(rng):
        data = cl.simulate.few_treated(rng, cl.simulate.unequal_sizes(20, 200, 3), 3, rho=0.7)
        fit = cl.ols("np.exp(2 * y) ~ x", data, cluster="g")
        return {"p": cl.randomization_test(fit, "x = 0", reps=199, seed=rng).pvalue}

    with quietly():
        has_size(experiment, 500)


def test_too_few_assignments_are_pointed_out():
    fit = cl.ols("y ~ x", cl.simulate.few_treated(0, [5] * 6, 3), cluster="g")
    with pytest.warns(cl.ResultWarning, match="10.0% of the 20 assignments"):
        cl.randomization_test(fit, "x = 0")


@pytest.mark.parametrize(
    ("formula", "name", "options", "words"),
    [
        ("y ~ x", "x", {}, "varies within the clusters"),
        ("y ~ d * z", "d", {}, "also sets 'd:z'"),
        ("y ~ d + group + late", "d", {"time": "nope"}, "nope"),
        ("y ~ did + group + late", "did", {}, "also sets 'group'"),
        ("y ~ did | group + t", "did", {}, "also sets 'group'"),
        ("y ~ d:block", "d:block", {}, "not clear which was assigned"),
        ("y ~ 0 + C(d)", "C(d)[1]", {}, "no other assignment"),
        ("y ~ d", "d", {"strata": "t"}, "must lie in one 't'"),
        ("y ~ d", "d", {"strata": "d"}, "no other assignment"),
    ],
)
def test_refusals(trial, formula, name, options, words):
    data = trial.assign(group=trial["d"], late=1 * (trial["t"] > 4)).eval("did = group * late")
    with quietly(), pytest.raises(cl.InputError, match=words):
        cl.randomization_test(cl.ols(formula, data, cluster="g"), f"{name} = 0", **options)


def test_a_difference_in_differences_however_it_is_written():
    donors = cl.datasets.load("organ_donations")
    donors["ca"] = 1 * (donors["state"] == "California")
    donors["post"] = donors.groupby("quarter")["treated"].transform("max")
    for formula, name in [
        ("treated | state + quarter", "treated"),
        ("treated + C(state) + C(quarter)", "treated"),
        ("ca * post | state + quarter", "ca:post"),
        ("treated + post | state", "treated"),
    ]:
        with quietly():
            fit = cl.ols(f"rate ~ {formula}", donors, cluster="state")
            close(cl.randomization_test(fit, f"{name} = 0").pvalue, 5 / 27)


def test_other_arms_stay_in_place():
    data = cl.simulate.random_effects(0, [3] * 12)
    data = data.assign(arm=np.array(list("abc"))[data["g"] % 3], a=data["x"])
    data = data.assign(b=1 * (data["arm"] == "b"), c=1 * (data["arm"] == "c"))
    one_column = cl.randomization_test(cl.ols("y ~ arm + a", data, cluster="g"), "arm[T.b] = 0")
    separate = cl.randomization_test(
        cl.ols("y ~ b + c + a", data, cluster="g"), "b = 0", strata="c"
    )
    assert len(one_column.draws) == 70
    close(np.sort(one_column.draws), np.sort(separate.draws))
