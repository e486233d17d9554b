"""Placebo laws on state wages: Bertrand, Duflo and Mullainathan (2004), and Table 5 of Cameron,
Gelbach and Miller (2008).

In a balanced panel with one law, the regression on state and year effects compares two means of
d_g, each state's wages under the law less its wages without it. So thousands of regressions are a
few array operations. Appendix C derives this, and a test compares it with `ols`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from ...basics.arrays import Array
from ...covariance.cv1 import cv1_factor
from ...models.ols import ols
from .. import bands
from ..registry import REBUILT_DATA, Numbers, computes
from .many_regressions import Regressions, signs, tail

BATCHES, LAWS = 250, 200  # the laws of a batch share their bootstrap signs
STATES = (6, 10, 20, 50)


def _gap(d: Array) -> Array:
    treated, controls = np.split(d, 2, axis=-1)
    return treated.mean(axis=-1) - controls.mean(axis=-1)


@dataclass(frozen=True)
class Placebos:
    """Many regressions at once. In each, the first half of the G states is treated.

    `d` is laws x G. `law_squares` and `residual_squares` are the sums of squares of the law, net of
    the state and year effects, and of the residuals.
    """

    d: Array
    law_squares: Array
    residual_squares: Array
    years: int

    @classmethod
    def of(cls, wages: Array, states: Array, in_force: Array) -> "Placebos":
        """`wages` is states x years, `states` is laws x G, and `in_force` is laws x years."""
        G, years = states.shape[1], wages.shape[1]
        path = in_force - in_force.mean(axis=1, keepdims=True)
        path_squares = np.sum(path**2, axis=1)
        d = np.take_along_axis(path @ wages.T, states, axis=1) / path_squares[:, None]

        within = wages - wages.mean(axis=1, keepdims=True)
        times_drawn = np.array([np.bincount(drawn, minlength=len(wages)) for drawn in states])
        total = times_drawn @ np.sum(within**2, axis=1)
        total -= np.sum((times_drawn @ within) ** 2, axis=1) / G  # what the year effects explain
        law_squares = G / 4 * path_squares
        return cls(d, law_squares, total - law_squares * _gap(d) ** 2, years)

    @property
    def G(self) -> int:
        return self.d.shape[1]

    def with_effect(self, effect: float) -> "Placebos":
        return replace(self, d=self.d + effect * (np.arange(self.G) < self.G / 2))

    def _unexplained(self) -> Array:
        """The sum of squares of d about the mean of its own half."""
        return self.G * (self.d.var(axis=1) - _gap(self.d) ** 2 / 4)

    def t_iid(self) -> Array:
        variance = self.residual_squares / (self.G * self.years - self.G - self.years)
        return _gap(self.d) / np.sqrt(variance / self.law_squares)

    def t_clustered(self, count_states: bool = False) -> Array:
        """By CV1. The state effects count in its K as one parameter, or in full."""
        K = self.years + (self.G if count_states else 1)
        factor = cv1_factor(self.G, self.G * self.years, K)
        return _gap(self.d) / np.sqrt(factor * self._unexplained() * 4 / self.G**2)

    def t_collapsed(self) -> Array:
        return _gap(self.d) / np.sqrt(self._unexplained() / (self.G - 2) * 4 / self.G)

    def wild_pvalues(self, flips: Array) -> Array:
        """The restricted wild bootstrap, which is that of d on the treatment dummy."""
        treated = (np.arange(self.G) < self.G / 2)[:, None]
        fits = Regressions.of([np.ones(1), treated], self.d[..., None])
        return tail(abs(fits.wild_t(flips)), abs(fits.estimate / fits.se()))


def _wages(panel: pd.DataFrame) -> Array:
    return panel.pivot(index="state", columns="year", values="log_wage").to_numpy()


def _lasting_laws(rng: np.random.Generator, years: int, first: int, last: int) -> Array:
    """Laws that start between two years, counted from 1, and stay."""
    return np.arange(1, years + 1) >= rng.integers(first, last + 1, (LAWS, 1))


def _bdm_batch(rng: np.random.Generator, wages: Array) -> dict[str, Array]:
    states, years = wages.shape
    actual = rng.permuted(np.tile(np.arange(states), (LAWS, 1)), axis=1)
    lasting = _lasting_laws(rng, years, 7, 17)  # 1985 to 1995
    scattered = rng.permuted(np.tile(np.arange(years) < 10, (LAWS, 1)), axis=1)
    rejected = {
        "actual": abs(Placebos.of(wages, actual, lasting).t_iid()) > 1.96,
        "uncorrelated": abs(Placebos.of(wages, actual, scattered).t_iid()) > 1.96,
    }
    for G in STATES:
        laws = Placebos.of(wages, rng.integers(states, size=(LAWS, G)), lasting)
        rejected |= {
            f"iid_{G}": abs(laws.t_iid()) > 1.96,
            f"clustered_{G}": abs(laws.t_clustered()) > 1.96,
            f"collapsed_{G}": abs(laws.t_collapsed()) > stats.t.isf(0.025, G - 2),
            f"power_iid_{G}": abs(laws.with_effect(0.02).t_iid()) > 1.96,
            f"power_clustered_{G}": abs(laws.with_effect(0.02).t_clustered()) > 1.96,
        }
    return rejected


def _cgm_batch(rng: np.random.Generator, wages: Array) -> dict[str, Array]:
    states, years = wages.shape
    rejected: dict[str, Array] = {}
    for G in STATES:
        drawn = rng.integers(states, size=(LAWS, G))
        laws = Placebos.of(wages, drawn, _lasting_laws(rng, years, 6, 15))
        rejected |= {
            f"iid_{G}": abs(laws.t_iid()) > 1.96,
            f"clustered_{G}": abs(laws.t_clustered(count_states=True)) > 1.96,
            f"wild_{G}": laws.wild_pvalues(signs(rng, G, 399)) <= 0.05,
        }
    return rejected


def _rates(
    batch: Callable[..., dict[str, Array]], panel: pd.DataFrame, published_reps: int
) -> dict[str, bands.Band]:
    rng, wages = np.random.default_rng(bands.SEED), _wages(panel)
    rejected = pd.concat(pd.DataFrame(batch(rng, wages)) for _ in range(BATCHES))
    return {key: bands.rate(events, published_reps) for key, events in rejected.items()}


def _autocorrelations(panel: pd.DataFrame) -> dict[str, bands.Band]:
    """The residuals' slopes on their own lags. Nothing is drawn, so "close" is within 0.01."""
    residuals = _wages(panel.assign(log_wage=ols("log_wage ~ C(year) | state", panel).resid))
    found: dict[str, bands.Band] = {}
    for lag in (1, 2, 3):
        slope = np.polyfit(residuals[:, :-lag].ravel(), residuals[:, lag:].ravel(), 1)[0]
        found[f"lag{lag}"] = bands.Tolerance(slope, 0.01)
    return found


@computes("bdm", "state_wages", REBUILT_DATA)
def bertrand_duflo_mullainathan(panel: pd.DataFrame) -> Numbers:
    return _rates(_bdm_batch, panel, published_reps=400) | _autocorrelations(panel)


@computes("cgm", "state_wages", REBUILT_DATA)
def cameron_gelbach_miller(panel: pd.DataFrame) -> Numbers:
    return _rates(_cgm_batch, panel, published_reps=1000)
