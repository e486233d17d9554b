"""Two-step GMM under "iid" divides the residuals' squares by N - K."""

import numpy as np
from helpers import close, matrix
from linearmodels.iv import IV2SLS, IVGMM

import clusterlib as cl


def test_without_spare_instruments_the_iid_errors_are_those_of_2sls(panel):
    """Absorbed effects count in K as their dummies do."""
    data = panel.eval("p = x + z")
    other = IV2SLS.from_formula("y ~ 1 + C(t) + [p ~ z]", data)
    other = other.fit(cov_type="unadjusted", debiased=True)
    fit = cl.iv("y ~ [p ~ z]", data, absorb="t", method="gmm", cov="iid")
    close(fit.bse["p"], other.std_errors["p"])


def test_with_spare_instruments_they_follow_the_weights_of_the_moments(panel):
    data, formula = panel.eval("p = x + z + w"), "y ~ 1 + [p ~ z + w]"
    other = IVGMM.from_formula(formula, data).fit()
    X, Z = matrix(data, "p"), matrix(data, "z", "w")
    instruments = Z @ other.weight_matrix.to_numpy() @ Z.T @ X
    A = np.linalg.solve(instruments.T @ X, instruments.T)
    fit = cl.iv(formula, data, method="gmm", cov="iid")
    close(fit.cov_params(), other.resid_ss / (len(data) - 2) * A @ A.T, 1e-7)
