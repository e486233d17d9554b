import numpy as np
import pytest
from advice_designs import TWO_ENDOGENOUS, two_endogenous
from helpers import close, quietly
from scipy import optimize

import clusterlib as cl


def fit_of(strength):
    with quietly():
        return TWO_ENDOGENOUS(two_endogenous(np.random.default_rng(0), 40, strength))


@pytest.mark.parametrize("options", [{}, {"cov": "CV2", "dof": "bell-mccaffrey"}])
@pytest.mark.parametrize("strength", [0.25, 0.7])
def test_the_p_value_is_the_largest_over_the_other_coefficient(strength, options):
    fit = fit_of(strength)

    def joint(angle):
        return cl.anderson_rubin(fit, f"x = 0.3, p = {np.tan(angle)}", **options).pvalue

    best = max(np.linspace(-1.55, 1.55, 32), key=joint)
    end = optimize.minimize_scalar(lambda a: -joint(a), bounds=(best - 0.1, best + 0.1))
    close(cl.anderson_rubin(fit, "x = 0.3", **options).pvalue, -end.fun, 1e-5)


def test_the_interval_inverts_the_test_and_is_unbounded_without_instruments():
    fit = fit_of(0.7)
    for limit in cl.anderson_rubin(fit, "x = 0").conf_int():
        close(cl.anderson_rubin(fit, f"x = {limit}").pvalue, 0.05, 1e-4)
    assert np.isinf(cl.anderson_rubin(fit_of(0), "x = 0").conf_int()).all()


def test_diagnose_offers_it_and_the_bootstrap_does_not():
    fit = fit_of(0.25)
    page = cl.diagnose(fit, "x")
    assert page.recommended.startswith("Anderson-Rubin") and "largest p-value" in repr(page)
    with pytest.raises(cl.InputError, match="a value to each"):
        cl.anderson_rubin(fit, "x = 0", reps=99)
