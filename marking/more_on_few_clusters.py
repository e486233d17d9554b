"""The appendices on leverage and on few clusters."""

import numpy as np
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data, ten_schools, with_intercept


def write_effective_clusters() -> Key:
    data = other_data()
    data["x"] += 3
    leverage = cl.leverage(cl.ols("y ~ x", data, cluster="g"), "x")
    uncentred = cl.leverage(cl.ols("y ~ 0 + x", data, cluster="g"), "x")
    effective, G = leverage.effective_clusters(0), len(leverage.table)
    with_sample_variance = G / (1 + (G / effective - 1) * G / (G - 1))
    return Key(
        effective,
        {
            "Partial out the intercept first.": uncentred.effective_clusters(0),
            "That is for rho = 1. Square first, and then add up.": leverage.effective_clusters(1),
            "The variance of the gammas divides by G, and not by G - 1.": with_sample_variance,
        },
        on=[data["x"], data["g"]],
    )


def delete_one_by_pencil() -> Key:
    xx, xy = np.array([1, 2, 7]), np.array([3, 3, 4])
    return Key(
        (xy.sum() - xy) / (xx.sum() - xx),
        {
            "Take the cluster out of X'X as well.": (xy.sum() - xy) / xx.sum(),
            "Those are the estimates from each cluster alone.": xy / xx,
        },
    )


def score_variance_statistic() -> Key:
    products = np.concatenate([np.triu(np.outer(s, s), 1).ravel() for s in ([1, 2, 3], [-2, -4])])
    theta, variance = 2 * products.sum(), 4 * products @ products
    return Key(
        theta / np.sqrt(variance),
        {
            "That is theta. Divide by its standard deviation.": theta,
            "Divide by the root of the variance.": theta / variance,
        },
    )


def leverage_with_industry_effects() -> Key:
    women = cl.datasets.load("nlswork").query("20 <= age <= 40")
    model = "ln_wage ~ msp + union + race + C(grade) + C(age) + C(birth_yr)"

    def sum_and_number(absorb: str | None) -> list[float]:
        leverage = cl.leverage(cl.ols(model, women, absorb=absorb, cluster="ind_code"), "msp")
        return [leverage.table["leverage"].sum(), leverage.effective_clusters(0)]

    return Key(
        sum_and_number("ind_code"),
        {"Those are without the industry effects.": sum_and_number(None)},
    )


def htz_pvalue() -> Key:
    W, q, eta = 15, 3, 6
    return Key(
        stats.beta.cdf(eta / (eta + W), (eta - q + 1) / 2, q / 2),
        {
            "That is W/q against F(q, eta). Each restriction costs more.": (
                stats.f.sf(W / q, q, eta)
            ),
            "That is the chi-square test, which takes the matrix as known.": stats.chi2.sf(W, q),
        },
    )


def flip_one_school() -> Key:
    ten = ten_schools()
    X, is_first = with_intercept(ten, "ses", "sector"), ten["school"] == ten["school"].min()
    under_null = cl.ols("mathach ~ ses", ten).resid

    def with_weight(v: float) -> float:
        return np.linalg.lstsq(X, ten["mathach"] + (v - 1) * is_first * under_null)[0][2]

    return Key(
        with_weight(-1),
        {
            "You dropped the first school's score. Change its sign.": with_weight(0),
            "You flipped all the other schools.": -with_weight(-1),
        },
    )


def wild_bootstrap_of_five_schools() -> Key:
    ten = ten_schools()
    last_five = ten[ten["school"].rank(method="dense") > 5]
    fit = cl.ols("mathach ~ ses + sector", last_five, cluster="school")
    return Key(
        cl.wild_bootstrap(fit, "sector = 0").pvalue,
        {"That is the t test with CV1, and no bootstrap.": fit.pvalues["sector"]},
    )


def regression_on_ten_means() -> Key:
    fit = cl.ols("mathach ~ sector", ten_schools().groupby("school").mean())
    t = abs(fit.tvalues["sector"])
    return Key(
        fit.pvalues["sector"],
        {
            "Two coefficients leave G - 2 degrees of freedom, not G - 1.": 2 * stats.t.sf(t, 9),
            "Ten observations need the t distribution, not the normal.": 2 * stats.norm.sf(t),
        },
    )


def an_unlucky_simulation() -> Key:
    chances = stats.binom.pmf(np.arange(251), 250, 0.057)
    return Key(
        chances[21:].sum(),
        {
            "Exactly 21 counts too.": chances[22:].sum(),
            "That is the chance of exactly 21.": chances[21],
        },
    )


def repair_a_matrix() -> Key:
    values, vectors = np.linalg.eigh([[1, 2], [2, 1]])
    shares = vectors[0] ** 2
    return Key(
        shares @ np.maximum(values, 0),
        {
            "Set the negative eigenvalue to zero. Do not change its sign.": shares @ abs(values),
            "That is the raw variance. The repair changes the diagonal too.": shares @ values,
        },
    )


def youngs_scale_for_two_arms() -> Key:
    X, G = np.column_stack([np.ones(10), np.arange(10) < 5]), 10
    share = cl.mini.satterthwaite(X, np.arange(G), 1, 0)[1]
    return Key(
        share,
        {
            "That allows for one mean. Each arm has its own.": (G - 1) / G,
            "That is the factor that restores the variance. Give the share kept.": 1 / share,
        },
    )


def flip_general_motors() -> Key:
    firms = cl.datasets.load("grunfeld")
    X, under_null = with_intercept(firms, "value", "capital"), cl.ols("inv ~ value", firms).resid

    def with_weight(v: float) -> float:
        return np.linalg.lstsq(X, np.where(firms["firm"] == 1, v, 1) * under_null)[0][2]

    return Key(
        with_weight(-1),
        {
            "You dropped the first firm's part. Change its sign.": with_weight(0),
            "You flipped all the other firms.": -with_weight(-1),
        },
    )


def share_of_real_findings() -> Key:
    sizes, powers = np.array([0.05, 0.01]), np.array([0.9, 0.2])

    def shares(working: float) -> np.ndarray:
        return working * powers / (working * powers + (1 - working) * sizes)

    return Key(shares(0.1), {"Nine laws in ten do nothing, and not one in two.": shares(0.5)})


def largest_bound_on_noise() -> Key:
    def bound(critical: float, controls: float) -> float:
        return np.sqrt((4.5 / critical) ** 2 - 1 / controls)

    critical = stats.t.isf(0.025, 19)
    return Key(
        bound(critical, 20),
        {
            "The controls' mean is estimated too: mind the 1/m.": bound(critical, np.inf),
            "S comes from 20 controls, so use t(19).": bound(stats.norm.isf(0.025), 20),
        },
    )
