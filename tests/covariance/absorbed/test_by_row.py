"""Small clusters with many absorbed levels give what the dummies, written out, give."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly

import clusterlib as cl
from clusterlib.covariance.absorbed import choose
from clusterlib.covariance.absorbed.by_row import HatBlocksByRow


def flows(countries=30, years=3):
    rng = np.random.default_rng(2)
    o, d, t = np.indices((countries, countries, years)).reshape(3, -1)
    data = pd.DataFrame({"o": o, "d": d, "t": t}).query("o != d").sample(frac=0.85, random_state=0)
    data["pair"] = data[["o", "d"]].min(axis=1) * countries + data[["o", "d"]].max(axis=1)
    data["x"], data["y"] = rng.normal(size=(2, len(data)))
    data["w"] = rng.uniform(0.2, 3, len(data))
    data["rta"] = 1 * (data["pair"] % 7 == 0) * (data["t"] > 0)
    data["lone"] = 1 * (data["pair"] == 1) * (data["t"] > 0)  # whose deletion is singular
    return data


@pytest.mark.parametrize(
    ("effects", "weights"),
    [("o^t + d^t", None), ("o^t + d^t + pair", "w"), ("o^t + d^t + o^d", None), ("o[t] + d", "w")],
)
def test_every_method_agrees(effects, weights, monkeypatch):
    def results(dense_levels):
        monkeypatch.setattr(choose, "DENSE_LEVELS", dense_levels)
        fit = cl.ols(f"y ~ x + rta + lone | {effects}", flows(), cluster="pair", weights=weights)
        is_by_row = isinstance(fit.estimate.hat(fit.clusters[0]), HatBlocksByRow)
        assert is_by_row == (dense_levels == 0)
        rules = [("CV2", "imbens-kolesar"), ("CV3", "hansen"), ("CV1", "young")]
        bootstraps = [{}, {"jackknife": True}, {"bootcluster": "o^d"}, {"restricted": False}]
        return [
            *(fit.with_inference(cov, dof=dof).tidy().fillna(0) for cov, dof in rules),
            *(cl.wild_bootstrap(fit, "rta = 0", 99, seed=1, **how).draws for how in bootstraps),
            cl.wild_bootstrap(fit, "x = 0, rta = 0", 99, seed=1).draws,
            cl.wild_bootstrap(fit.with_inference(cluster=["o", "d"]), "x = 0", 99, seed=1).draws,
            cl.leverage(fit, "rta").table,
            fit.with_inference("CV2").wald("x = 0, rta = 0", "HTZ").pvalue,
        ]

    with quietly():
        for ours, expected in zip(results(0), results(10**6), strict=True):
            close(ours, expected, 1e-7, atol=1e-10)


def test_the_jackknife_equals_refits(monkeypatch):
    monkeypatch.setattr(choose, "DENSE_LEVELS", 0)
    data, model = flows(countries=12), "y ~ x + rta | o^t + d^t + pair"
    with quietly():
        fit = cl.ols(model, data, cluster="pair")
        table = cl.leverage(fit, "rta").table
        refits = [cl.ols(model, data[data["pair"] != g]).params["rta"] for g in table.index]
    assert isinstance(fit.estimate.hat(fit.clusters[0]), HatBlocksByRow)
    close(table["beta_without"], refits)
