import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly, reference
from linearmodels.iv import IV2SLS, IVGMM

import clusterlib as cl

MODEL = "np.log(packs) ~ 1 + np.log(income) + [np.log(price) ~ sales_tax + excise_tax]"


@pytest.fixture
def states():
    return cl.datasets.load("cigarettes").eval("id = index % 48")


def test_2sls_against_r_and_linearmodels(states):
    expected, fit = reference("nonlinear")["iv"], cl.iv(MODEL, states, cluster="state")
    close(fit.params, expected["coef"])
    for cov in ("iid", "CV1", "CV2"):
        close(fit.with_inference(cov).bse, expected[cov])
    close(fit.with_inference("CV2", dof="bell-mccaffrey").dof, expected["dof"])
    close(fit.with_inference("iid").overid.statistic, expected["sargan"])

    weighted = cl.iv(MODEL, states, cluster="state", weights="income")
    other = IV2SLS.from_formula(MODEL, states, weights=states["income"])
    other = other.fit(cov_type="clustered", clusters=states["id"], debiased=True)
    close([weighted.params, weighted.bse], [other.params, other.std_errors])
    close(weighted.resid, other.resids)


@pytest.mark.parametrize("cluster", ["id", None])
def test_two_step_gmm_and_j_against_linearmodels(states, cluster):
    kind, settings = ("clustered", {"clusters": states["id"]}) if cluster else ("robust", {})
    other = IVGMM.from_formula(MODEL, states, weight_type=kind, **settings).fit(
        cov_type=kind, **settings
    )
    cov = "CV0" if cluster else "HC0"
    fit = cl.iv(MODEL, states, cluster=cluster, method="gmm", cov=cov)
    close([fit.params, fit.bse], [other.params, other.std_errors], 1e-7)
    close(
        [f.overid.statistic for f in (fit, cl.iv(MODEL, states, cluster=cluster, cov=cov))],
        other.j_stat.stat,
        1e-7,
    )


def test_the_first_stage_f_follows_the_covariance(states):
    first = smf.ols("np.log(price) ~ np.log(income) + sales_tax + excise_tax", states)
    fit = cl.iv(MODEL, states, cluster="state")
    clustered = first.fit(cov_type="cluster", cov_kwds={"groups": states["id"]}, use_t=True)
    for ours, theirs in [(fit, clustered), (fit.with_inference("iid"), first.fit())]:
        test = theirs.f_test("sales_tax, excise_tax")
        close(ours.first_stage[["F", "pvalue"]], [[test.fvalue, test.pvalue]])
    assert "First stage" in repr(fit) and "chi2(1)" in repr(fit)


def test_absorbing_equals_dummies_and_cv3_refits(panel):
    formula = "y ~ z + [x ~ w + count]"
    fit = cl.iv(formula, panel, absorb=["g", "t"], cluster="g", cov="CV0")
    with quietly():
        dummies = cl.iv(formula + " + C(g) + C(t)", panel, cluster="g", cov="CV0")
    close(fit.tidy(), dummies.tidy().loc[["z", "x"]])
    shifts = np.array(
        [
            cl.iv(formula, panel[panel["g"] != g], absorb=["g", "t"]).params - fit.params
            for g in range(12)
        ]
    )
    close(fit.with_inference("CV3").cov_params(), 11 / 12 * shifts.T @ shifts)


def test_refusals(panel):
    few = {"cluster": panel["g"] % 3}
    with pytest.raises(cl.EstimationError, match=r"4 moments needs more clusters.*3"):
        cl.iv("y ~ [x ~ z + w + t]", panel, method="gmm", **few)
    assert "not available" in repr(cl.iv("y ~ [x ~ z + w + t]", panel, **few))
    for formula, options in [
        ("y ~ [x + w ~ z]", {}),
        ("y ~ [x ~ d]", {"absorb": "g"}),
        ("y ~ z + [x ~ z]", {}),
    ]:
        with pytest.raises(cl.EstimationError, match=r"not identified|No regressor"):
            cl.iv(formula, panel, **options)
    for formula in ("y ~ x", "y ~ x + [x ~ z]"):
        with pytest.raises(cl.InputError, match=r"instruments once|also among"):
            cl.iv(formula, panel)


def test_an_endogenous_regressor_that_is_collinear_does_not_become_ols(panel):
    with pytest.raises(cl.EstimationError, match="one of them is endogenous"):
        cl.iv("y ~ [p ~ z] + x", panel.eval("p = 2 * x"))
