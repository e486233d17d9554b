import numpy as np
import pytest
from helpers import close

import clusterlib as cl
from clusterlib.design.errors import warn


def experiment(rng, scale=1):
    value = rng.random()
    if value < 0.1:
        warn("small")
    return {"p": scale * value, "sometimes": value if value > 0.5 else np.nan}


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
