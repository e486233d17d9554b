"""Notebook 2."""

import numpy as np
import pandas as pd
from scipy import linalg, stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data


def mean_of_three_rows() -> Key:
    Omega = linalg.block_diag([[1, 0.5], [0.5, 1]], 1)
    return Key(
        Omega.mean(),
        {
            "That is the usual formula, which forgets the correlation.": np.eye(3).mean(),
            "The covariance stands in the block twice.": np.triu(Omega).mean(),
        },
    )


def optimal_cluster_size() -> Key:
    def best_size(rho: float) -> int:
        return min(range(1, 200), key=lambda n: (400 + 10 * n) * cl.variance_of_mean(n, rho))

    return Key(best_size(0.15), {"You have swapped rho and 1 - rho.": best_size(0.85)})


def exact_moulton_factor() -> Key:
    data, rho = other_data(), 0.3
    x = data["x"] + 3
    same_cluster = np.equal.outer(data["g"].to_numpy(), data["g"].to_numpy())
    Omega = (1 - rho) * np.eye(len(data)) + rho * same_cluster

    def factor(x: pd.Series) -> float:
        return x @ Omega @ x / (x @ x)

    right = factor(x - x.mean())
    return Key(
        right,
        {
            "Partial out the intercept first. The mean of x need not be zero.": factor(x),
            "You kept the terms with i = j.": right + rho,
            "That is the root of the factor.": np.sqrt(right),
        },
        on=[x, data["g"], rho],
    )


def effects_that_differ() -> Key:
    second, fourth = stats.norm.moment(2), stats.norm.moment(4)
    rho_s = second**2 / (fourth + second)
    return Key(
        1 + 99 * rho_s,
        {
            "That is the scores' correlation. Turn it into a factor.": rho_s,
            "The mean of x to the fourth is not 1.": 1 + 99 * second**2 / (second**2 + second),
            "A row is not its own partner.": 1 + 100 * rho_s,
        },
    )


def moulton_factor_below_one() -> Key:
    hsb = cl.datasets.load("hsb")
    hsb["relative"] = hsb["ses"] - hsb.groupby("school")["ses"].transform("mean")
    factors = [
        cl.moulton(cl.ols(f"mathach ~ {x} + sector", hsb, cluster="school"), x).factor_exact
        for x in ("ses", "relative")
    ]
    return Key(
        factors,
        {
            "Those are the multiples of the standard error.": np.sqrt(factors),
            "You gave them in the other order.": factors[::-1],
        },
    )
