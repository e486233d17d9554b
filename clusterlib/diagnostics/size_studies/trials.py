"""The step of every simulation without refits: run a method on a batch of errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from clusterlib.basics.arrays import Array
from clusterlib.covariance.absorbed.choose import crossing_levels
from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, Score, Wild
from clusterlib.few_clusters.bootstrap.multipliers import WEIGHTS, advised_weights

from .null_bootstraps import WildBootstraps, restricted_scores, score_bootstrap
from .null_design import NullDesign, wald
from .shocks import Shocks

# A bootstrap with 199 draws has the size of one with many, since 5% of 200 is a whole number.
DRAWS = 199
# The wild bootstrap is simulated in G x G products, from G matrices that are m x m.
MOST_BOOTSTRAP_CLUSTERS, MOST_BOOTSTRAP_NUMBERS = 150, 2e7
# The clustered t and F tests that `NullDesign` can simulate.
COVARIANCES = ("CV1", "CV2", "CV3")
DOFS = (None, "G-1", "bell-mccaffrey", "young", "hansen")


class Results(NamedTuple):
    """For each replication: the p-value, the interval's width, and the first estimate."""

    pvalues: Array
    widths: Array
    estimates: Array

    @classmethod
    def joined(cls, batches: Sequence["Results"]) -> "Results":
        return cls(*np.hstack(batches))


# The results for each kind of errors, correlation and method.
Cases = dict[tuple[str, float, str], Results]


class Trials:
    """Simulated tests by several methods on one design, at the level `alpha`."""

    def __init__(self, null: NullDesign, alpha: float) -> None:
        self.null, self.alpha, self._wild = null, alpha, WildBootstraps(null)
        self.G = null.clusters[0].count

    @property
    def can_bootstrap(self) -> bool:
        regression = self.null.regression
        m = regression.columns.shape[1] + crossing_levels(regression, self.null.clusters[0])
        return self.G <= MOST_BOOTSTRAP_CLUSTERS and self.G * m**2 <= MOST_BOOTSTRAP_NUMBERS

    def _test(self, method: Method, shocks: Shocks, v: Array, searched: int) -> tuple[Array, Array]:
        """Each replication's p-value, and its interval's width where that is computed."""
        null, widths = self.null, np.full(next(iter(shocks.values())).shape[1], np.nan)
        match method:
            case Analytic(cov="iid" | "HC1", dof=None):
                return null.unclustered(str(method.cov), shocks, self.alpha)
            case Analytic() if _is_simulated(method):
                return null.tests(method, shocks, self.alpha)
            case Score():
                psi = restricted_scores(null, shocks)
                W = wald(psi.sum(axis=1), np.einsum("igr,jgr->ijr", psi, psi))
                return stats.chi2.sf(W, len(psi)), widths
            case Wild() if not null.estimate.linear:
                return score_bootstrap(null, shocks, v), widths
            case Wild(jackknife=jackknife):
                if searched > 0:
                    first = {source: values[:, :searched] for source, values in shocks.items()}
                    widths[:searched] = self._wild.widths(
                        jackknife, first, v[:searched], self.alpha
                    )
                return self._wild.pvalues(jackknife, shocks, v), widths
        raise NotImplementedError(
            f"There is no simulation of {method.name!r} without refits. Add its case to "
            "Trials._test, or take `studied` and `advised` off its entry in the catalogue."
        )

    def multipliers(self, rng: np.random.Generator, *shape: int) -> Array:
        return rng.choice(WEIGHTS[advised_weights(self.G)][0], (*shape, self.G))

    def on(
        self, method: Method, shocks: Shocks, v: Array, effect: float, searched: int = 0
    ) -> Results:
        """The method's results for these errors and bootstrap weights, when the first coefficient
        is `effect`. A bootstrap's interval takes a search, which is made in the first `searched`
        replications."""
        if effect:
            count = next(iter(shocks.values())).shape[1]
            shocks = shocks | {self.null.effect: np.full((self.G, count), effect)}
        return Results(*self._test(method, shocks, v, searched), self.null.estimates(shocks)[0])


def _is_simulated(method: Analytic) -> bool:
    """Whether `NullDesign` has this covariance and these degrees of freedom."""
    cov = method.cov
    if isinstance(cov, Clustered) and cov == Clustered(cov.name, negative=cov.negative):
        cov = cov.name
    return cov in COVARIANCES and method.dof in DOFS
