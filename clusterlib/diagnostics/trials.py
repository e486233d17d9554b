"""How often a method rejects a true null on a fit's design, under each pattern of errors."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import stats

from ..covariance.estimate import Estimate
from ..covariance.satterthwaite import Satterthwaite
from ..design.arrays import Array, blocks
from ..design.grouping import Grouping
from .error_patterns import Patterns
from .method import Analytic, Method, Wild
from .null_design import DRAWS, NullDesign, Replications
from .null_multiway import MultiwayNull, rejects_with

ALPHA = 0.05

# For each method's name, the rate under each pattern.
Rates = dict[str, dict[str, float]]


def _tally() -> dict[str, dict[str, float]]:
    return defaultdict(lambda: defaultdict(float))


class OneWayTrials:
    """Of the joint test of the coefficients at `tested`. The seed is fixed, so that one design
    always gets the same advice."""

    def __init__(self, estimate: Estimate, clusters: Grouping, tested: list[int]) -> None:
        self.null = NullDesign.of(estimate, clusters, tested[0], ALPHA)
        self.each = [self.null, *(replace(self.null, j=j) for j in tested[1:])]
        self.patterns = Patterns(self.null)

    def rates(self, methods: list[Method]) -> Rates:
        rng, (G, m), rates = np.random.default_rng(1), self.null.reach.shape, _tally()
        refits = self.null.estimate.linear and any(isinstance(each, Wild) for each in methods)
        reps = 1000 if refits else int(np.clip(1_000_000 // (G * m), 2000, 10_000))
        for block in blocks(reps, G * max(2 * m, 4 * DRAWS * refits)):
            count = block.stop - block.start
            v = self.null.multipliers(rng, 1)[0]
            for pattern, sums in self.patterns.draw(rng, count):
                found = self.null.fitted(sums)
                for method in methods:
                    rates[method.name][pattern] += self._rejects(method, found, v).sum() / reps
        return rates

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
            return q * stats.f.isf(ALPHA, q, null.clusters.count - 1)
        R = np.eye(len(null.estimate.names))[[each.j for each in self.each]]
        eta = Satterthwaite(null.estimate, null.clusters, "CV2").hotelling(R)
        return eta * q / (eta - q + 1) * stats.f.isf(ALPHA, q, eta - q + 1) if eta > q - 1 else 0.0


class MultiwayTrials:
    def __init__(
        self, estimate: Estimate, clusters: tuple[Grouping, ...], tested: list[int]
    ) -> None:
        self.null = MultiwayNull.of(estimate, clusters, tested)

    def rates(self, methods: list[Method]) -> Rates:
        rng, N, rates = np.random.default_rng(1), self.null.estimate.N, _tally()
        reps = int(np.clip(1_000_000 // N, 1500, 4000))
        for block in blocks(reps, 16 * N):
            for pattern, e in self.null.draw(rng, block.stop - block.start):
                u = self.null.residuals(e)
                for method in methods:
                    assert isinstance(method, Analytic)
                    rates[method.name][pattern] += (
                        self.null.rejects(method, e, u, ALPHA).sum() / reps
                    )
        return rates
