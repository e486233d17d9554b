"""How often a method rejects a true null, and a false one, under each pattern of errors."""

from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import blocks, settled
from clusterlib.basics.display.progress import progress
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, Wild
from clusterlib.diagnostics.size_studies.null_design import NullDesign
from clusterlib.diagnostics.size_studies.shocks import Pattern
from clusterlib.diagnostics.size_studies.trials import DRAWS, Results, Trials

from .error_patterns import RESIDUALS

ALPHA = 0.05
# No method may reject more often than this, under any pattern of errors.
TOLERATED = 0.07
# Power is measured so many standard deviations from the null, where a z test's is 80%.
DISTANCE = 2.8
# The replications for a pattern, which give a rate to half a point. Costly tests get fewer, so that
# a pattern takes at most BUDGET numbers, and one that would get less than LEAST_REPS is not tried.
REPS, LEAST_REPS, BUDGET = 2000, 400, 4e6

# This many replications use the same bootstrap weights, for speed. If more did, one lucky set of
# weights could move the rejection rate.
SHARING = 50


class StressTest:
    """The simulations of one method on one regression, each run when it is first needed. The seed
    is fixed, so a fit has only one advice."""

    def __init__(self, method: Method, null: NullDesign, patterns: dict[str, Pattern]) -> None:
        self.method, self.null, self.patterns = method, null, patterns
        self.trials = Trials(null, ALPHA)

    @property
    def reps(self) -> int:
        method, null, q = self.method, self.null, len(self.null.tested)
        if isinstance(method, Wild) and null.estimate.linear:
            # A bootstrap's weights are reused, and not drawn afresh, so it gets twice the budget.
            reps = np.clip(2 * BUDGET / (DRAWS * self.trials.G * q), LEAST_REPS, REPS)
            return int(reps) if self.trials.can_bootstrap and not null.is_wide else 0
        terms = null.cells_for(method) if isinstance(method, Analytic) else null.terms
        scores = q * sum(cells.count for _, cells in terms)
        work = 1 + len(null.estimate.names) / 100  # a hundred regressors cost as much as the draw
        return int(min(REPS, BUDGET / scores / work))

    @property
    def is_possible(self) -> bool:
        return self.reps >= LEAST_REPS

    def run(self, pattern: str, times: int = 1, effect: float = 0) -> Results:
        errors, reps, rng = self.patterns[pattern], times * self.reps, np.random.default_rng(1)
        draws = DRAWS if isinstance(self.method, Wild) else 0
        numbers = sum(source.groups.count for source in errors(rng, 1)) + self.null.most_cells
        size = min(SHARING if draws else reps, blocks(reps, numbers)[0].stop)
        batches = []
        for start in progress(range(0, reps, size), "Testing"):
            shocks, v = errors(rng, min(size, reps - start)), self.trials.multipliers(rng, draws)
            batches.append(self.trials.on(self.method, shocks, v, effect))
        return Results.joined(batches)

    @cached_property
    def rates(self) -> dict[str, float]:
        """The rate of false rejections under each pattern, up to the first that the method fails.
        There are none if it cannot be simulated."""
        rates = {}
        for pattern in self.patterns if self.is_possible else ():
            accepted = self.run(pattern).pvalues > ALPHA  # no answer counts as a failure
            rates[pattern] = float(np.mean(~accepted))
            if not keeps_size(rates):
                break
        return rates

    def under_effects(self) -> list[Results]:
        shocks = self.patterns[RESIDUALS](np.random.default_rng(1), LEAST_REPS)
        spread = self.null.estimates(shocks)[0].std()
        return [self.run(RESIDUALS, effect=sign * DISTANCE * spread) for sign in (1, -1)]

    @cached_property
    def power(self) -> float:
        return float(np.mean([each.pvalues <= ALPHA for each in self.under_effects()]))


def keeps_size(rates: dict[str, float]) -> bool:
    return bool(settled(max(rates.values())) <= TOLERATED)
