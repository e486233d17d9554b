import numpy as np
import pandas as pd
import pytest
from advice_designs import events, stratified
from helpers import quietly

import clusterlib as cl


def trial(size, strata=30):
    return stratified(np.random.default_rng(0), strata, size).eval("binary = 1 * (y > 0)")


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("formula", ["y ~ x + z | s", "y ~ x + z + C(s)"])
def test_small_strata_are_warned_of_with_the_share_that_young_finds(formula, size):
    with pytest.warns(cl.ResultWarning, match="Cluster on the pairs or strata") as caught:
        fit = cl.ols(formula, trial(size), cluster="g")
    (message,) = (str(warning.message) for warning in caught)
    share = (fit.bse["x"] / fit.with_inference(dof="young").bse["x"]) ** 2
    said = float(message.partition("at most ")[2].partition("%")[0]) / 100
    assert -0.005 < said - share < 4 / (30 * size)  # the regressors take a few clusters' worth too
    assert "variance of 'x'," in message and message in " ".join(fit.notes)
    for mend in ({"cov": "CV2"}, {"cov": "CV3"}, {"cluster": "s"}):
        with quietly():  # a dummy for a whole cluster has no variance
            assert "pairs" not in " ".join(fit.with_inference(**mend).notes)


def test_in_other_models_and_with_dummies_made_by_hand():
    data = trial(2).assign(count=lambda d: d["binary"] + 1)
    dummies = pd.get_dummies(data["s"], prefix="pair", drop_first=True, dtype=float)
    for fit in (
        lambda: cl.ols(f"y ~ x + {' + '.join(dummies)}", data.join(dummies), cluster="g"),
        lambda: cl.glm("count ~ x | s", data, family="poisson", cluster="g"),
        lambda: cl.iv("y ~ [p ~ x] | s", data.eval("p = 3 * x + z"), cluster="g"),
        lambda: cl.ols("y ~ x | s", data, cluster="g", cov="CV0", weights=1 + data["g"] % 2),
    ):
        with pytest.warns(cl.ResultWarning, match="pairs or small strata"):
            fit()


def test_sound_designs_are_quiet():
    """A warning would fail the test."""
    cl.ols("y ~ x | s", trial(10, strata=6), cluster="g")
    cl.ols("y ~ z | s", trial(2), cluster="g")  # z varies within clusters
    cl.ols("y ~ x | s", trial(2).groupby("g", as_index=False).mean(), cluster="g")  # K mends it
    for G, treated in [(4, 2), (6, 3), (12, 3), (50, 3)]:
        data = events(np.random.default_rng(0), G, treated)
        cl.ols("y ~ x + x2 + x3 + after | g + t", data, cluster="g")
        cl.ols("y ~ x + x2 + x3 + after + C(t) | g", data, cluster="g")
