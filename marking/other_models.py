"""The appendices on pairs, nonlinear models and instruments."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data


def write_the_dyadic_meat() -> Key:
    members = np.column_stack(np.triu_indices(7, 1))
    s = np.random.default_rng(1).normal(size=len(members))
    same_column = np.any(members[:, None] == members, axis=2)
    linked = same_column | np.any(members[:, None] == members[:, ::-1], axis=2)
    meat, two_way = s @ linked @ s, s @ same_column @ s
    return Key(
        meat,
        {
            "Each row shares both members with itself, and you counted it twice.": meat + s @ s,
            "That is two-way clustering. Add a country's two sums before squaring.": two_way,
        },
        on=[pd.Series(column) for column in (s, *members.T)],
    )


def three_level_correlations() -> Key:
    variances = np.array([1, 3, 4])
    covariances, total = variances.cumsum()[:2], variances.sum()
    return Key(
        covariances / total,
        {
            "Two rows of one state share their region too.": variances[:2] / total,
            "Those are the covariances. Divide by a row's variance.": covariances,
        },
    )


def score_bootstrap_by_pencil() -> Key:
    sums = np.array(list(product([1, -1], repeat=4))) @ [3, 2, 1, -1]
    return Key(
        np.mean(abs(sums) >= sums[0]),
        {
            "That is one tail. Compare absolute values.": np.mean(sums >= sums[0]),
            "The patterns that tie with the sample count too.": np.mean(abs(sums) > sums[0]),
        },
    )


def chance_of_a_zero_count() -> Key:
    def chance_of_none(kappa: float) -> float:
        return stats.gamma(kappa, scale=1 / kappa).expect(lambda a: np.exp(-2 * a))

    return Key(
        chance_of_none(2),
        {
            "That is the plain Poisson, with no effect.": stats.poisson.pmf(0, 2),
            "Kappa is one over the variance.": chance_of_none(1 / 2),
        },
    )


def seizures_without_the_outlier() -> Key:
    def two_slopes(patients: pd.DataFrame, effects: str = "normal") -> list[float]:
        options: dict = {"family": "poisson", "cluster": "subject"}
        pooled = cl.glm("y ~ lbase", patients, **options)
        options["effects"] = effects
        mixed = cl.random_effects_glm("y ~ lbase", patients, **options)
        return [pooled.params["lbase"], mixed.params["lbase"]]

    epil = cl.datasets.load("epil")
    others = epil[epil["subject"] != 49]
    return Key(
        two_slopes(others),
        {
            "Those are with all the patients.": two_slopes(epil),
            "The second is for a gamma effect.": two_slopes(others, "gamma"),
        },
    )


def effective_f_by_pencil() -> Key:
    squares, Q, V = np.array([2, 1]) ** 2, np.array([1, 4]), np.array([1, 0.5])
    return Key(
        squares @ Q / (V @ Q),
        {
            "That is the clustered F, which weights by precision.": np.mean(squares / V),
            "The noise is weighted by Q too.": squares @ Q / V.sum(),
        },
    )


def write_the_j_statistic() -> Key:
    data = other_data(sizes=(2, 3, 4, 5, 8, 12))
    moments = data[["x", "y"]].to_numpy()
    by_cluster = data.groupby("g")[["x", "y"]].sum().to_numpy()

    def j_of(terms: np.ndarray) -> float:
        """J is the explained sum of squares when ones are regressed on the terms."""
        return np.sum(terms @ np.linalg.lstsq(terms, np.ones(len(terms)))[0])

    J = j_of(by_cluster)
    centred = J / (1 - J / len(by_cluster))
    return Key(
        J,
        {
            "That meat treats the rows as independent.": j_of(moments),
            "You centred the clusters' sums. Under the null their mean is zero.": centred,
        },
        on=[moments, data["g"]],
    )


def roots_of_anderson_rubin() -> Key:
    def roots(c: float) -> np.ndarray:
        gap, variance = np.polynomial.Polynomial([3, -1]), np.polynomial.Polynomial([1, 0, 1])
        return (gap**2 - c * variance).roots()

    return Key(
        roots(4),
        {
            "Mind the sign of the middle term.": -roots(4)[::-1],
            "c is already the square of the critical t.": roots(2),
        },
    )


def six_rulings() -> Key:
    states = cl.datasets.load("prisons")
    controls = " + ".join(states.loc[:, "income":].columns)
    fit = cl.iv(f"crime ~ C(year) + {controls} + [prisoners ~ ruling]", states, cluster="state")
    return Key(
        cl.anderson_rubin(fit, "prisoners = 0", cov="CV3", dof="hansen").pvalue,
        {
            "That is with CV1.": cl.anderson_rubin(fit, "prisoners = 0").pvalue,
            "That is CV3 with t(G-1). Ask for Hansen's degrees of freedom.": (
                cl.anderson_rubin(fit, "prisoners = 0", cov="CV3").pvalue
            ),
        },
    )
