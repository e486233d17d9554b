"""The choices for `cov=` that take the rows to be independent."""

from dataclasses import dataclass

import numpy as np

from clusterlib.basics.arrays import Array, row_blocks
from clusterlib.basics.errors import InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import sandwich
from clusterlib.covariance.variance import Variance, repaired
from clusterlib.regression.absorbed_slopes import plain

from .base import Covariance

_AS_COUNTS = (
    "This covariance takes the weights as counts of identical rows, so its standard errors shrink "
    "as the weights grow. For sampling weights, use cov='HC1', cluster= or cl.Survey."
)


def require_row_scores(estimate: Estimate, name: str) -> None:
    if estimate.units:
        raise InputError(
            f"{name} needs a score for each row, but this likelihood has one for each "
            f"{estimate.units.name!r}. Use cov='CV1' or cov='iid'."
        )


def _counts_its_weights(estimate: Estimate) -> bool:
    """Whether a weighted likelihood has no scale of its own, with which their size would cancel."""
    design = estimate.design
    if estimate.linear or np.all(design.weights_or_one == 1):
        return False
    is_our_glm = estimate.regression is not None
    return is_our_glm or (design.instruments is None and bool(np.isin(design.y, (0, 1)).all()))


class ModelBased(Covariance):
    """The covariance that holds if the model's assumptions about the errors do."""

    name = "iid"

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        notes = (_AS_COUNTS,) if _counts_its_weights(estimate) else ()
        dof = estimate.residual_dof
        return Variance(estimate.model_cov, "iid (model-based)", "none", dof, notes)


@dataclass(frozen=True)
class Heteroskedastic(Covariance):
    """HC0 (White 1980) and HC1 to HC3 (MacKinnon and White 1985): each row its own cluster."""

    name: str

    @property
    def collapses_when(self) -> str:  # type: ignore[override]
        return "a regressor belongs to one row" if self.name in ("HC0", "HC1") else ""

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        require_row_scores(estimate, self.name)
        x, u, N = estimate.scores.x, estimate.scores.u, estimate.N
        factor, words, notes = 1.0, "none", []
        if self.name == "HC1":
            factor = N / (N - (estimate.K if estimate.linear else 1))
            words = f"{'N/(N-K)' if estimate.linear else 'N/(N-1)'} = {factor:.4f}"
        elif self.name != "HC0":
            slack = 1 - estimate.require_regression(self.name).leverages()
            if (exact := slack < 1e-9).any():
                notes.append(f"{exact.sum():,} rows have leverage 1 and add nothing to the meat.")
            power = 0.5 if self.name == "HC2" else 1
            u = u / np.where(exact, np.inf, slack) ** power
            words = f"residuals divided by (1 - leverage)^{power}"
        parts = (sandwich(estimate.bread, x[i] * u[i, None]) for i in row_blocks(*x.shape))
        V = factor * sum(parts, np.zeros(()))
        label = f"{self.name} (heteroskedasticity-robust)"
        return Variance(V, label, words, estimate.residual_dof, tuple(notes))


def row_variances(u: Array, units: Grouping, K: int) -> Array:
    """Estimates of each error's variance from residuals demeaned within units of T rows.

    They are (T u_it^2 - s_i^2)/(T - 2), with s_i^2 = sum_t u_it^2/(T - 1) and the first term
    scaled up for the slopes fitted (Stock and Watson 2008). With T = 2 only the sum of the two
    variances matters, and 2 u_it^2 estimates their mean. K counts slopes and effects.
    """
    T, N = units.sizes[units.codes], len(u)
    squares = T * u**2 * (N - units.count) / (N - K)
    pooled = units.sums(u**2)[units.codes] / np.maximum(T - 1, 1)
    return np.where(T > 2, (squares - pooled) / np.maximum(T - 2, 1), squares)


class StockWatson(Covariance):
    """Heteroskedasticity-robust after absorbing unit effects, where HC0 is inconsistent."""

    name = "stock-watson"

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        design, scores = estimate.design, estimate.scores
        has_only_levels = design.absorb and plain(design.absorb) == design.absorb
        if estimate.kind != "ols" or not has_only_levels or design.weights is not None:
            raise InputError(
                "cov='stock-watson' is for unweighted cl.ols with the units first in absorb=, "
                "and no absorbed slopes. Otherwise use cov='HC1', or cluster on the units."
            )
        variances = row_variances(scores.u, design.absorb[0], estimate.K)
        V = estimate.bread @ ((scores.x.T * variances) @ scores.x) @ estimate.bread.T
        label = f"Stock-Watson (heteroskedasticity-robust within {design.absorb[0].name})"
        return repaired(
            Variance(V, label, "(T-1)/(T-2), less the bias", estimate.residual_dof), estimate
        )
