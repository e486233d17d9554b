"""The last resort: a test whose p-value comes from the least favourable pattern of errors.

This is the maximised Monte Carlo test of Dufour (2006). It has two steps.

1. Skewed errors make one tail of a statistic long and the other short. So a value is ranked by how
   much of its own tail lies beyond it, under the pattern that puts most there.
2. The p-value is the share of simulated samples that rank as extreme as the real one, again under
   the pattern in which that share is greatest. So the level holds under every pattern.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from clusterlib.basics.aliases import Seed
from clusterlib.basics.arrays import Array
from clusterlib.diagnostics.comparison.kinds_of_method import Method, Names, Outcome
from clusterlib.diagnostics.size_studies.trials import Results
from clusterlib.few_clusters.bootstrap.pvalues import boundary
from clusterlib.inference.fit import Fit

from .stress import ALPHA

# Minus the logarithm of a p-value that counts as zero.
FARTHEST = 690.0


def _statistic(pvalues: Array, signs: Array) -> Array:
    """Any plain test's verdict on one scale: far from zero if extreme, on the estimate's side."""
    return -np.sign(signs) * np.log(np.maximum(pvalues, np.exp(-FARTHEST)))


def _statistics(simulated: list[Results], by_tail: bool) -> Array:
    """The simulated statistics, with a row for each pattern."""
    signs = [each.estimates if by_tail else np.ones(1) for each in simulated]
    return _statistic(np.array([each.pvalues for each in simulated]), np.array(signs))


@dataclass(frozen=True)
class Calibrated(Method):
    """The method `plain`, with its sorted statistics under each pattern."""

    plain: Method
    by_tail: bool
    draws: Array = field(compare=False)

    @classmethod
    def of(cls, plain: Method, simulated: list[Results], by_tail: bool) -> "Calibrated":
        draws = np.sort(_statistics(simulated, by_tail))
        return cls(f"{plain.name}, calibrated", plain.applies, plain, by_tail, draws)

    def _beyond(self, statistics: Array) -> Array:
        """Step 1: the most draws, under any one pattern, that are as extreme as each statistic."""
        below = [np.searchsorted(each, statistics, "right") for each in self.draws]
        above = [len(each) - np.searchsorted(each, statistics) for each in self.draws]
        return np.where(statistics < 0, np.max(below, axis=0), np.max(above, axis=0))

    @cached_property
    def _ranks(self) -> Array:
        return self._beyond(self.draws)

    def _pvalue(self, statistic: float | Array) -> float:
        """Step 2. The real sample counts as one more draw."""
        as_extreme = np.sum(self._ranks <= self._beyond(np.asarray(statistic)), axis=1)
        return float((as_extreme.max() + 1) / (self._ranks.shape[1] + 1))

    def level(self, alpha: float, sign: int = 1) -> float:
        """The plain test's p-value at which this one's is alpha. Zero if there is none."""
        side = sign if self.by_tail else 1
        if self._pvalue(side * FARTHEST) > alpha:
            return 0.0
        critical = boundary(lambda s: self._pvalue(side * s) <= alpha, FARTHEST, 0, steps=40)
        return float(np.exp(-critical))

    def size_and_power(self, under_effects: list[Results]) -> tuple[float, float]:
        """The 5% test's highest rate under the patterns, and its rate in these samples."""
        low, high = (-sign * np.log(self.level(ALPHA, sign) + 1e-300) for sign in (-1, 1))
        effects = _statistics(under_effects, self.by_tail)
        sizes, powers = (((s <= low) | (s >= high)).mean(axis=1) for s in (self.draws, effects))
        return float(sizes.max()), float(powers.mean())

    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome:
        test = self.plain.run(fit, names, reps, seed)
        sign = fit.params[names[0]] if self.by_tail else 1

        def limit(alpha: float, side: int) -> float:
            level = self.level(alpha, -side)  # a value below the estimate makes t positive
            return test.conf_int(level)[side > 0] if level else side * np.inf

        def conf_set(alpha: float) -> list[tuple[float, float]]:
            if test.conf_set and (level := self.level(alpha)):
                return test.conf_set(level)
            return [(limit(alpha, -1), limit(alpha, 1))]

        pvalue = self._pvalue(_statistic(np.asarray(test.pvalue), np.asarray(sign)))
        return Outcome(
            np.nan if np.isnan(test.pvalue) else pvalue,
            lambda alpha: (limit(alpha, -1), limit(alpha, 1)),
            conf_set=conf_set,
        )

    def in_words(self, fit: Fit, names: Names) -> str:
        return (
            f"{self.plain.in_words(fit, names)}. Since the usual tests rejected too often in "
            "simulations of our design, we refer this one to the least favourable of its simulated "
            "distributions, as a maximised Monte Carlo test (Dufour 2006)"
        )
