"""Simulated data in the shape of the third-party files.

Parameters are published ones where a comment says so, and otherwise arbitrary.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from clusterlib.basics.arrays import Array

from .readers import INDUSTRIES, OCCUPATIONS, ROWS


def _labels(rng: np.random.Generator, rows: int, count: int) -> Array:
    """Unequal groups, none of them empty."""
    rest = rng.choice(count, rows - count, p=rng.dirichlet(np.full(count, 3.0)))
    return rng.permutation(np.append(np.arange(count), rest))


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / values.std()


def wages(
    rows: int, occupations: int, industries: int, slope: float, se: float, rho: float, seed: int = 0
) -> pd.DataFrame:
    """Random effects with a column of Table 1 for parameters: its `slope`, default `se` and `rho`.

    Ten shocks drawn freely could give the slope either sign. So the occupations' shocks are made
    uncorrelated with their injury rates, and scaled to their share of the variance.
    """
    rng, error_sd = np.random.default_rng(seed), 0.45
    occupation, industry = _labels(rng, rows, occupations), _labels(rng, rows, industries)
    region = rng.integers(4, size=rows)
    # Injury rates are skewed. The spread is what gives the default se.
    risk = stats.lognorm.ppf((occupation + 0.5) / occupations, 0.5)
    frame = pd.DataFrame(
        {
            "occ_id": occupation,
            "ind92": industry,
            "occrate": risk / risk.std() * error_sd / (se * np.sqrt(rows)),
            "blsrate": rng.gamma(3, 1, industries)[industry],
            "potexp": rng.integers(40, size=rows).astype(float),
            "educ": rng.integers(8, 19, rows).astype(float),
            "union": rng.binomial(1, 0.2, rows),
            "nonwhite": rng.binomial(1, 0.1, rows),
            **{
                name: (region == i).astype(int) for i, name in enumerate(["northe", "midw", "west"])
            },
        }
    )
    frame["potexpsq"] = frame["potexp"] ** 2
    shared = rng.normal(size=occupations)[occupation]
    shared = _standardised(shared - np.polyval(np.polyfit(risk, shared, 1), risk))
    own = _standardised(rng.normal(0, 0.25, industries)[industry] + rng.normal(size=rows))
    mean = slope * frame["occrate"] + frame.eval("1 + 0.1 * educ + 0.01 * potexp + 0.1 * union")
    frame["lnw"] = mean + error_sd * (np.sqrt(rho) * shared + np.sqrt(1 - rho) * own)
    return frame.assign(wage=np.exp(frame["lnw"]))


def restaurants() -> pd.DataFrame:
    """Card and Krueger's regions, with the effect of 2.75 that Hansen (2025) reports."""
    rng = np.random.default_rng(0)
    sizes = {"NJ south": 93, "NJ central": 63, "NJ north": 175, "PA 1": 36, "PA 2": 43}
    regions = pd.Series(np.repeat(list(sizes), list(sizes.values())))
    nj = regions.str.startswith("NJ").astype(int)
    stores = pd.DataFrame({"store": regions.index, "region": regions, "nj": nj})
    level = rng.gamma(9, 2.5, len(stores))
    waves = [
        stores.assign(after=wave, fte=level + 2.75 * nj * wave + rng.uniform(-8, 8, len(stores)))
        for wave in (0, 1)
    ]
    return pd.concat(waves, ignore_index=True)


def attitudes(rows: int = 1079, youths: int = 239) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    # Everyone is seen at 11, and at a random part of the ages 12 to 15.
    later = rng.choice(np.flatnonzero(np.arange(5 * youths) % 5), rows - youths, replace=False)
    youth, wave = np.divmod(np.sort(np.append(5 * np.arange(youths), later)), 5)
    level, growth = rng.normal([0.2, 0.05], [0.1, 0.05], (youths, 2))[youth].T
    attit = level + growth * wave + rng.normal(0, 0.15, rows)
    female = rng.binomial(1, 0.5, youths)[youth]
    return pd.DataFrame({"id": youth, "attit": attit, "age": 11 + wave, "female": female})


STAND_INS = {
    "hersch_ten": partial(wages, 1594, 10, 175, slope=-0.02751, se=0.00308, rho=0.211),
    "hersch": partial(wages, ROWS, OCCUPATIONS, INDUSTRIES, slope=-0.02158, se=0.00188, rho=0.207),
    "nys": partial(attitudes),
    "card_krueger": partial(restaurants),
}
