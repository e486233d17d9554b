"""Poisson fits with absorbed effects whose means span many orders of magnitude."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly
from scipy import optimize, special, stats

import clusterlib as cl

G, T = 20, 10


def simulated(seed, spread=1.0):
    rng = np.random.default_rng(seed)
    x, offset = rng.normal(size=(2, G * T))
    g, t = np.divmod(np.arange(G * T), T)
    y = np.exp(spread * rng.normal(size=G)[g] + x) * rng.gamma(2, 0.5, G * T)
    return pd.DataFrame({"g": g, "t": t, "x": x, "offset": offset, "y": y})


def scores(data, b, trends):
    """Each group's score for x. Given its total, a group's means are a softmax of the index."""

    def of_group(rows):
        t, x, y, offset = rows[["t", "x", "y", "offset"]].to_numpy().T

        def residuals(slope):
            return y - y.sum() * special.softmax(b * x + offset + slope * t)

        slope = optimize.brentq(lambda s: t @ residuals(s), -500, 500, xtol=1e-14) if trends else 0
        return x @ residuals(slope)

    return np.array([of_group(rows) for _, rows in data.groupby("g")])


def fitted(data, effects):
    with quietly():
        return cl.glm(f"y ~ x | {effects}", data, family="poisson", cluster="g", offset="offset")


def answers(compute, cases):
    """The result in each case, but for those that are refused."""
    results = {}
    for case in cases:
        try:
            results[case] = compute(case)
        except cl.EstimationError as error:
            assert "did not converge" in str(error)
    return results


@pytest.mark.parametrize(
    ("effects", "spread", "scale"), [("g", 9, 0), ("g[t]", 1, 3), ("g[t]", 1, 12)]
)
def test_an_estimate_is_the_maximum_or_is_refused(effects, spread, scale):
    samples = [simulated(seed, spread).eval(f"offset = {scale} * offset") for seed in range(12)]
    estimates = answers(lambda i: fitted(samples[i], effects).params["x"], range(12))
    assert estimates
    for i, b in estimates.items():
        below, above = (scores(samples[i], b + h, effects == "g[t]").sum() for h in (-1e-7, 1e-7))
        assert below > 0 > above


def test_the_score_test_of_a_distant_value_is_right_or_is_refused():
    data = simulated(0).assign(offset=0.0)
    fit = fitted(data, "g[t]")
    statistics = answers(
        lambda b: cl.wild_bootstrap(fit, f"x = {b}", 19, seed=0).statistic, range(-30, 0, 2)
    )
    assert {-2, -4, -6} <= set(statistics)
    for b, statistic in statistics.items():
        close(statistic, stats.ttest_1samp(scores(data, b, trends=True), 0).statistic, 1e-6)
