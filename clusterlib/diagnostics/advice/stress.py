"""How often a method rejects a true null, and a false one, under each pattern of errors."""

from functools import cached_property
from typing import Any

import numpy as np

from clusterlib.basics.arrays import settled
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, Wild
from clusterlib.diagnostics.size_studies.null_design import NullDesign, remembered
from clusterlib.diagnostics.size_studies.trials import DRAWS, Results, Trials

from .error_patterns import RESIDUALS, patterns

ALPHA = 0.05
# No method may reject more often than this, under any pattern of errors.
TOLERATED = 0.07
# Power is measured so many standard deviations from the null, where a z test's is 80%.
DISTANCE = 2.8
# The replications for a pattern, which give a rate to half a point. Costly tests get fewer, so that
# a pattern takes at most BUDGET numbers, and one that would get less than LEAST_REPS is not tried.
REPS, LEAST_REPS, BUDGET = 2000, 400, 4e6


class StressTest:
    """The simulations of the methods on one regression. The seed is fixed, so a fit has only one
    advice."""

    def __init__(self, null: NullDesign) -> None:
        self.null, self.trials, self.patterns = null, Trials(null, ALPHA), patterns(null)
        self.known: dict[Any, Any] = {}

    def reps(self, method: Method) -> int:
        null, q = self.null, len(self.null.tested)
        if isinstance(method, Wild) and null.estimate.linear:
            # A bootstrap's weights are reused, and not drawn afresh, so it gets twice the budget.
            reps = np.clip(2 * BUDGET / (DRAWS * self.trials.G * q), LEAST_REPS, REPS)
            return int(reps) if self.trials.can_bootstrap and not null.is_wide else 0
        terms = null.cells_for(method) if isinstance(method, Analytic) else null.terms
        scores = q * sum(cells.count for _, cells in terms)
        work = 1 + len(null.estimate.names) / 100  # a hundred regressors cost as much as the draw
        return int(min(REPS, BUDGET / scores / work))

    def run(self, method: Method, pattern: str, times: int = 1, effect: float = 0) -> Results:
        reps, rng = times * self.reps(method), np.random.default_rng(1)
        return self.trials.run([method], self.patterns[pattern], reps, rng, effect)[method.name]

    @remembered
    def rates(self, method: Method) -> dict[str, float]:
        """The rate of false rejections under each pattern, up to the first that the method
        fails."""
        rates = {}
        for pattern in self.patterns:
            accepted = self.run(method, pattern).pvalues > ALPHA  # no answer counts as a failure
            rates[pattern] = float(np.mean(~accepted))
            if not keeps_size(rates):
                break
        return rates

    @cached_property
    def _spread(self) -> float:
        shocks = self.patterns[RESIDUALS](np.random.default_rng(1), LEAST_REPS)
        return self.null.estimates(shocks)[0].std()

    def under_effects(self, method: Method) -> list[Results]:
        return [self.run(method, RESIDUALS, effect=s * DISTANCE * self._spread) for s in (1, -1)]

    @remembered
    def power(self, method: Method) -> float:
        return float(np.mean([each.pvalues <= ALPHA for each in self.under_effects(method)]))


def keeps_size(rates: dict[str, float]) -> bool:
    return bool(settled(max(rates.values())) <= TOLERATED)
