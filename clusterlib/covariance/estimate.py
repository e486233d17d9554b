"""What a model hands over, so that it needs no covariance code of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.coefficient_names import Coefficients
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.absorbed.choose import hat_blocks
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.least_squares import Regression

from .hat import HatBlocks
from .response import Response
from .sandwich import Scores

Kind = Literal["ols", "gls", "iv", "nonlinear"]


@dataclass(frozen=True)
class Derived:
    """A detail that depends on the choice of inference, and so is computed from the Fit."""

    compute: Callable[[Any], Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Coefficients that satisfy  params - beta = bread @ (sum of scores), to first order."""

    model: str
    kind: Kind
    design: Design  # y, X and the clusters
    names: tuple[str, ...]
    params: Array
    bread: Array
    scores: Scores
    model_cov: Array  # the covariance if the model's own assumptions hold
    resid: Array
    aliased: Array  # marks the coefficients that also stand for a dropped, collinear column
    refit: Callable[[Design], "Estimate"]  # the same model on other rows
    regression: Regression | None = None  # the weighted least squares behind it, if there is one
    details: Mapping[str, Any] = field(default_factory=dict)  # further attributes of the Fit
    notes: tuple[str, ...] = ()  # its warnings

    # OLS needs none of these.
    fitted: Array | None = None  # the mean, where y - resid would lose its digits
    units: Grouping | None = None  # groups whose rows share one likelihood term
    asymptotic: bool = False  # whether this OLS, like any GLS, has no exact t distribution
    response: Response | None = None  # a nonlinear model's mean, as a function of x'b
    # From R and r to the bread and scores at the estimate that obeys Rb = r.
    constrained: Callable[[Array, Array], tuple[Array, Scores]] | None = None
    # A fast way to the jackknife's b_(g) - b. It gives NaN where a refit is needed.
    shifts: Callable[["Estimate", Grouping], Array] | None = None
    unidentified: tuple[str, ...] = ()  # quantities that are zero in `params`, and shown as NaN
    # For marginal effects: the part of the bread that comes through each variable's own columns.
    direct: Array | None = None
    recoding: Array | None = None  # the A of coefficients Ab, where the user's are b
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_regression(
        cls, regression: Regression, design: Design, scale: float | None = None, **fields: Any
    ) -> "Estimate":
        """The estimate with scores z_i u_i, bread T and model_cov = scale TT' = scale (X'X)^-1."""
        basis, u = regression.basis, regression.u
        N, K = len(u), regression.K
        if N <= K:
            raise EstimationError(f"{N} rows cannot give standard errors for {K} parameters.")
        scale = u @ u / (N - K) if scale is None else scale
        notes = regression.notes(design.names) + fields.pop("notes", ())
        defaults: dict[str, Any] = {
            "names": basis.names(design.names),
            "params": regression.coef,
            "bread": basis.root,
            "scores": Scores(basis.Z, u),
            "model_cov": scale * basis.root @ basis.root.T,
            "aliased": basis.aliased[basis.kept],
        }
        return cls(design=design, regression=regression, notes=notes, **(defaults | fields))

    @property
    def N(self) -> int:
        return len(self.scores.u)

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients.of(self.names, self.design.terms)

    @property
    def linear(self) -> bool:
        return self.kind != "nonlinear"

    @property
    def K(self) -> int:
        return self.regression.K if self.regression else len(self.params)

    @property
    def residual_dof(self) -> float:
        """The degrees of freedom of a covariance that takes the rows to be independent."""
        return self.N - self.K if self.kind in ("ols", "iv") and not self.asymptotic else np.inf

    def require_regression(self, user: str) -> Regression:
        if self.regression is None:
            raise InputError(
                f"{user} needs leverages, which are not defined for this model ({self.model}). "
                "Use CV1 or CV3 with clusters, or HC1 without."
            )
        return self.regression

    def cached(self, function: Callable[["Estimate", Grouping], Any], clusters: Grouping) -> Any:
        """function(self, clusters), remembered for the latest clusters only, to save memory."""
        known = self._cache.get(function)
        if known is None or known[0] is not clusters:
            known = self._cache[function] = clusters, function(self, clusters)
        return known[1]

    def hat(self, clusters: Grouping) -> HatBlocks:
        return self.cached(_hat_blocks, clusters)

    def residual_variances(self, clusters: Grouping, c: Array) -> Array:
        """The variance of each cluster's c_g'u_g, if the weighted rows' errors are iid(0, 1)."""
        effects = self.require_regression("This method").effects
        if effects and (nested := effects.nested_in((clusters,))):
            c = np.sqrt(nested.w) * nested.sweep(c / np.sqrt(nested.w))
        return clusters.sums(c**2) - (self.hat(clusters).sums(c) ** 2).sum(axis=1)


def _hat_blocks(estimate: Estimate, clusters: Grouping) -> HatBlocks:
    return hat_blocks(estimate.require_regression("This method"), clusters)
