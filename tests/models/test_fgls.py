import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import close, has_size, matrix, quietly, reference, same, unbalanced_panel
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acf

import clusterlib as cl
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.design.panel import Panel
from clusterlib.models.estimation.autoregression import limit_after_demeaning

R = reference("gls")


def working_matrix(fit, data):
    t = data["t"].to_numpy()
    if hasattr(fit, "ar"):
        block = linalg.toeplitz(arma_acf(np.r_[1, -fit.ar], [1], t.max() + 1))
    else:
        block = (
            fit.omega.to_numpy() if hasattr(fit, "omega") else fit.rho + (1 - fit.rho) * np.eye(9)
        )
    return block[t[:, None], t] * same(data["g"])


@pytest.mark.parametrize(
    ("correlation", "absorb"),
    [
        ("exchangeable", []),
        ("exchangeable", ["t"]),
        ("unstructured", []),
        (cl.AR(1), []),
        (cl.AR(2), ["g"]),
        (cl.AR(2), ["t", "g"]),
    ],
)
def test_with_gaps_it_is_statsmodels_gls_for_the_fitted_matrix(correlation, absorb):
    data = unbalanced_panel(0, G=60, T=6)
    fit = cl.fgls("y ~ x + z", data, cluster="g", time="t", correlation=correlation, absorb=absorb)
    dummies = [pd.get_dummies(data[e], drop_first=True, dtype=float) for e in absorb]
    model = sm.GLS(
        data["y"], np.column_stack([matrix(data, "x", "z"), *dummies]), working_matrix(fit, data)
    )
    other = model.fit()
    close(fit.params[-2:], other.params.iloc[1:3])
    scale = np.sqrt(other.scale) if correlation == "unstructured" else 1
    close(fit.with_inference("iid").bse[-2:], other.bse.iloc[1:3] / scale)

    white = pd.DataFrame(model.wexog).add_prefix("c")
    formula = "y ~ 0 + " + " + ".join(white.columns)
    with quietly():
        for cov, dof in [("CV0", None), ("CV2", "bell-mccaffrey"), ("CV3", None)]:
            expected = cl.ols(
                formula, white.assign(y=model.wendog), cluster=data["g"], cov=cov, dof=dof
            )
            close(
                fit.with_inference(cov, dof=dof).tidy().iloc[-2:], expected.tidy().iloc[1:3], 1e-7
            )


@pytest.mark.parametrize("model", ["pooling", "within"])
def test_kiefer_against_plm(model):
    states = cl.datasets.load("produc").query("year < 1976")
    fit = cl.fgls(
        "np.log(gsp) ~ np.log(pcap) + np.log(emp)",
        states,
        groups="state",
        time="year",
        correlation="unstructured",
        absorb="state" if model == "within" else None,
        bias_correction=False,
    )
    close([fit.params, fit.bse], [R[f"kiefer_{model}"]["coef"], R[f"kiefer_{model}"]["se"]])


def test_the_correlations_come_from_the_ols_residuals(panel):
    u = cl.ols("y ~ x", panel).resid
    wide = panel.assign(u=u).pivot(index="t", columns="g", values="u")
    lags = pd.concat([wide.shift(j).stack() for j in range(3)], axis=1).dropna().to_numpy()
    fit = cl.fgls("y ~ x", panel, groups="g", time="t", correlation=cl.AR(2))
    close(fit.ar, sm.OLS(lags[:, 0], lags[:, 1:]).fit().params)
    products = np.outer(u, u)[np.triu(same(panel["g"]), 1)]
    close(
        cl.fgls("y ~ x", panel, groups="g").rho, products.sum() / (len(products) - 2) / (u @ u / 89)
    )


def test_hansens_limit_against_its_dense_form():
    def limit(a, T):
        g, t = np.divmod(np.arange(2 * T), T)
        return limit_after_demeaning(np.array(a), Panel(Grouping.of(g, "g"), t))

    assert round(limit([0.6], 8).item(), 4) == 0.3255
    M = np.eye(7) - 1 / 7
    demeaned = M @ linalg.toeplitz(arma_acf([1, -0.5, -0.2], [1], 7)) @ M
    F = np.array(
        [[sum(demeaned[t - i, t - j] for t in range(2, 7)) for j in range(3)] for i in range(3)]
    )
    close(limit([0.5, 0.2], 7), np.linalg.solve(F[1:, 1:], F[1:, 0]))


def test_hansens_correction_recovers_the_truth_despite_gaps():
    data = cl.simulate.ar1(0, [8] * 20_000, rho=0.6).sample(frac=0.8, random_state=0)
    with quietly():
        fit = cl.fgls("y ~ x", data, groups="g", absorb="g", time="t", correlation=cl.AR(2))
    close(fit.ar, [0.6, 0], 0, atol=0.03)


def test_an_explosive_estimate_is_announced():
    data = cl.simulate.ar1(0, [5] * 50)
    data["y"] += 5 * (data["g"] - 25) * 1.5 ** data["t"]
    with pytest.warns(cl.ResultWarning) as caught:
        cl.fgls("y ~ x", data, groups="g", absorb="g", time="t", correlation=cl.AR(1))
    assert "one step" in str(caught[0].message)


def kiefer(data, **options):
    columns = {"groups": "state", "time": "year", "absorb": ["state", "year"]}
    return cl.fgls("y ~ placebo", data, correlation="unstructured", **columns, **options)


def test_hausman_kuersteiners_matrix_is_the_pooled_covariance_of_treated_and_controls():
    data = cl.simulate.state_year(0, 30, 5)
    Y = data["y"].to_numpy().reshape(30, 5)
    Y = pd.DataFrame(Y - Y.mean(axis=1, keepdims=True))
    Y -= Y.groupby(data.groupby("state")["placebo"].max()).transform("mean")
    close(kiefer(data).omega, Y.T @ Y / 28)


@pytest.mark.slow
def test_hausman_kuersteiners_test_has_its_size():
    def experiment(rng):
        fit = kiefer(cl.simulate.state_year(rng, 50, 6))
        return {"p": cl.hausman_kuersteiner(fit, "placebo = 0").pvalue}

    has_size(experiment, 600)


def test_refusals(panel):
    data = cl.simulate.state_year(0, 30, 5)
    staggered = data.assign(placebo=1 * (data["year"] > data["state"] % 6))
    refused = {
        "different dates": lambda: cl.hausman_kuersteiner(kiefer(staggered), "placebo"),
        "the bias correction": lambda: cl.hausman_kuersteiner(
            kiefer(data, bias_correction=False), "placebo"
        ),
        "every period": lambda: kiefer(data.iloc[1:]),
        "leaves too few": lambda: kiefer(cl.simulate.state_year(0, 6, 8)),
        "time=": lambda: cl.fgls("y ~ x", panel, cluster="g", correlation=cl.AR(1)),
        "repeat a period": lambda: cl.fgls(
            "y ~ x", panel, cluster="d", time="t", correlation=cl.AR(1)
        ),
        "leaves OLS": lambda: cl.fgls("y ~ x", panel, cluster="g", absorb="g"),
        "cl.AR": lambda: cl.fgls("y ~ x", panel, cluster="g", correlation="ar1"),
    }
    for message, call in refused.items():
        with pytest.raises((cl.InputError, cl.EstimationError), match=message):
            call()


def test_the_scott_holt_bound_is_attained():
    n, rho = 6, 0.3
    x = np.ones(n) + np.resize([1, -1], n)
    Omega = rho + (1 - rho) * np.eye(n)
    ols, gls = x @ Omega @ x / (x @ x) ** 2, 1 / (x @ np.linalg.solve(Omega, x))
    close(cl.scott_holt_bound(rho, n), 1 - gls / ols)
