import numpy as np
import pandas as pd
import pytest
from helpers import close, dense_sandwich, has_size, matrix, same

import clusterlib as cl


def flows(rng, members, rows):
    """With pairs in both directions, repeated pairs, and members paired with themselves."""
    a, b = rng.integers(members, size=(2, rows))
    shocks, noise = rng.normal(size=(2, members)), rng.normal(size=(2, rows))
    x, y = shocks[:, a] + shocks[:, b] + noise
    return pd.DataFrame({"a": a, "b": b, "x": x, "y": y})


@pytest.mark.parametrize("spelt", [int, float, lambda n: f"country {n}"])
def test_rows_are_related_if_they_share_a_member(spelt):
    data = flows(np.random.default_rng(0), 12, 200)
    a, b = data["a"].to_numpy(), data["b"].to_numpy()
    related = same(a) | same(b) | (a[:, None] == b) | (b[:, None] == a)
    labelled = data.assign(a=data["a"].map(spelt).astype("category"), b=data["b"].map(spelt))
    with pytest.warns(cl.ResultWarning, match="With 12 members"):
        fit = cl.ols("y ~ x", labelled, cov=cl.Dyadic("a", "b", negative="raw"))
    close(fit.variance.matrix, dense_sandwich(matrix(data, "x"), fit.resid.to_numpy(), related))
    assert fit.dof["x"] == 11


def test_labels_that_never_meet_are_pointed_out():
    data = flows(np.random.default_rng(0), 60, 600)
    with pytest.warns(cl.ResultWarning, match="No label is in both"):
        fit = cl.ols("y ~ x", data.eval("b = b + 100"), cov=cl.Dyadic("a", "b"))
    assert "120 members" in repr(fit)


@pytest.mark.slow
def test_its_size_with_many_members():
    def experiment(rng):
        return {"p": cl.ols("y ~ x", flows(rng, 300, 2000), cov=cl.Dyadic("a", "b")).pvalues["x"]}

    has_size(experiment, 300)
