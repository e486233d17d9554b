import numpy as np
import pytest
from helpers import close, matrix, quietly
from scipy import stats

import clusterlib as cl


def probit(b, data):
    return stats.norm.logcdf((2 * data["binary"] - 1) * (b[0] + b[1] * data["x"]))


@pytest.mark.parametrize("unit", [1, 1e6, 1e-6])
def test_mle_equals_the_built_in_probit_in_any_units(panel, unit):
    data = panel.assign(x=unit * (panel["x"] + 30))
    fit, expected = (
        cl.mle(probit, {"Intercept": 0, "x": 0}, data, cluster="g"),
        cl.glm("binary ~ x", data, family="probit", cluster="g"),
    )
    for cov in ("CV1", "iid", "HC1"):
        close(fit.with_inference(cov).tidy(), expected.with_inference(cov).tidy(), 1e-6)


def test_mle_with_a_bounded_parameter_a_score_and_no_data(panel):
    y = panel["y"].to_numpy()

    def score(p):
        z = (y - p[0]) / p[1]
        return np.column_stack([z, z**2 - 1]) / p[1]

    for supplied in (None, score):
        fit = cl.mle(lambda p: stats.norm.logpdf(y, *p), [0, 1], cluster=panel["g"], score=supplied)
        close(fit.params, [y.mean(), y.std()])
        close(fit.bse["theta0"], cl.ols("y ~ 1", panel, cluster="g").bse, 1e-6)
    with pytest.raises(cl.InputError, match="disagrees with a numerical"):
        cl.mle(lambda p: stats.norm.logpdf(y, *p), [0, 1], score=lambda p: -score(p))


def test_mle_drops_incomplete_rows_and_can_be_resampled(panel):
    data = panel.assign(x=panel["x"].where(panel.index > 1), g=panel["g"].where(panel.index != 5))
    with quietly():
        fits = (
            cl.mle(probit, [0, 0], data, cluster="g"),
            cl.glm("binary ~ x", data, family="probit", cluster="g"),
        )
    assert fits[0].nobs == len(panel) - 3
    close(*(fit.with_inference("CV3").bse for fit in fits), 1e-6)
    close(*(cl.pairs_bootstrap(fit, reps=4, seed=1).draws for fit in fits), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loglik", "message"),
    [
        (lambda b, d: probit(b, d).sum(), "one value for each row"),
        (lambda b, d: np.log(b[0] * d["w"]), "not finite at the start"),
        (lambda b, d: -((d["y"] - b[0] - b[1]) ** 2), "does not identify"),
        (lambda b, d: probit(b, d.assign(x=d["y"])), "converge"),
    ],
)
def test_mle_refusals(panel, loglik, message):
    with pytest.raises((cl.InputError, cl.EstimationError), match=message):
        cl.mle(loglik, [0, 0], panel)


def linear_moments(b, data):
    return (
        matrix(data, "z", "w", "count") * (data["y"] - b[0] - b[1] * data["x"]).to_numpy()[:, None]
    )


def test_gmm_equals_the_built_in_iv(panel):
    Z = matrix(panel, "z", "w", "count")
    options = {"cluster": "g", "weight": np.linalg.inv(Z.T @ Z), "cov": "CV0"}
    for steps, method in [(1, "2sls"), (2, "gmm")]:
        expected = cl.iv("y ~ [x ~ z + w + count]", panel, cluster="g", method=method, cov="CV0")
        for jacobian in (None, lambda b, d: -Z[:, :, None] * matrix(d, "x")[:, None]):
            fit = cl.gmm(linear_moments, [0, 0], panel, steps=steps, jacobian=jacobian, **options)
            close(fit.tidy(), expected.tidy(), 1e-7)
    close(fit.overid.statistic, expected.overid.statistic)


def test_nonlinear_moments_equal_poisson_regression(panel):
    def moments(b, data):
        return (
            matrix(data, "x")
            * (data["count"] - np.exp(b[0] + b[1] * data["x"])).to_numpy()[:, None]
        )

    expected = cl.glm("count ~ x", panel, family="poisson", cluster="g")
    close(cl.gmm(moments, [0, 0], panel, cluster="g").tidy(), expected.tidy(), 1e-7)


def test_strata_centre_the_weight_matrix_and_the_covariance(panel):
    first = cl.gmm(linear_moments, [0, 0], panel, steps=1).params.to_numpy()
    fit = cl.gmm(linear_moments, [0, 0], panel, cluster="g", strata="d")

    def meat(b):
        h = np.array([linear_moments(b, part).sum(axis=0) for _, part in panel.groupby("g")])
        return sum(len(s) * np.cov(s.T) for s in (h[::3], np.delete(h, slice(0, None, 3), axis=0)))

    Z = matrix(panel, "z", "w", "count")
    D, W = Z.T @ matrix(panel, "x"), np.linalg.inv(meat(first))
    bread = np.linalg.solve(D.T @ W @ D, D.T @ W)
    close(fit.params, bread @ Z.T @ panel["y"], 1e-7)
    close(fit.cov_params(), bread @ meat(fit.params.to_numpy()) @ bread.T, 1e-7)
    assert set(fit.dof) == {10}


def test_gmm_refusals(panel):
    with pytest.raises(cl.EstimationError, match="needs more clusters"):
        cl.gmm(linear_moments, [0, 0], panel, cluster=panel["g"] % 4)
    with pytest.raises(cl.InputError, match="4 moments cannot identify 5"):
        cl.gmm(linear_moments, np.zeros(5), panel)
    with pytest.raises(cl.EstimationError, match="do not identify 'theta2'"):
        cl.gmm(linear_moments, np.zeros(3), panel)


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_start_values_far_from_the_outcomes_scale(panel, unit):
    y, x = unit * panel["y"].to_numpy(), panel["x"].to_numpy()
    fit = cl.mle(lambda p: -np.log(p[2]) - ((y - p[0] - p[1] * x) / p[2]) ** 2 / 2, [0, 0, 1])
    close(fit.params[:2], unit * cl.ols("y ~ x", panel).params, 1e-6)


def test_exactly_identified_moments_in_unlike_units(panel):
    data = panel.eval("year = t + 2000\nincome = 5e4 * w")
    X, y = matrix(data, "year", "income"), data["count"].to_numpy()
    fit = cl.gmm(lambda p: X * (y - np.exp(X @ p))[:, None], np.zeros(3))
    close(fit.params, cl.glm("count ~ year + income", data, family="poisson").params, 1e-6)
