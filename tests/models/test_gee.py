import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import STATA_MODEL, close, reference, same, unbalanced_panel

import clusterlib as cl

R = reference("nonlinear")
FAMILIES = {
    "logit": ("binary", sm.families.Binomial()),
    "probit": ("binary", sm.families.Binomial(sm.families.links.Probit())),
    "poisson": ("count", sm.families.Poisson()),
    "gaussian": ("y", sm.families.Gaussian()),
}


@pytest.mark.parametrize("correlation", ["independence", "exchangeable"])
@pytest.mark.parametrize("family", FAMILIES)
def test_against_statsmodels(panel, family, correlation):
    outcome, theirs = FAMILIES[family]
    structure = getattr(sm.cov_struct, correlation.capitalize())()
    model = smf.gee(
        f"{outcome} ~ x + d", "g", panel, family=theirs, cov_struct=structure, offset=panel["z"] / 9
    )
    other = model.fit(ctol=1e-12, maxiter=200, cov_type="bias_reduced")
    fit = cl.gee(
        f"{outcome} ~ x + d",
        panel,
        family=family,
        cluster="g",
        correlation=correlation,
        offset=panel["z"] / 9,
    )
    close(fit.params, other.params, 1e-7)
    close(fit.cov_params(), 12 / 11 * other.cov_robust, 1e-7)
    close(fit.with_inference("iid").cov_params(), other.cov_naive, 1e-7)
    close(fit.with_inference("mancl-derouen").cov_params(), other.cov_robust_bc, 1e-7)


def test_ar1_against_statsmodels():
    ohio = cl.datasets.load("ohio")
    structure = sm.cov_struct.Autoregressive(grid=True)
    other = smf.gee(
        "resp ~ age + smoke", "id", ohio, family=sm.families.Binomial(), cov_struct=structure
    )
    other = other.fit(ctol=1e-12)
    options = {"correlation": cl.AR(1), "time": "age", "ddof": 0, "cluster": "id", "cov": "CV0"}
    fit = cl.gee(
        "resp ~ age + smoke", ohio.sample(frac=1, random_state=0), family="logit", **options
    )
    close([fit.params, fit.bse], [other.params, other.bse], 1e-7)


@pytest.mark.parametrize("correlation", ["independence", "exchangeable", "unstructured"])
def test_against_geepack(correlation):
    options = {"correlation": correlation, "time": "age", "ddof": 0, "cluster": "id", "cov": "CV0"}
    fit = cl.gee("resp ~ age + smoke", cl.datasets.load("ohio"), family="logit", **options)
    close([fit.params, fit.bse], [R[correlation]["coef"], R[correlation]["CV0"]])


def test_statas_population_averaged_model():
    women = cl.datasets.load("nlswork")
    fit = cl.gee(
        STATA_MODEL, women, family="gaussian", groups="idcode", correlation="exchangeable", ddof=0
    )
    assert f"{fit.params['grade']:.7f} {fit.bse['grade']:.7f}" == "0.0645427 0.0016829"


def test_kauermann_carroll_with_gaps_against_dense_matrices():
    data = unbalanced_panel(0, G=30, T=5)
    options = {"correlation": cl.AR(1), "time": "t", "cluster": "g", "cov": "kauermann-carroll"}
    fit = cl.gee("count ~ x", data, family="poisson", **options)
    mean, t = (data["count"] - fit.resid).to_numpy(), data["t"].to_numpy()
    together = same(data["g"])
    Omega = np.sqrt(np.outer(mean, mean)) * fit.ar.item() ** np.abs(t[:, None] - t) * together
    P = np.linalg.inv(np.linalg.cholesky(Omega))
    D, u = P @ (mean[:, None] * sm.add_constant(data["x"].to_numpy())), P @ fit.resid
    close(D.T @ u, 0, atol=1e-7)
    values, vectors = np.linalg.eigh((np.eye(len(u)) - D @ np.linalg.pinv(D)) * together)
    adjusted = vectors / np.sqrt(values) @ vectors.T @ u
    close(
        fit.cov_params(),
        np.linalg.pinv(D) @ (np.outer(adjusted, adjusted) * together) @ np.linalg.pinv(D).T,
        1e-7,
    )
