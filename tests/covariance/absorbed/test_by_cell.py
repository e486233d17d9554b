"""Absorbed effects that are kept by cell give what their dummies in the formula give."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly

import clusterlib as cl
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.absorbed.by_cell import HatBlocksByCell
from clusterlib.diagnostics.advice.choice import advise
from clusterlib.diagnostics.advice.situation import Situation
from clusterlib.inputs.design.matrices import Design


def two_fits(absorb, weights, N=900):
    rng = np.random.default_rng(5)
    g, h = rng.integers(12, size=N), rng.integers(5, size=N)
    h[(g == 0) & (h == 0)] = 9  # a level that only one cluster has
    data = pd.DataFrame({"g": g, "h": h, "half": 2 * g + h % 2, "w": rng.uniform(0.2, 3, N)})
    data["x"], data["y"] = rng.normal(size=(2, N)) + rng.normal(size=(2, 12))[:, g]
    data["t"] = 1 * (g < 5) * (h > 2)
    nested = "g" if "g" in absorb else None
    absorbed = cl.ols("y ~ x + t", data, absorb=absorb, cluster="g", weights=weights)
    assert isinstance(absorbed.estimate.hat(absorbed.clusters[0]), HatBlocksByCell)
    return absorbed, cl.ols("y ~ x + t + C(h)", data, absorb=nested, cluster="g", weights=weights)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("absorb", [["h"], ["g", "h"]])
def test_every_method_agrees(absorb, weights, monkeypatch):
    # Draws are dealt to the rows by their regressors, which dummies add to. Here they are not.
    monkeypatch.setattr(Design, "rows", lambda design, *first: Grouping.of_rows(len(design.y)))

    def results(fit):
        finer = cl.wild_bootstrap(fit, "t = 0", 99, seed=1, jackknife=True, bootcluster="half")
        return [
            cl.compare(fit, "t", reps=99, seed=1).table.fillna(0),
            cl.leverage(fit, "t").table,
            fit.with_inference("CV2").wald("x = 0, t = 0", "HTZ").pvalue,
            finer.draws,
            cl.size_study(fit, "t", reps=100, seed=1).table["rate"],
        ]

    with quietly():
        for ours, expected in zip(*map(results, two_fits(absorb, weights)), strict=True):
            close(ours, expected, 1e-7)


def test_advice_on_a_large_sample_does_not_depend_on_the_order_of_the_rows():
    data = cl.simulate.state_year(1, states=12, years=5, people=200)
    found = []
    for rows in (data, data.sample(frac=1, random_state=0)):
        fit = cl.ols("y ~ placebo | state + year", rows, cluster="state")
        tried = advise(Situation(fit, [0])).tried
        found.append({method.name: test.rates for method, test in tried.items()})
    assert found[0] and found[0] == found[1]
