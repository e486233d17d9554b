from fractions import Fraction

import numpy as np
import pytest
from helpers import close

import clusterlib as cl


def exact_least_squares(X, y):
    X, y = np.vectorize(Fraction)(X), np.vectorize(Fraction)(y)
    system = np.column_stack([X.T @ X, X.T @ y])
    for j in range(len(system)):
        system[j] /= system[j, j]
        for i in set(range(len(system))) - {j}:
            system[i] -= system[i, j] * system[j]
    return system[:, -1].astype(float)


def test_an_ill_conditioned_design_matches_exact_arithmetic(panel):
    data = panel.assign(year=2000.0 + panel["t"], tiny=panel["x"] * 1e-9)
    X = np.column_stack([np.ones(len(data)), data["year"], data["year"] ** 2, data["tiny"]])
    fit = cl.ols("y ~ year + I(year**2) + tiny", data, cluster="g")
    close(fit.params, exact_least_squares(X, data["y"].to_numpy()))
    centred = cl.ols("y ~ t + I(t**2) + x", data, cluster="g")
    close(fit.tvalues.iloc[2:], centred.tvalues.iloc[2:])


def test_the_later_collinear_column_is_dropped_and_not_counted(panel):
    with pytest.warns(cl.ResultWarning, match="Dropped 'both', 'zero': collinear"):
        fit = cl.ols(
            "y ~ x + z + both + zero + d", panel.eval("both = x - z\nzero = 0"), cluster="g"
        )
    close(fit.tidy(), cl.ols("y ~ x + z + d", panel, cluster="g").tidy())
    assert "Dropped 'both'" in repr(fit)
