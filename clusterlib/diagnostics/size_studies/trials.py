"""The loop of every simulation without refits: draw errors, and run each method on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from clusterlib.basics.arrays import Array, blocks
from clusterlib.basics.display.progress import progress
from clusterlib.covariance.absorbed.choose import crossing_levels
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, Score, Wild
from clusterlib.few_clusters.bootstrap.multipliers import WEIGHTS, advised_weights

from .null_bootstraps import WildBootstraps, restricted_scores, score_bootstrap
from .null_design import NullDesign, wald
from .shocks import Pattern, Shocks

# A bootstrap with 199 draws has the size of one with many, since 5% of 200 is a whole number.
DRAWS = 199
# This many replications use the same bootstrap weights, for speed. If more did, one lucky set of
# weights could move the rejection rate.
SHARING = 50
# The wild bootstrap is simulated in G x G products, from G matrices that are m x m.
MOST_BOOTSTRAP_CLUSTERS, MOST_BOOTSTRAP_NUMBERS = 150, 2e7


class Results(NamedTuple):
    """For each replication: the p-value, the interval's width, and the first estimate."""

    pvalues: Array
    widths: Array
    estimates: Array


class Trials:
    """Of methods on one design, at the level `alpha`."""

    def __init__(self, null: NullDesign, alpha: float) -> None:
        self.null, self.alpha, self._wild = null, alpha, WildBootstraps(null)
        self.G = null.clusters[0].count

    @property
    def can_bootstrap(self) -> bool:
        regression = self.null.regression
        m = regression.columns.shape[1] + crossing_levels(regression, self.null.clusters[0])
        return self.G <= MOST_BOOTSTRAP_CLUSTERS and self.G * m**2 <= MOST_BOOTSTRAP_NUMBERS

    def _test(self, method: Method, shocks: Shocks, v: Array, searched: int) -> tuple[Array, Array]:
        null, widths = self.null, np.full(next(iter(shocks.values())).shape[1], np.nan)
        if isinstance(method, Analytic):
            if method.cov in ("iid", "HC1"):
                return null.unclustered(str(method.cov), shocks, self.alpha)
            return null.tests(method, shocks, self.alpha)
        if isinstance(method, Score):
            psi = restricted_scores(null, shocks)
            W = wald(psi.sum(axis=1), np.einsum("igr,jgr->ijr", psi, psi))
            pvalues = stats.chi2.sf(W, len(psi))
        elif isinstance(method, Wild) and null.estimate.linear:
            pvalues = self._wild.pvalues(method.jackknife, shocks, v)
            if searched > 0:
                first = {source: values[:, :searched] for source, values in shocks.items()}
                searched_widths = self._wild.widths(
                    method.jackknife, first, v[:searched], self.alpha
                )
                widths[:searched] = searched_widths
        else:
            pvalues = score_bootstrap(null, shocks, v)
        return pvalues, widths

    def multipliers(self, rng: np.random.Generator, *shape: int) -> Array:
        return rng.choice(WEIGHTS[advised_weights(self.G)][0], (*shape, self.G))

    def on(
        self, methods: Sequence[Method], shocks: Shocks, v: Array, effect: float, searched: int = 0
    ) -> dict[str, Results]:
        """For these errors and bootstrap weights, when the first coefficient is `effect`. A
        bootstrap's interval takes a search, which is made in the first `searched` replications."""
        if effect:
            count = next(iter(shocks.values())).shape[1]
            shocks = shocks | {self.null.effect: np.full((self.G, count), effect)}
        b = self.null.estimates(shocks)[0]
        return {m.name: Results(*self._test(m, shocks, v, searched), b) for m in methods}

    def run(
        self,
        methods: Sequence[Method],
        pattern: Pattern,
        reps: int,
        rng: np.random.Generator,
        effect: float = 0,
    ) -> dict[str, Results]:
        has_bootstraps = any(isinstance(method, Wild) for method in methods)
        numbers = sum(source.groups.count for source in pattern(rng, 1)) + self.null.most_cells
        size = min(SHARING if has_bootstraps else reps, blocks(reps, numbers)[0].stop)
        batches = []
        for start in progress(range(0, reps, size), "Testing"):
            shocks = pattern(rng, min(size, reps - start))
            v = self.multipliers(rng, DRAWS * has_bootstraps)
            batches.append(self.on(methods, shocks, v, effect))
        return joined(batches)


def joined(batches: list[dict[str, Results]]) -> dict[str, Results]:
    return {name: Results(*np.hstack([each[name] for each in batches])) for name in batches[0]}
