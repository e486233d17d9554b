"""The gauntlet's designs are what notebook 4 says that they are."""

import numpy as np
import pytest
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.simulate import GAUNTLET, gauntlet, trial

MANY = {"clusters": 20_000, "treated": 10_000, "size": 4}


def test_the_errors_have_the_stated_variance_and_correlation():
    data = trial(1, **MANY, rho=0.3, noise=3)
    for x, deviation in [(0, 1), (1, 3)]:
        arm = data[data["x"] == x]
        assert arm["y"].std() == pytest.approx(deviation, rel=0.02)
        assert cl.intraclass_correlation(arm["y"], arm["g"]) == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize("skew", [0.5, -0.5])
def test_a_skewed_shock_has_mean_zero_and_variance_one(skew):
    shocks = trial(1, clusters=200_000, size=1, rho=1, skew=skew)["y"]
    lognormal = np.sign(skew) * stats.lognorm.stats(0.5, moments="s")
    found = [shocks.mean(), shocks.var(), shocks.skew() / lognormal]
    assert found == pytest.approx([0, 1, 1], abs=0.04) and abs(found[0]) < 0.01


def test_effects_differ_around_their_mean():
    data = trial(1, clusters=20_000, treated=20_000, size=4, layout="within", spread=2, effect=1)
    treated = data[data["x"] == 1]["y"]
    assert [data["x"].mean(), treated.mean(), treated.var() / 5] == pytest.approx(
        [0.5, 1, 1], abs=0.05
    )


def test_a_panel_persists_and_its_law_begins_halfway():
    data = trial(1, **MANY, layout="panel", rho=0)
    y, x = (data[name].to_numpy().reshape(-1, 4) for name in "yx")
    assert np.corrcoef(y.T)[0] == pytest.approx(0.8 ** np.arange(4), abs=0.02)
    assert x[0].tolist() == data["control"][:4].tolist() == [0, 0, 1, 1] and not x[-1].any()


def test_the_control_overlaps_with_the_treatment():
    data = trial(1, **MANY, overlap=0.9)
    assert data["x"].corr(data["control"]) == pytest.approx(0.9, abs=0.01)
    assert data.groupby("g")["control"].nunique().max() == 1


def test_each_design_is_run_with_its_own_settings_and_the_effect():
    def describe(data, rng):
        return {"rows": len(data), "treated": data["x"].sum(), "mean": data["y"].mean()}

    found = gauntlet(describe, 2, seed=1, effect=1000).results.groupby("design").mean()
    assert set(found.index) == set(GAUNTLET) and len(GAUNTLET) == 9
    assert found.loc[["One giant", "Few treated", "Very few"], "rows"].tolist() == [780, 800, 120]
    assert found.loc[["One giant", "Few treated", "Very few"], "treated"].tolist() == [580, 80, 60]
    assert (found["mean"] > 50).all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"treated": 20}, "no control"),
        ({"clusters": 6}, "no control"),
        ({"giant": 1.5}, "whole number"),
        ({"rho": 2}, "rho lies"),
        ({"layout": "pannel"}, "panel"),
        ({"layout": "panel", "overlap": 0.5}, "overlap"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(cl.InputError, match=words):
        trial(1, **settings)


def test_the_table_crosses_failures_counts_missing_answers_and_frames_guesses():
    def tests(data, rng):
        return {"Eager": 0.0, "Shy": 1.0, "Mute": np.nan, "Fitful": rng.choice([1, np.nan])}

    rates = gauntlet(tests, 20, seed=1, designs={"$A": {}, "B": {}}).rejection_rates()
    ax = cl.plots.survivors(rates, "Title", {"Eager": ["B"], "Shy": "$A"})
    eager, shy, mute, fitful = (text.get_text() for text in ax.texts[:4])
    assert (eager, shy, mute) == ("100.0 ✗", "0.0", "no answer") and "(of " in fitful
    assert [np.round(frame.get_center()).tolist() for frame in ax.patches] == [[0, 1], [1, 0]]
    with pytest.raises(cl.InputError, match="Unknown design"):
        cl.plots.survivors(rates, "Title", {"Eager": ["C"]})
