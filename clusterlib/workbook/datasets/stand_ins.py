"""Simulated data in the shape of the third-party files, from arbitrary round parameters."""

from functools import partial

import numpy as np
import pandas as pd

from ...design.arrays import Array
from .hersch import INDUSTRIES, OCCUPATIONS, ROWS


def _labels(rng: np.random.Generator, rows: int, count: int) -> Array:
    """Unequal groups, none of them empty."""
    rest = rng.choice(count, rows - count, p=rng.dirichlet(np.full(count, 3.0)))
    return rng.permutation(np.append(np.arange(count), rest))


def wages(rows: int, occupations: int, industries: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    occupation, industry = _labels(rng, rows, occupations), _labels(rng, rows, industries)
    region = rng.integers(4, size=rows)
    frame = pd.DataFrame(
        {
            "occ_id": occupation,
            "ind92": industry,
            "occrate": rng.gamma(2, 2, occupations)[occupation],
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
    shocks = rng.normal(0, 0.2, occupations)[occupation] + rng.normal(0, 0.1, industries)[industry]
    mean = frame.eval("1 - 0.01 * occrate + 0.1 * educ + 0.01 * potexp + 0.1 * union")
    frame["lnw"] = mean + shocks + rng.normal(0, 0.4, rows)
    return frame.assign(wage=np.exp(frame["lnw"]))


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
    "hersch_ten": partial(wages, 1594, 10, 175),
    "hersch": partial(wages, ROWS, OCCUPATIONS, INDUSTRIES),
    "nys": partial(attitudes),
}
