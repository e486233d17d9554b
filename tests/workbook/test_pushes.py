import numpy as np
import pandas as pd
import pytest
from helpers import close
from inputs.design.test_inputs import MODELS

import clusterlib as cl


def heights(ax):
    return np.array([bar.get_height() for bars in ax.containers for bar in bars])


@pytest.mark.parametrize("model", MODELS)
def test_the_squared_bars_add_up_to_cv0(model, panel):
    fit = MODELS[model]("x + z", panel, cluster="g", cov="CV0")
    bars = heights(cl.plots.pushes(fit, "x"))
    assert len(bars) == fit.n_clusters["g"]
    close(np.linalg.norm(bars), fit.bse["x"])


def test_a_bar_stands_over_its_own_label_whatever_the_covariance_and_weights():
    rows = {"gain": [0, 9, 7, 2, 5, 1], "school": list("CABCBC"), "w": [2] * 6}
    fit = cl.ols("gain ~ 1", rows, cluster="school", weights="w", cov="CV3")
    ax = cl.plots.pushes(fit, "Intercept", treated=["B"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["A", "B", "C"]
    close(heights(ax), np.array([5, 4, -9]) / 6)
    assert "1.84" in ax.get_legend().get_texts()[-1].get_text()


def test_numbers_stand_for_themselves_and_labels_stay_text():
    close(heights(cl.plots.pushes([1, -2])), [1, -2])
    both = {"$a$": pd.Series([1, 2], ["$x^$", "y"]), "b": pd.Series([4, 3], ["y", "$x^$"])}
    ax = cl.plots.pushes(both)
    ax.figure.canvas.draw()
    close(heights(ax), [1, 2, 3, 4])


def test_many_clusters_are_one_collection_and_simulated_data_is_labelled():
    fit = cl.ols("y ~ x", cl.simulate.random_effects(1, [2] * 5000), cluster="g")
    ax = cl.plots.pushes(fit, "x")
    assert len(ax.collections[0].get_segments()) == 5000
    assert "simulated" in ax.figure.get_suptitle()


def test_refusals(panel):
    fit = cl.ols("y ~ x", panel, cluster="g")
    for arguments, options, words in [
        ((fit,), {}, "Name a coefficient"),
        ((fit, "z"), {}, "Unknown coefficient"),
        ((cl.ols("y ~ x", panel), "x"), {}, "one dimension"),
        ((fit, "x"), {"treated": ["Ohio"]}, "Ohio"),
        (([1, np.nan],), {}, "finite"),
        ((np.ones((3, 2)),), {}, "one push for each"),
        (([],), {}, "one push for each"),
    ]:
        with pytest.raises(cl.InputError, match=words):
            cl.plots.pushes(*arguments, **options)
