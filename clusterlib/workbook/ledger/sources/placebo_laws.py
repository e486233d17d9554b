"""Placebo laws on state wages: Bertrand, Duflo and Mullainathan (2004), and Table 5 of Cameron,
Gelbach and Miller (2008).

In a balanced panel with one law, the regression on state and year effects compares two means of
d_g, each state's wages under the law less its wages without it. So thousands of regressions are a
few array operations. Appendix C derives this, and `spot_checks.py` holds it to `ols`.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.cv1 import cv1_factor
from clusterlib.few_clusters.bootstrap.wild import wild_bootstrap
from clusterlib.inference.fit import Fit
from clusterlib.models.ols import ols
from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger.registry import REBUILT_DATA, Numbers, computes

from .many_regressions import Regressions, signs, tail
from .spot_checks import Batch, as_frame, confirmed, two_sided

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
        """The t statistics by CV1. The state effects count in its K as one parameter, or in
        full."""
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


def _by_library(
    wages: Array, states: Array, in_force: Array, i: int, effect: float = 0, cov: Cov = None
) -> Fit:
    """Law i of some `Placebos`, as a user would fit it."""
    G, years = states.shape[1], wages.shape[1]
    law = (np.arange(G) < G / 2)[:, None] * in_force[:, None]
    data = as_frame(i, law=law, wage=wages[states] + effect * law, year=np.arange(years))
    return ols("wage ~ law | g + year", data, cluster="g", cov=cov, dof="normal")


def _bdm_batch(rng: np.random.Generator, wages: Array) -> Batch:
    states, years = wages.shape
    actual = rng.permuted(np.tile(np.arange(states), (LAWS, 1)), axis=1)
    lasting = _lasting_laws(rng, years, 7, 17)  # 1985 to 1995
    scattered = rng.permuted(np.tile(np.arange(years) < 10, (LAWS, 1)), axis=1)
    paths = {"actual": lasting, "uncorrelated": scattered}
    drawn = {G: rng.integers(states, size=(LAWS, G)) for G in STATES}
    effects = {"": 0, "power_": 0.02}
    results = {key: two_sided(Placebos.of(wages, actual, p).t_iid()) for key, p in paths.items()}
    laws = {G: Placebos.of(wages, drawn[G], lasting) for G in STATES}
    for G in STATES:
        results[f"collapsed_{G}"] = two_sided(laws[G].t_collapsed(), G - 2)
        for kind, effect in effects.items():
            results[f"{kind}iid_{G}"] = two_sided(laws[G].with_effect(effect).t_iid())
            results[f"{kind}clustered_{G}"] = two_sided(laws[G].with_effect(effect).t_clustered())

    def by_library(i: int) -> dict[str, float]:
        fits = {key: _by_library(wages, actual, p, i, cov="iid") for key, p in paths.items()}
        for G in STATES:
            changes = {"d": laws[G].d[i], "law": 1 * (np.arange(G) < G / 2)}
            fits[f"collapsed_{G}"] = ols("d ~ law", changes)
            for kind, effect in effects.items():
                fit = _by_library(wages, drawn[G], lasting, i, effect)
                fits |= {f"{kind}clustered_{G}": fit, f"{kind}iid_{G}": fit.with_inference("iid")}
        return {key: fit.pvalues["law"] for key, fit in fits.items()}

    return Batch(results, by_library)


def _cgm_batch(rng: np.random.Generator, wages: Array) -> Batch:
    states, years = wages.shape
    results, cases = {}, {}
    for G in STATES:
        drawn, lasting = rng.integers(states, size=(LAWS, G)), _lasting_laws(rng, years, 6, 15)
        laws, cases[G] = Placebos.of(wages, drawn, lasting), (drawn, lasting, deepcopy(rng))
        results[f"iid_{G}"] = two_sided(laws.t_iid())
        results[f"clustered_{G}"] = two_sided(laws.t_clustered(count_states=True))
        results[f"wild_{G}"] = laws.wild_pvalues(signs(rng, G, 399))

    def by_library(i: int) -> dict[str, float]:
        pvalues = {}
        for G, (drawn, lasting, seed) in cases.items():
            fit = _by_library(wages, drawn, lasting, i, cov=Clustered(effects="all"))
            pvalues[f"iid_{G}"] = fit.with_inference("iid").pvalues["law"]
            pvalues[f"clustered_{G}"] = fit.pvalues["law"]
            pvalues[f"wild_{G}"] = wild_bootstrap(fit, "law", 399, seed=deepcopy(seed)).pvalue
        return pvalues

    return Batch(results, by_library)


def _rates(design: Callable[..., Batch], panel: pd.DataFrame, published_reps: int) -> Numbers:
    rng, wages = np.random.default_rng(bands.SEED), _wages(panel)
    first = design(rng, wages)
    results = [first.results, *(design(rng, wages).results for _ in range(BATCHES - 1))]
    rejected = pd.concat(map(pd.DataFrame, results)) <= 0.05
    numbers = {key: bands.rate(events, published_reps) for key, events in rejected.items()}
    return confirmed(numbers, first.disagreements())


def _autocorrelations(panel: pd.DataFrame) -> dict[str, bands.Band]:
    """The residuals' slopes on their own lags. Nothing is drawn, so "close" is within 0.01."""
    residuals = _wages(panel.assign(log_wage=ols("log_wage ~ C(year) | state", panel).resid))
    by_lag: dict[str, bands.Band] = {}
    for lag in (1, 2, 3):
        slope = np.polyfit(residuals[:, :-lag].ravel(), residuals[:, lag:].ravel(), 1)[0]
        by_lag[f"lag{lag}"] = bands.Tolerance(slope, 0.01)
    return by_lag


@computes("bdm", "state_wages", REBUILT_DATA)
def bertrand_duflo_mullainathan(panel: pd.DataFrame) -> Numbers:
    return {**_rates(_bdm_batch, panel, published_reps=400), **_autocorrelations(panel)}


@computes("cgm", "state_wages", REBUILT_DATA)
def cameron_gelbach_miller(panel: pd.DataFrame) -> Numbers:
    return _rates(_cgm_batch, panel, published_reps=1000)
