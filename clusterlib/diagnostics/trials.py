"""How often a method rejects a true null on a fit's design, under each pattern of errors."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from ..covariance.estimate import Estimate
from ..covariance.satterthwaite import Satterthwaite
from ..design.arrays import Array, settled
from ..design.grouping import Grouping
from ..display.progress import progress
from .error_patterns import Patterns
from .method import Analytic, Method, Wild
from .null_design import NullDesign, Replications
from .null_multiway import MultiwayNull, rejects_with

# No method may reject more often than this, under any pattern of errors.
TOLERATED = 0.07
# Enough for a bootstrap's size, and exact at both 5% and 2.5%.
TRIAL_DRAWS = 119

# For each method's name, the rate under each pattern.
Rates = dict[str, dict[str, float]]


def keeps_size(rates: dict[str, float]) -> bool:
    return bool(settled(max(rates.values())) <= TOLERATED)


def _is_clear(rates: Rates, reps: int) -> bool:
    """The highest of several rates errs upwards, so to fail needs the wider margin."""
    error = np.sqrt(TOLERATED * (1 - TOLERATED) / reps)
    for each in rates.values():
        if (highest := max(each.values())) < TOLERATED + 3 * error:
            return bool(highest < TOLERATED - 2 * error)
    return True


class Trials(ABC):
    """Of the joint test of some coefficients. The seed is fixed, so that one fit always gets the
    same advice."""

    @abstractmethod
    def _effort(self, methods: list[Method]) -> tuple[int, int]:
        """The replications in a batch, and the most in all."""

    @abstractmethod
    def _batch(
        self, methods: list[Method], rng: np.random.Generator, count: int
    ) -> Iterator[tuple[str, list[Array]]]:
        """For each pattern, whether each method rejects in each replication."""

    def rates(self, methods: list[Method]) -> Rates:
        """Simulate until it is clear which method is the first to keep its size."""
        rng, (count, most) = np.random.default_rng(1), self._effort(methods)
        tallies: dict[str, Counter[str]] = {method.name: Counter() for method in methods}
        for reps in progress(range(count, most + count, count), "Trying methods"):
            for pattern, outcomes in self._batch(methods, rng, count):
                for tally, rejects in zip(tallies.values(), outcomes, strict=True):
                    tally[pattern] += int(rejects.sum())
            rates = {name: {k: n / reps for k, n in t.items()} for name, t in tallies.items()}
            if reps >= 300 and _is_clear(rates, reps):
                break
        return rates


class OneWayTrials(Trials):
    def __init__(
        self, estimate: Estimate, clusters: Grouping, tested: list[int], alpha: float
    ) -> None:
        self.null = NullDesign.of(estimate, clusters, tested[0], alpha)
        self.each = [self.null, *(replace(self.null, j=j) for j in tested[1:])]
        self.patterns = Patterns(self.null)

    def _effort(self, methods: list[Method]) -> tuple[int, int]:
        if self.null.estimate.linear and isinstance(methods[0], Wild):
            return 50, 600
        cells = self.null.reach.size
        count = int(np.clip(50_000 // cells, 20, 250))
        return count, int(np.clip(600_000 // cells, 1200, 4000))

    def _batch(
        self, methods: list[Method], rng: np.random.Generator, count: int
    ) -> Iterator[tuple[str, list[Array]]]:
        v = self.null.multipliers(rng, 1)[0, :TRIAL_DRAWS]
        for pattern, sums in self.patterns.draw(rng, count):
            found = self.null.fitted(sums)
            yield pattern, [self._rejects(method, found, v) for method in methods]

    def _rejects(self, method: Method, found: Replications, v: Array) -> Array:
        null = self.null
        if isinstance(method, Wild):
            is_linear = null.estimate.linear
            return (
                null.wild_rejects(method, found, v) if is_linear else null.score_rejects(found, v)
            )
        assert isinstance(method, Analytic)
        if len(self.each) == 1:
            return np.abs(found.b) >= null.margins(method, found)
        plain = replace(method, name=f"{method.name}, jointly", dof="G-1")
        terms = np.stack([each.terms(plain, found) for each in self.each], axis=1)
        b = np.column_stack([found.total @ each.r for each in self.each])
        return rejects_with(b, terms @ terms.mT, self._joint_critical_value(method))

    def _joint_critical_value(self, method: Analytic) -> float:
        """That of the Wald statistic: from F(q, G-1), or from the HTZ test."""
        null, q = self.null, len(self.each)
        if method.dof == "G-1":
            return q * stats.f.isf(null.alpha, q, null.clusters.count - 1)
        R = np.eye(len(null.estimate.names))[[each.j for each in self.each]]
        eta = Satterthwaite(null.estimate, null.clusters, "CV2").hotelling(R)
        return (
            eta * q / (eta - q + 1) * stats.f.isf(null.alpha, q, eta - q + 1)
            if eta > q - 1
            else 0.0
        )


class MultiwayTrials(Trials):
    def __init__(
        self,
        estimate: Estimate,
        clusters: tuple[Grouping, ...],
        tested: list[int],
        alpha: float,
    ) -> None:
        self.alpha = alpha
        self.null = MultiwayNull.of(estimate, clusters, tested)

    def _effort(self, methods: list[Method]) -> tuple[int, int]:
        N = self.null.estimate.N
        return int(np.clip(200_000 // N, 20, 250)), int(np.clip(1_000_000 // N, 1500, 4000))

    def _batch(
        self, methods: list[Method], rng: np.random.Generator, count: int
    ) -> Iterator[tuple[str, list[Array]]]:
        analytic = [method for method in methods if isinstance(method, Analytic)]
        for pattern, e in self.null.draw(rng, count):
            u = self.null.residuals(e)
            yield (
                pattern,
                [self.null.rejects(method, e, u, self.alpha) for method in analytic],
            )
