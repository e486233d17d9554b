"""What must hold for every model and covariance, on seeded random data."""

import numpy as np
import pytest
from helpers import close, quietly, unbalanced_panel
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import clusterlib as cl

MODELS = {
    "ols": lambda d, **k: cl.ols("y ~ x + z", d, weights="w", **k),
    "absorb": lambda d, **k: cl.ols("y ~ x + z", d, absorb=["g", "t"], **k),
    "random_effects": lambda d, **k: cl.random_effects("y ~ x + z", d, **k),
    "mixed": lambda d, **k: cl.mixed("y ~ x + z", d, slopes="x", **k),
    "fgls": lambda d, **k: cl.fgls("y ~ x + z", d, correlation=cl.AR(1), time="t", absorb="g", **k),
    "glm": lambda d, **k: cl.glm("binary ~ x + z", d, family="probit", **k),
    "gee": lambda d, **k: cl.gee(
        "count ~ x + z", d, family="poisson", correlation="exchangeable", **k
    ),
    "random_effects_glm": lambda d, **k: cl.random_effects_glm(
        "count ~ x + z", d, family="poisson", **k
    ),
    "conditional_logit": lambda d, **k: cl.conditional_logit("binary ~ x + z", d, **k),
    "iv": lambda d, **k: cl.iv("y ~ z + [x ~ I(x**3) + w]", d, **k),
    "gmm": lambda d, **k: cl.iv("y ~ z + [x ~ I(x**3) + w]", d, method="gmm", **k),
}
CHOICES = [
    ("CV1", None),
    ("iid", None),
    ("CV1", "young"),
    ("CV2", "imbens-kolesar"),
    ("CV3", "hansen"),
]
seeded = settings(derandomize=True, deadline=None, max_examples=6, database=None)


@pytest.mark.parametrize("name", MODELS)
@seeded
@given(seed=st.integers(0, 10_000), power=st.integers(-7, 7))
def test_row_order_labels_and_units_never_change_a_t_statistic(name, seed, power):
    data, rng = unbalanced_panel(seed, G=15, T=8), np.random.default_rng(seed)
    labels = np.array([f"c{i}" for i in rng.permutation(15)])
    changed = data.assign(g=labels[data["g"]], x=data["x"] * 10.0**power, y=data["y"] / 3.0**power)
    with quietly():
        try:
            original = MODELS[name](data, cluster="g")
        except cl.EstimationError:
            assume(False)
        other = MODELS[name](changed.sample(frac=1, random_state=seed), cluster="g")
        for cov, dof in CHOICES if original.estimate.kind in ("ols", "gls") else CHOICES[:2]:
            first, second = (fit.with_inference(cov, dof=dof) for fit in (original, other))
            close([first.tvalues, first.dof], [second.tvalues, second.dof], 1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["ols", "glm", "iv"])
@seeded
@given(seed=st.integers(0, 10_000))
def test_one_row_clusters_give_the_hc_estimators(name, seed):
    data = unbalanced_panel(seed)
    fit, N = MODELS[name](data, cluster=data.index), len(data)
    for i in range(3):
        close(fit.with_inference(f"CV{i}").bse, fit.with_inference(f"HC{i}").bse)
    if name == "ols":
        close(fit.with_inference("CV3").bse, np.sqrt((N - 1) / N) * fit.with_inference("HC3").bse)
