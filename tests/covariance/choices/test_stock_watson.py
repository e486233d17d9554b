import numpy as np
import pytest
from helpers import close

import clusterlib as cl


def test_the_balanced_formula_written_out():
    n, T, k = 30, 4, 2
    data = cl.simulate.random_effects(0, [T] * n).eval("z = x**2")
    fit = cl.ols("y ~ x + z", data, absorb="g", cov="stock-watson")
    x = data[["x", "z"]].to_numpy().reshape(n, T, k)
    x, u = x - x.mean(axis=1, keepdims=True), fit.resid.to_numpy().reshape(n, T)
    S = np.einsum("itj,itk,it->jk", x, x, u**2) / (n * T - n - k)
    B = np.einsum("itj,itk,i->jk", x, x, (u**2).sum(axis=1) / (T - 1)) / (n * T)
    Q = np.linalg.inv(np.einsum("itj,itk->jk", x, x))
    close(fit.cov_params(), n * T * Q @ ((T - 1) / (T - 2) * (S - B / (T - 1))) @ Q)


def test_it_finds_the_true_variance_in_an_unbalanced_panel_where_hc1_does_not():
    data = cl.simulate.random_effects(0, [2, 3, 3, 5] * 30_000, rho=0, rho_x=0)
    variance = 1 / (0.1 + data["x"] ** 2)
    fit = cl.ols("y ~ x", data.assign(y=data["y"] * np.sqrt(variance)), absorb="g")
    x = data["x"] - data.groupby("g")["x"].transform("mean")
    truth = (x**2 @ variance) / (x @ x) ** 2
    close(fit.with_inference("stock-watson").bse["x"] ** 2, truth, 0.03)
    assert fit.with_inference("HC1").bse["x"] ** 2 > 1.1 * truth


def test_it_needs_absorbed_units(panel):
    with pytest.raises(cl.InputError, match="absorb="):
        cl.ols("y ~ x", panel, cov="stock-watson")
