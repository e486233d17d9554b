"""The choices for `cov=` that take rows, or clusters of rows, to be independent."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ..covariance.sandwich import (
    clip_eigenvalues,
    cv1_factor,
    has_negative_eigenvalue,
    multiway_terms,
    sandwich,
)
from ..covariance.stock_watson import row_variances
from ..design.arrays import Array
from ..design.errors import InputError, require_choice
from ..design.grouping import Grouping
from ..design.regression import Regression
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Variance:
    """A covariance matrix with the words that describe it and its default degrees of freedom.

    Where there are `rivals`, a test uses whichever matrix is least favourable to it.
    """

    matrix: Array
    label: str
    factor: str
    dof: float
    notes: tuple[str, ...] = ()
    rivals: tuple[Array, ...] = ()


class Covariance(ABC):
    """A recipe for a Variance. It never looks at which model made the estimate's scores."""

    uses_clusters: ClassVar[bool] = False
    name: str

    @property
    def values(self) -> tuple[Any, ...]:
        """The numeric columns that it reads, whose missing values must enter the row mask."""
        return ()

    @property
    def labels(self) -> tuple[Any, ...]:
        """The same for columns of labels."""
        return ()

    @abstractmethod
    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance: ...


def require_row_scores(estimate: Estimate, name: str) -> None:
    if estimate.units:
        raise InputError(
            f"{name} needs a score for each row, but this likelihood has one for each "
            f"{estimate.units.name!r}. Use cov='CV1' or cov='iid'."
        )


def require_regression(estimate: Estimate, name: str) -> Regression:
    if estimate.regression is None:
        raise InputError(
            f"{name} corrects for leverage, which is not defined for this model "
            f"({estimate.model}). Use cov='CV1' with clusters or cov='HC1' without."
        )
    return estimate.regression


def repaired(V: Array, estimate: Estimate, raw: bool) -> tuple[Array, tuple[str, ...]]:
    """V with any negative eigenvalues set to zero, unless it is wanted raw, and a note."""
    scale = np.sqrt(np.diag(estimate.model_cov))
    if not scale.all() or not has_negative_eigenvalue(V, scale):
        return V, ()
    found = "The covariance matrix has a negative eigenvalue"
    if raw:
        return V, (f"{found}, and is returned as it is.",)
    return clip_eigenvalues(V), (
        f"{found}, which was set to zero. This repair depends on the regressors' units.",
    )


class ModelBased(Covariance):
    """The covariance that holds if the model's assumptions about the errors do."""

    name = "iid"

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        return Variance(estimate.model_cov, "iid (model-based)", "none", estimate.residual_dof)


@dataclass(frozen=True)
class Heteroskedastic(Covariance):
    """HC0 (White 1980) and HC1 to HC3 (MacKinnon and White 1985): each row its own cluster."""

    name: str

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        require_row_scores(estimate, self.name)
        scores, N = estimate.scores.rows(), estimate.N
        factor, words, notes = 1.0, "none", []
        if self.name == "HC1":
            factor = N / (N - (estimate.K if estimate.linear else 1))
            words = f"{'N/(N-K)' if estimate.linear else 'N/(N-1)'} = {factor:.4f}"
        elif self.name != "HC0":
            slack = 1 - require_regression(estimate, self.name).leverages()
            if (exact := slack < 1e-9).any():
                notes.append(f"{exact.sum():,} rows have leverage 1 and add nothing to the meat.")
            power = 0.5 if self.name == "HC2" else 1
            scores /= np.where(exact, np.inf, slack)[:, None] ** power
            words = f"residuals divided by (1 - leverage)^{power}"
        V = factor * sandwich(estimate.bread, scores)
        label = f"{self.name} (heteroskedasticity-robust)"
        return Variance(V, label, words, estimate.residual_dof, tuple(notes))


class StockWatson(Covariance):
    """Heteroskedasticity-robust after absorbing unit effects, where HC0 is inconsistent."""

    name = "stock-watson"

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        design, scores = estimate.design, estimate.scores
        if estimate.kind != "ols" or not design.absorb or design.weights is not None:
            raise InputError(
                "cov='stock-watson' is for unweighted cl.ols with the units first in absorb=. "
                "Otherwise use cov='HC1', or cluster on the units."
            )
        variances = row_variances(scores.u, design.absorb[0], estimate.K)
        V = estimate.bread @ ((scores.x.T * variances) @ scores.x) @ estimate.bread.T
        V, notes = repaired(V, estimate, raw=False)
        label = f"Stock-Watson (heteroskedasticity-robust within {design.absorb[0].name})"
        return Variance(V, label, "(T-1)/(T-2), less the bias", estimate.residual_dof, notes)


@dataclass(frozen=True)
class Clustered(Covariance):
    """A cluster-robust covariance with its options. `cov="CV1"` is `cov=Clustered("CV1")`.

    V = c A (sum_g s_g s_g') A' for bread A and score sums s_g. CV0 has c = 1. CV1 has
    c = G/(G-1) x (N-1)/(N-K) in linear models and G/(G-1) in the others. Several dimensions
    are added and subtracted by inclusion and exclusion (Cameron, Gelbach and Miller 2011).

    Parameters
    ----------
    effects
        How K counts absorbed effects that are nested in the clusters: "nested" as one parameter,
        like Stata's xtreg, or "all" in full, like areg and a regression on dummies.
    negative
        The remedy for a multi-way matrix with a negative eigenvalue. "repair" sets it to zero,
        "raw" leaves it, and "largest" reports the largest of the multi-way and the one-way
        standard errors, whether or not an eigenvalue is negative.
    factor
        "each" gives every multi-way term its own G, and "min" the smallest G, as ivreg2 does.

    >>> import clusterlib as cl
    >>> firms = cl.datasets.load("petersen")
    >>> fit = cl.ols("y ~ x", firms, cluster=["firm", "year"], cov=cl.Clustered(negative="raw"))
    >>> print(fit.bse["x"].round(4))
    0.0536
    """

    uses_clusters: ClassVar[bool] = True
    NAMES: ClassVar[tuple[str, ...]] = ("CV0", "CV1")

    name: str = "CV1"
    _: KW_ONLY
    effects: str = "nested"
    negative: str = "repair"
    factor: str = "each"

    def __post_init__(self) -> None:
        require_choice("cluster-robust covariance", self.name, self.NAMES)
        require_choice("effects=", self.effects, ["nested", "all"])
        require_choice("negative=", self.negative, ["repair", "raw", "largest"])
        require_choice("factor=", self.factor, ["each", "min"])

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        estimate.require_whole_units(clusters)
        fewest = min(dimension.count for dimension in clusters)
        K = self.parameters(estimate, clusters)
        terms, factors = [], []
        for sign, cells in multiway_terms(clusters):
            G = fewest if self.factor == "min" else cells.count
            c = cv1_factor(G, estimate.N, K) if self.name == "CV1" else 1.0
            terms.append(sign * c * sandwich(estimate.bread, estimate.scores.sums(cells)))
            factors.append(f"{c:.4f}")
        formula = "G/(G-1) x (N-1)/(N-K)" if estimate.linear else "G/(G-1)"
        words = f"{formula} = {', '.join(factors)}" if self.name == "CV1" else "none"
        if self.name == "CV1" and estimate.linear and estimate.design.absorb:
            words += f", with K = {K:,}"
        if len(clusters) == 1:
            return Variance(terms[0], f"{self.name} (cluster-robust)", words, fewest - 1)

        V, label = np.sum(terms, axis=0), f"{self.name} ({len(clusters)}-way cluster-robust)"
        if self.negative == "largest":
            one_way = tuple(terms[: len(clusters)])
            return Variance(V, f"{label}, or one-way if larger", words, fewest - 1, rivals=one_way)
        V, notes = repaired(V, estimate, raw=self.negative == "raw")
        return Variance(V, label, words, fewest - 1, notes)

    def parameters(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> int:
        """The K of the CV1 factor. Nonlinear models take K = 1, which leaves G/(G-1)."""
        if not estimate.linear:
            return 1
        absorbed = estimate.regression.effects if estimate.regression else None
        nested = absorbed.nested_in(clusters) if absorbed and self.effects == "nested" else None
        return estimate.K - (nested.rank - 1 if nested else 0)
