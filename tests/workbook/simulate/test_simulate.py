import os

import numpy as np
import pytest
from helpers import close

import clusterlib as cl
from clusterlib.basics.errors import warn


def experiment(rng, scale=1):
    value = rng.random()
    if value < 0.1:
        warn("small")
    return {"p": scale * value, "sometimes": value if value > 0.5 else np.nan}


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers():
    draw = lambda rng: {"u": rng.random()}  # noqa: E731
    one, two = (cl.simulate.run(draw, 60, seed=1, n_jobs=n).results for n in (1, 2))
    assert one.equals(two) and one["u"].is_unique


def test_rates_errors_and_warnings_are_counted():
    study = cl.simulate.run(experiment, 200, seed=1, n_jobs=1)
    p = study.results["p"]
    rate = np.mean(p <= 0.3)
    close(study.rejection_rates(0.3).loc["p"], [rate, np.sqrt(rate * (1 - rate) / 199), 200])
    assert study.means().loc["sometimes", "reps"] == (p > 0.5).sum()
    assert study.warnings == {"small": (p < 0.1).sum()}


def test_a_sweep_is_summarised_and_drawn_by_value():
    study = cl.simulate.sweep(experiment, "scale", [10, 1], 50, seed=1, n_jobs=1)
    close(study.means().loc[(10, "p"), "mean"], study.results.loc[10, "p"].mean())
    ax = cl.plots.rejection_rates(study.rejection_rates(), "Title")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["10", "1"]


def test_a_placebo_law_starts_once_and_stays():
    states = cl.datasets.load("guns")
    law = cl.simulate.placebo_law(1, states, treated=3).pivot(
        index="year", columns="state", values="placebo"
    )
    assert (
        law.iloc[0].sum() == 0
        and law.iloc[-1].sum() == 3
        and (law.diff().iloc[1:] >= 0).all(axis=None)
    )
    with pytest.raises(cl.InputError, match="untreated"):
        cl.simulate.placebo_law(1, states, treated=51)


@pytest.mark.slow
def test_a_study_runs_unchanged_on_a_dask_cluster():
    import joblib
    from distributed import Client

    def draw(rng):
        fit = cl.ols("y ~ x", cl.simulate.random_effects(rng, [5] * 10), cluster="g")
        return {"p": fit.pvalues["x"], "process": os.getpid()}

    local = cl.simulate.run(draw, 60, seed=1, n_jobs=1).results
    client = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with client, joblib.parallel_config(backend="dask"):
        remote = cl.simulate.run(draw, 60, seed=1).results
        assert set(remote["process"]) <= set(client.run(os.getpid).values())
    close(remote["p"], local["p"], 1e-12)


@pytest.mark.parametrize(
    ("design", "near", "far"),
    [
        (lambda sizes: cl.simulate.random_effects(0, sizes, rho=0.3), 0.3, 0.3),
        (lambda sizes: cl.simulate.few_treated(0, sizes, 5, rho=0.3), 0.3, 0.3),
        (lambda sizes: cl.simulate.ar1(0, sizes, rho=0.6), 0.6, 0.36),
        (lambda sizes: cl.simulate.factor_model(0, sizes, rho=0.6, spread=1), 0.3, 0.3),
        (lambda sizes: cl.simulate.state_year(0, len(sizes), 3, rho=0.6), 0.6, 0.36),
    ],
)
def test_designs_have_the_covariances_that_they_promise(design, near, far):
    G = 40_000
    V = np.cov(design([3] * G)["y"].to_numpy().reshape(G, 3).T)
    close([V[0, 0], V[2, 2], V[0, 1], V[0, 2]], [1, 1, near, far], 0, atol=5 * np.sqrt(2 / G))


def test_sizes_and_treated_counts():
    sizes = cl.simulate.unequal_sizes(20, 1000, spread=4)
    data = cl.simulate.few_treated(0, sizes, treated=3)
    assert (
        len(data) == 1000 and sizes[-1] > 30 * sizes[0] and data.groupby("g")["x"].mean().sum() == 3
    )
    with pytest.raises(cl.InputError, match="sizes must list"):
        cl.simulate.random_effects(0, 50)


@pytest.mark.parametrize(
    "body", ["own.random() < 0.05", "cl.ols('y ~ square(x)', panel).pvalues.iloc[1] * rng.random()"]
)
def test_a_notebooks_own_generator_and_functions_give_the_serial_result(panel, body):
    def results(n_jobs):
        notebook = {"__name__": "__main__", "cl": cl, "own": np.random.default_rng(0)}
        exec(f"def square(v): return v**2\ndef experiment(rng): return {{'p': {body}}}", notebook)
        notebook["panel"] = panel
        return cl.simulate.run(notebook["experiment"], 60, seed=1, n_jobs=n_jobs).results

    assert results(2).equals(results(1))


def test_numpys_global_generator_gets_a_warning():
    with pytest.warns(cl.ResultWarning, match="two results for one generator"):
        cl.simulate.run(lambda rng: {"u": np.random.random() < 0.01}, 4, n_jobs=2)  # noqa: NPY002


def test_warnings_are_counted_under_threads():
    import time

    import joblib

    def slow(rng):
        time.sleep(0.001 * rng.random())
        warn("doubt")
        return {"u": cl.simulate.run(lambda rng: {"u": 0}, 2, n_jobs=2).results["u"].sum()}

    with joblib.parallel_config(backend="threading"):
        assert cl.simulate.run(slow, 100, seed=1, n_jobs=2).warnings == {"doubt": 100}


def test_any_value_can_be_swept_and_a_generator_is_a_seed():
    values, seed = [None, "normal", [5, 5]], np.random.default_rng(1)
    study = cl.simulate.sweep(lambda rng, v: {"p": rng.random()}, "v", values, 4, seed, n_jobs=1)
    assert list(study.rejection_rates().index.unique("v")) == ["None", "normal", "[5, 5]"]
