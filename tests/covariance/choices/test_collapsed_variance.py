"""The warning about variances that collapse by construction. Any other warning fails a test."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly

import clusterlib as cl

EVENT_STUDY = "y ~ x + C(t, Treatment(3)):treated | g + t"


def simulated(G=20, T=12, seed=0):
    rng = np.random.default_rng(seed)
    g, t = np.divmod(np.arange(G * T), T)
    data = pd.DataFrame({"g": g, "t": t, "treated": 1 * (g < G // 2), "other": (g + t + 1) % G})
    data[["x", "y"]] = rng.normal(size=(G * T, 2))
    data[["lat", "lon"]] = rng.uniform(40, 50, (G, 2))[g]
    return data


@pytest.mark.parametrize(
    ("formula", "options", "named", "cause"),
    [
        (EVENT_STUDY, {"cov": cl.DriscollKraay("t", 2)}, "treated", "one period"),
        (EVENT_STUDY, {"cluster": "t"}, "treated", "one cluster"),
        ("y ~ x + C(t)", {"cluster": "t"}, r"C\(t\)", "one cluster"),
        ("y ~ x + C(t)", {"cov": cl.Survey("t")}, r"C\(t\)", "one PSU"),
        ("y ~ x + I(g == 0)", {"cluster": "g"}, "g == 0", "lone treatment"),
        ("y ~ x", {"cov": cl.DriscollKraay("t", 100)}, "'x'", "lags"),
        ("y ~ x", {"cov": cl.Conley("lat", "lon", 100_000)}, "'x'", "kilometres"),
    ],
)
def test_the_warning_names_the_coefficients_and_the_cause(formula, options, named, cause):
    with pytest.warns(cl.ResultWarning, match=f"{named}.*far too small.*{cause}"):
        cl.ols(formula, simulated(), **options)


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_nonlinear_models_are_looked_into_too(family):
    data = simulated(G=100).eval("y = y > 0")
    with pytest.warns(cl.ResultWarning, match="far too small"):
        cl.glm("y ~ x + C(t)", data, family=family, cov=cl.DriscollKraay("t", 2))


def test_a_sound_coefficient_is_not_named():
    with pytest.warns(cl.ResultWarning) as caught:
        cl.ols(EVENT_STUDY, simulated(), cov=cl.DriscollKraay("t", 2))
    assert "'x'" not in str(caught[0].message)


@pytest.mark.slow
def test_the_share_is_the_mean_variance_under_iid_errors():
    data, rng, cov = simulated(), np.random.default_rng(1), cl.DriscollKraay("t", 30)
    with pytest.warns(cl.ResultWarning) as caught:
        cl.ols("y ~ 0 + x", data, cov=cov)
    stated = int(re.search(r"at most (\d+)%", str(caught[0].message))[1]) / 100
    with quietly():
        draws = rng.normal(size=(500, len(data)))
        variances = [cl.ols("y ~ 0 + x", data.assign(y=y), cov=cov).bse["x"] ** 2 for y in draws]
    shares = np.multiply(variances, data["x"] @ data["x"])
    close(stated, shares.mean(), 0, atol=0.005 + 4 * shares.std() / np.sqrt(len(shares)))


@pytest.mark.slow
@pytest.mark.parametrize("G", [4, 6, 10, 30])
def test_ordinary_designs_with_few_clusters_are_quiet(G):
    for seed in range(20):
        data = simulated(G, seed=seed)
        for formula in ("y ~ x + treated", "y ~ x + I(treated * (t > 5)) | g + t", EVENT_STUDY):
            assert cl.ols(formula, data, cluster="g").bse.notna().all()
        assert cl.ols("y ~ x | g", data, cov=cl.DriscollKraay("t", 2)).bse.notna().all()
