"""What the advice rests on: the design under the null, and a few counts that need no simulation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.basics.grouping import Grouping, effective_number
from clusterlib.covariance.absorbed.choose import DENSE_LEVELS, written_levels
from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.choices.options import Options
from clusterlib.covariance.choices.small_strata import SMALL_STRATUM
from clusterlib.covariance.deletions import lost_coefficients
from clusterlib.covariance.estimate import Estimate
from clusterlib.diagnostics.comparison.kinds_of_fit import least_squares
from clusterlib.diagnostics.comparison.kinds_of_method import Method, Names, Rubin, simulated
from clusterlib.diagnostics.size_studies.null_design import NullDesign, remembered
from clusterlib.diagnostics.size_studies.shocks import Pattern
from clusterlib.inference.fit import Fit
from clusterlib.inference.prediction import fitted_index
from clusterlib.models.first_stage import endogenous, first_stage, reduced_form
from clusterlib.models.ols import estimate_ols

from .error_patterns import ClusterShocks, patterns
from .stress import StressTest

# Leverages take seconds if the absorbed effects' dummies, times the rows or the clusters, exceed
# these. A few dummies, such as those of years, cost far less each, and have a limit of their own.
MOST_BY_ROW, MOST_BY_CLUSTER = 2.5e7, 1e5
MOST_IF_FEW = 2e6
# Refitting once for each cluster takes a second or so at these many clusters or rows.
MOST_REFITS, MOST_REFITTED_ROWS = 200, 20_000


def without_effect(estimate: Estimate, tested: list[int]) -> Estimate:
    """A nonlinear model's weighted regression as it would be if the tested coefficients were zero.

    Its weights depend on the means, and so on the effect. A linear model's do not.
    """
    design, response, names = estimate.design, estimate.response, estimate.names
    if response is None:
        return estimate
    family, X, index = response.family, design.columns(names), fitted_index(estimate)
    effect = (X - X.mean(axis=0))[:, tested] @ estimate.params[tested]
    fitted, null = (
        design.weights_or_one * family.slope(eta) ** 2 / (family.variance(eta) + 1e-300) + 1e-300
        for eta in (index, index - effect)
    )
    # A count's errors grow with its mean. A 0/1 outcome's keep their size in Pearson's units.
    errors = estimate.scores.u / np.sqrt(null if family.latent_variance else fitted)
    columns = np.linalg.solve(estimate.bread.T, estimate.scores.x.T).T / np.sqrt(fitted)[:, None]
    linear = estimate_ols(replace(design, names=names, X=columns, y=errors, weights=null))
    if linear.names != names:  # the weights leave some regressor next to nothing
        return estimate
    return replace(linear, kind="nonlinear", design=replace(design, weights=null))


@dataclass(frozen=True, eq=False)
class Situation:
    """A fit, and the positions of the coefficients that are tested together."""

    fit: Fit
    tested: list[int]

    @property
    def names(self) -> Names:
        return tuple(self.fit.estimate.names[j] for j in self.tested)

    @cached_property
    def dummies(self) -> int:
        """How many columns the leverages need for absorbed effects (see `hat_blocks`)."""
        regression = self.fit.estimate.require_regression("diagnose")
        return max(written_levels(regression, clusters) for clusters in self.fit.clusters)

    @property
    def G(self) -> int:
        return max(dimension.count for dimension in self.fit.clusters)

    @property
    def is_wide(self) -> bool:
        """Whether the effects are too many for leverages, and so for CV2 and CV3."""
        if self.dummies <= DENSE_LEVELS:
            return self.G * self.dummies > MOST_IF_FEW
        return self.fit.nobs * self.dummies > MOST_BY_ROW or self.G * self.dummies > MOST_BY_CLUSTER

    @property
    def is_quick_to_fit(self) -> bool:
        return self.fit.nobs <= MOST_REFITTED_ROWS and self.dummies <= DENSE_LEVELS

    @property
    def can_refit(self) -> bool:
        return self.G <= MOST_REFITS and self.is_quick_to_fit

    @property
    def can_delete(self) -> bool:
        """Whether each cluster can be left out in a second or so."""
        return not self.is_wide and (least_squares(self.fit) or self.can_refit)

    @cached_property
    def null(self) -> NullDesign:
        estimate = without_effect(self.fit.estimate, self.tested)
        return NullDesign(estimate, self.fit.clusters, self.tested, self.is_wide)

    @cached_property
    def reduced_null(self) -> NullDesign:
        """Under the null, Anderson and Rubin regress the structural error on the instruments."""
        estimate = self.fit.estimate
        reduced = reduced_form(estimate.design, estimate.resid)
        excluded = sorted(set(reduced.names) - set(estimate.design.names))
        tested = [reduced.names.index(name) for name in excluded]
        return NullDesign(reduced, self.fit.clusters, tested, self.is_wide)

    @remembered
    def _patterns(self, null: NullDesign) -> dict[str, Pattern]:
        return patterns(null)

    @remembered
    def stress(self, method: Method) -> StressTest:
        null = self.reduced_null if isinstance(method, Rubin) else self.null
        return StressTest(simulated(method), null, self._patterns(null))

    def _effective(self, z: Array, clusters: Grouping) -> float:
        """The lesser of G*(0) and G*(1), unless a shared shock hardly reaches the estimate."""
        own, shared = clusters.sums(z**2), clusters.sums(z) ** 2
        reaches = settled(shared.sum() / own.sum()) >= 1
        return min(effective_number(own), effective_number(shared if reaches else own))

    @cached_property
    def _least(self) -> tuple[float, str, Grouping]:
        counts = [
            (self._effective(z, clusters), name, clusters)
            for clusters in self.null.clusters
            for name, z in zip(self.names, self.null.z.T, strict=True)
        ]
        return min(counts, key=lambda count: count[:2])

    @property
    def effective(self) -> float:
        """The number of effective clusters, for the coefficient and dimension that have fewest."""
        return self._least[0]

    @property
    def weakest_name(self) -> str:
        return self._least[1]

    @property
    def weakest(self) -> Grouping:
        return self._least[2]

    @cached_property
    def tails(self) -> float:
        """The kurtosis of the clusters' residuals over a normal's 3, and at least 1.

        Heavy tails divide the effective clusters by this, wherever the outliers happened to fall.
        """
        squares = ClusterShocks(self.null, self.weakest).residual_shocks.ravel() ** 2
        return max(1.0, len(squares) / max(effective_number(squares), 1) / 3)

    @cached_property
    def cv1_share(self) -> float:
        return float(settled(min(map(self.null.cv1_share, self.fit.clusters))))

    @cached_property
    def strata(self) -> Grouping | None:
        """The finest effect in the model whose levels each hold a few whole clusters."""
        clusters, *others = self.fit.clusters
        candidates = [
            levels
            for levels in ([] if others else self.fit.estimate.design.named_groupings())
            if clusters.count / SMALL_STRATUM <= levels.count <= clusters.count / 2
            and clusters.nested_in(levels)
            and levels.count > 2  # or it may be the treatment itself
        ]
        return max(candidates, key=lambda levels: (levels.count, levels.name), default=None)

    @property
    def tests_the_endogenous(self) -> bool:
        return len(self.names) == 1 and tuple(endogenous(self.fit.estimate)) == self.names

    @cached_property
    def indispensable(self) -> list[object]:
        """The clusters without which a tested coefficient cannot be estimated."""
        labels = []
        for clusters in self.fit.clusters:
            if self.is_wide:  # without leverages, find the plainest case: one cluster is treated
                treated = clusters.sums(np.abs(self.null.regressors)) > 0
                lost = treated[:, treated.sum(axis=0) == 1]
            else:
                lost = lost_coefficients(self.fit.estimate, clusters)[:, self.tested]
            labels += list(clusters.labels[lost.any(axis=1)])
        return labels

    @property
    def is_untestable(self) -> bool:
        """Whether the fit is perfect, or rests on a cluster that it cannot do without."""
        return not self.fit.estimate.scores.u.any() or bool(self.indispensable)

    @property
    def has_own_covariance(self) -> bool:
        """One that needs more than the clusters, such as a survey's strata or a kernel's times."""
        return bool(self.fit.options.cov.values or self.fit.options.cov.labels)

    @cached_property
    def treated_shares(self) -> Array | None:
        """For a 0/1 regressor, the share of ones in each of the weakest dimension's clusters."""
        estimate, name = self.fit.estimate, self.weakest_name
        if name not in estimate.design.names or estimate.recoding is not None:
            return None
        x = estimate.design.column(name)
        return self.weakest.means(x) if np.isin(x, [0, 1]).all() and np.ptp(x) else None

    @property
    def for_the_first_stage(self) -> Options:
        return Options(Clustered("CV1" if self.is_wide else "CV3", negative="omit"), None)

    def first_stage_f(self, fit: Fit) -> pd.Series | None:
        """The effective F, or for several endogenous regressors the conditional ones."""
        try:
            table = first_stage(replace(fit, options=self.for_the_first_stage))
        except (InputError, EstimationError):  # more instruments than the clusters can test
            return None
        return table["conditional_F" if len(table) > 1 else "effective_F"]

    @cached_property
    def strength(self) -> float:
        """The instruments' effective or conditional F. CV1 overstates it, so CV3 is preferred."""
        if self.fit.estimate.kind != "iv":
            return np.inf
        F = self.first_stage_f(self.fit)
        return 0.0 if F is None else float(settled(F.min()))
