"""Which method to use. It looks at the design and the residuals, and never at the estimate.

1. If no clustered test can work, say so.
2. With plenty of effective clusters, take CV1.
3. Otherwise try each candidate under simulated errors, and take the first that keeps its size.
4. If none does, try the preferred one with its p-value doubled.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..choices.clustered import Clustered
from ..choices.options import Options
from ..covariance.cv3 import lost_coefficients
from ..covariance.estimate import Estimate
from ..design.arrays import Array, settled
from ..design.errors import EstimationError, InputError
from ..design.grouping import Grouping
from ..inference.fit import Fit
from ..models.first_stage import first_stage, reduced_form
from .leverage import effective_number
from .method import Analytic, Doubled, Method, Rubin, Wild
from .methods import methods_for
from .null_design import MOST_BOOTSTRAP_CLUSTERS
from .trials import MultiwayTrials, OneWayTrials, Rates, keeps_size

ALPHA = 0.05
# CV1 is tried from the first number of effective clusters, and trusted from the second.
MANY, PLENTY = 40, 100
# From about this F, the t test of 2SLS keeps its size however endogenous the regressor is
# (Lee, McCrary, Moreira and Porter 2022, known at second hand).
STRONG = 104.7


@dataclass(frozen=True, eq=False)
class Situation:
    """What the advice rests on, besides its simulation."""

    fit: Fit
    j: int

    @property
    def name(self) -> str:
        return self.fit.estimate.names[self.j]

    @cached_property
    def _z(self) -> Array:
        """The estimate's weights on the rows, scaled to length 1."""
        z = self.fit.estimate.scores.x @ self.fit.estimate.bread[self.j]
        return z / np.linalg.norm(z)

    def effective_in(self, clusters: Grouping) -> float:
        """The lesser of G*(0) and G*(1), unless a shared shock hardly reaches the estimate."""
        own, shared = clusters.sums(self._z**2), clusters.sums(self._z) ** 2
        reaches = settled(shared.sum()) >= 1
        return min(effective_number(own), effective_number(shared if reaches else own))

    @cached_property
    def weakest(self) -> Grouping:
        return min(self.fit.clusters, key=lambda each: (self.effective_in(each), each.name))

    @property
    def effective(self) -> float:
        return self.effective_in(self.weakest)

    @cached_property
    def effective_given_residuals(self) -> float:
        """The same count from the actual scores, which is lower if a few residuals dominate.

        Squares of normal variables count for a third as many as equal shares would.
        """
        scores = (each.sums(self._z, self.fit.estimate.scores.u) for each in self.fit.clusters)
        return min(self.effective, *(3 * effective_number(psi**2) for psi in scores))

    @cached_property
    def indispensable(self) -> list[object]:
        """The clusters without which the coefficient cannot be estimated."""
        estimate, found = self.fit.estimate, []
        for clusters in self.fit.clusters:
            found += list(clusters.labels[lost_coefficients(estimate, clusters)[:, self.j]])
        return found

    @cached_property
    def strength(self) -> float:
        """The instruments' effective or conditional F. CV1 overstates it, so CV3 is used."""
        if self.fit.estimate.kind != "iv":
            return np.inf
        options = Options.checked(Clustered("CV3", negative="omit"), None, self.fit.clusters)
        try:
            table = first_stage(replace(self.fit, options=options))
        except (InputError, EstimationError):  # more instruments than the clusters can test
            return 0.0
        return float(settled(table["conditional_F" if len(table) > 1 else "effective_F"].min()))


@dataclass(frozen=True)
class Advice:
    """`method` is None if none is reliable. `rates` has those that were tried, in their order."""

    method: Method | None
    rates: Rates = field(default_factory=dict)


def advise(situation: Situation) -> Advice:
    if situation.indispensable or not situation.fit.estimate.scores.u.any():
        return Advice(None)
    candidates = _candidates(situation)
    if candidates and _is_cv1(candidates[0]) and situation.effective_given_residuals >= PLENTY:
        return Advice(candidates[0])

    known: Rates = {}
    tried: Rates = {}
    for method in candidates:
        if method.name not in known:  # methods of one kind share their draws
            alike = [each for each in candidates if _kind(each) == _kind(method)]
            known |= _simulate(situation, alike, ALPHA)
        tried[method.name] = known[method.name]
        if keeps_size(tried[method.name]) and _can_run(method, situation):
            return Advice(method, tried)

    preferred = next((m for m in candidates if not _is_cv1(m) and _can_run(m, situation)), None)
    if preferred is None:
        return Advice(None, tried)
    doubled = Doubled.of(preferred)
    tried[doubled.name] = _simulate(situation, [preferred], ALPHA / 2)[preferred.name]
    return Advice(doubled if keeps_size(tried[doubled.name]) else None, tried)


def _is_cv1(method: Method) -> bool:
    return isinstance(method, Analytic) and method.cov == "CV1"


def _candidates(situation: Situation) -> list[Method]:
    """In order of preference."""
    fit = situation.fit

    def is_candidate(method: Method) -> bool:
        reduced = method.reduced if isinstance(method, Rubin) else method
        if isinstance(reduced, Wild) and fit.estimate.linear:
            return situation.weakest.count <= MOST_BOOTSTRAP_CLUSTERS
        if not isinstance(method, Rubin) and situation.strength < STRONG:
            return False
        if _is_cv1(method):
            # A likelihood's Wald test bends with large shocks, which the simulation cannot show.
            enough = MANY if fit.estimate.linear else PLENTY
            return situation.effective_given_residuals >= enough
        return True

    advised = [method for method in methods_for(fit, situation.name) if method.advised(fit)]
    return sorted(filter(is_candidate, advised), key=lambda method: method.preference)


def _can_run(method: Method, situation: Situation) -> bool:
    """A jackknife that refits fails if some cluster holds all the events."""
    if not (isinstance(method, Analytic) and method.refits(situation.fit)):
        return True
    try:
        return not np.isnan(method.run(situation.fit, situation.name, None, 0).pvalue)
    except EstimationError:
        return False


def _simulate(situation: Situation, alike: list[Method], alpha: float) -> Rates:
    fit = situation.fit
    estimate, tested = fit.estimate, [situation.j]
    if isinstance(alike[0], Rubin):
        estimate, tested = _reduced(estimate)
    methods = [_as_simulated(method) for method in alike]
    if len(fit.clusters) > 1:
        return MultiwayTrials(estimate, fit.clusters, tested, alpha).rates(methods)
    return OneWayTrials(estimate, fit.clusters[0], tested, alpha).rates(methods)


def _as_simulated(method: Method) -> Method:
    return replace(method.reduced, name=method.name) if isinstance(method, Rubin) else method


def _kind(method: Method) -> tuple[type, type]:
    return type(method), type(_as_simulated(method))


def _reduced(estimate: Estimate) -> tuple[Estimate, list[int]]:
    """Under the null, Anderson and Rubin regress the structural error on the instruments."""
    reduced = reduced_form(estimate.design, estimate.resid)
    excluded = sorted(set(reduced.names) - set(estimate.design.names))
    return reduced, [reduced.names.index(name) for name in excluded]
