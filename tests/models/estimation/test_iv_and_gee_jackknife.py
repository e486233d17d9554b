"""The jackknives that need no refit, against a refit for each cluster."""

import numpy as np
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl
from clusterlib.covariance.absorbed import choose


@pytest.fixture
def data():
    rng, panel = np.random.default_rng(1), unbalanced_panel(G=40, T=4)
    panel[["a", "b", "c"]] = rng.normal(size=(len(panel), 3))
    panel["own"] = (panel["g"] == 3) * panel["a"] ** 2
    return panel.eval("p = a + b + y / 2\nq = b - c + z\nregion = g // 3")


def by_refits(model, data, cluster):
    with quietly():
        whole = model(data).params
        shifts = np.array(
            [model(data[data[cluster] != g]).params - whole for g in set(data[cluster])]
        )
    return (1 - 1 / len(shifts)) * shifts.T @ shifts


def check(model, data, cluster, share_refitted=0):
    with quietly():
        fit = model(data, cluster=cluster, cov="CV3")
    refitted = np.isnan(fit.estimate.shifts(fit.estimate, fit.clusters[0])[:, 0])
    assert refitted.mean() <= share_refitted
    close(fit.cov_params(), by_refits(model, data, cluster), 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("dense_levels", [200, 0])
@pytest.mark.parametrize("absorb", [None, "g", "t", ["g", "t"], ["g[t]", "t"]])
@pytest.mark.parametrize(
    "formula", ["y ~ x + [p ~ a]", "y ~ x + [p + q ~ a + b + c]", "y ~ [p ~ a + own]"]
)
def test_two_stage_least_squares(data, formula, absorb, dense_levels, monkeypatch):
    monkeypatch.setattr(choose, "DENSE_LEVELS", dense_levels)
    options = {"absorb": absorb, "weights": "w", "singletons": "keep"}
    check(lambda d, **more: cl.iv(formula, d, **options, **more), data, "g")


def test_a_deletion_that_takes_the_only_instrument_away_is_named(data):
    with pytest.raises(cl.EstimationError, match="no estimate without cluster 3"), quietly():
        cl.iv("y ~ [p ~ own]", data, cluster="g", cov="CV3")


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["g", "region"])
@pytest.mark.parametrize("correlation", ["independence", "exchangeable", "unstructured", cl.AR(2)])
@pytest.mark.parametrize(
    ("family", "outcome"), [("logit", "binary"), ("poisson", "count"), ("gaussian", "y")]
)
def test_gee(family, outcome, correlation, cluster):
    data = unbalanced_panel(G=60, T=4).eval("region = g // 2\no = w / 10")
    options = {"family": family, "correlation": correlation, "groups": "g", "offset": "o"}
    model = f"{outcome} ~ x + z"
    check(
        lambda d, **more: cl.gee(model, d, time="t", **options, **more),
        data,
        cluster,
        share_refitted=0.25,
    )
