import pytest
import statsmodels.formula.api as smf
from helpers import close, reference

import clusterlib as cl

R = reference("core")
COVS = ["iid", "HC0", "HC1", "HC2", "HC3", "CV0", "CV1"]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("cov", COVS)
def test_against_statsmodels_and_r(hsb, cov, weighted):
    formula, weights = "mathach ~ ses + sector", 1 + hsb["ses"] ** 2 if weighted else None
    fit = cl.ols(formula, hsb, cluster="school", weights=weights).with_inference(cov)
    expected = R["wls" if weighted else "ols"]
    close(fit.params, expected["coef"])
    close(fit.bse, expected[cov])

    options = {"cov_type": "nonrobust" if cov == "iid" else cov}
    if cov.startswith("CV"):
        settings = {"groups": hsb["school"], "use_correction": cov == "CV1"}
        options = {"cov_type": "cluster", "cov_kwds": settings}
    other = smf.wls(formula, hsb, weights=weights if weighted else 1).fit(use_t=True, **options)
    close(fit.cov_params(), other.cov_params())
    close(fit.pvalues, other.pvalues, atol=1e-100)
    close(fit.conf_int(0.1), other.conf_int(0.1))
    close(fit.resid, other.resid, atol=1e-10)
    assert list(fit.params.index) == list(other.params.index) and fit.nobs == other.nobs


def test_a_row_with_leverage_one_is_reported_and_leaves_the_rest_alone(panel):
    with pytest.warns(cl.ResultWarning, match="1 rows have leverage 1"):
        fit = cl.ols("y ~ x + first", panel.assign(first=(panel.index == 0) * 1), cov="HC3")
    close(fit.bse["x"], cl.ols("y ~ x", panel.iloc[1:], cov="HC3").bse["x"])


def test_too_few_rows(panel):
    with pytest.raises(cl.EstimationError, match="3 rows cannot"):
        cl.ols("y ~ x + z", panel.iloc[:3])
