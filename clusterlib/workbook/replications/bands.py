"""Where a published run of a simulation could have fallen, judged from a much longer one."""

import numpy as np
import pandas as pd
from scipy import stats

from .registry import Band, Rebuilt

SEED = 2010
# The share of repeated simulations that a band covers.
COVERAGE = 0.99
_TAILS = [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]


def bootstrap_se_band(draws: pd.Series, published_reps: int) -> Band:
    """The standard deviation of many draws, and its range over runs of the published length."""
    values = draws.dropna().to_numpy()
    runs = np.random.default_rng(SEED).choice(values, (5000, published_reps))
    return Band(values.std(ddof=1), *np.quantile(runs.std(axis=1, ddof=1), _TAILS))


def pvalue_band(pvalue: float, published_reps: int) -> Band:
    """An equal-tailed p-value is twice a binomial share."""
    return Band(pvalue, *2 * stats.binom.ppf(_TAILS, published_reps, pvalue / 2) / published_reps)


def rebuilt_rate_band(rate: float, published_reps: int) -> Rebuilt:
    """Three standard errors of the published run either way, since the data differ as well."""
    margin = 3 * np.sqrt(rate * (1 - rate) / published_reps)
    return Rebuilt(rate, rate - margin, rate + margin)
