"""Average marginal effects, as one more estimate with the same scores."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..covariance.estimate import Estimate, normal_quadrature
from ..design.arrays import Array
from ..design.data.column_types import holds_numbers
from ..design.design import Design
from ..design.errors import EstimationError, InputError
from ..design.formula.side import Side
from ..design.new_data import Regressors
from ..inference.fit import Fit

_STEPS = {"Compare", "Mod", "FloorDiv", "C", "isin", "between", "gt", "ge", "lt", "le", "eq", "ne"}
_STEPS |= {"cut", "qcut", "digitize", "round", "floor", "ceil", "sign"}


@dataclass(frozen=True, eq=False)
class _Change:
    """The columns of X that one variable enters, with their values before and after it moves."""

    name: str
    columns: Array
    low: Array
    high: Array
    sizes: Array


def _is_category(side: Side, name: str) -> bool:
    starts = tuple(f"C({written}{end}" for written in (name, f"`{name}`") for end in ",)")
    return any(text.startswith(starts) for text in side.factors)


def _moves(side: Side, name: str, values: pd.Series) -> dict[str, tuple[Any, Any, Any]]:
    """For each effect of a variable: its value before and after, and the size of that change."""
    levels = values.drop_duplicates().sort_values().tolist()
    if holds_numbers(values) and set(levels) == {0, 1}:
        return {name: (levels[0], levels[1], 1.0)}
    if not holds_numbers(values) or _is_category(side, name):
        return {f"{name}[{level}]": (levels[0], level, 1.0) for level in levels[1:]}
    if side.uses(name, _STEPS):
        raise InputError(
            f"The formula jumps in {name!r}, so it has no slope. Make the step a column."
        )
    # Steps stay inside the sample's range, and are small beside a positive value, as logs need.
    x = values.to_numpy(float)
    h = 1e-6 * (np.minimum(x, x.std()) if x.min() > 0 else x.std())
    low, high = np.maximum(x - h, x.min()), np.minimum(x + h, x.max())
    return {name: (low, high, high - low)} if len(levels) > 1 else {}


def _changes(design: Design) -> list[_Change]:
    regressors, rows = Regressors.of(design, "marginal_effects"), design.sample.index
    data, changes = regressors.columns, []
    X = regressors(data, rows)
    for name, values in data.items():
        for label, (*ends, size) in _moves(regressors.side, name, values).items():
            low, high = (regressors(data | {name: pd.Series(end, rows)}, rows) for end in ends)
            columns = np.flatnonzero(((low != X) | (high != X)).any(axis=0))
            sizes = np.broadcast_to(size, len(low))
            changes.append(_Change(label, columns, low[:, columns], high[:, columns], sizes))
    return changes


def _estimate(estimate: Estimate, changes: list[_Change]) -> Estimate:
    design, response = estimate.design, estimate.response
    if response is None or design.absorb:
        raise InputError(
            f"Marginal effects need the mean of the outcome, which {estimate.model} does not "
            "estimate. They are for glm without absorb=, gee and random_effects_glm."
        )
    kept = [design.names.index(name) for name in estimate.names]
    z, w = normal_quadrature(40) if response.sigma else (np.zeros(1), np.ones(1))

    def by_row(change: _Change, values: Array) -> Array:
        """The mean outcome and its derivatives in (b, sigma), over the size of the change."""
        X = design.X.copy()
        X[:, change.columns] = values[design.positions]
        eta = (X[:, kept] @ estimate.params + design.offset_or_zero)[:, None] + response.sigma * z
        slopes = response.family.slope(eta)
        parts = response.family.mean(eta) @ w, X[:, kept] * (slopes @ w)[:, None], slopes @ (w * z)
        return np.column_stack(parts) / change.sizes[design.positions, None]

    differences = (by_row(c, c.high) - by_row(c, c.low) for c in changes)
    found = np.array([np.average(d, axis=0, weights=design.weights) for d in differences])
    effects, J = found[:, 0], found[:, 1:]
    bread, model_cov = response.with_sigma or (estimate.bread, estimate.model_cov)
    J = J[:, : len(bread)]
    return replace(
        estimate,
        model=f"Average marginal effects of {estimate.model}",
        names=tuple(change.name for change in changes),
        params=effects,
        bread=J @ bread,
        model_cov=J @ model_cov @ J.T,
        aliased=np.zeros(len(changes), dtype=bool),
        refit=partial(_refit, estimate, changes),
        response=None,
        constrained=None,
        shifts=None,
        details={},
    )


def _refit(estimate: Estimate, changes: list[_Change], design: Design) -> Estimate:
    other = estimate.refit(design)
    if other.names != estimate.names:
        raise EstimationError("A coefficient that the marginal effects need is not identified.")
    return _estimate(other, changes)


def marginal_effects(fit: Fit) -> Fit:
    """The (weighted) mean over rows of each variable's effect on the expected outcome.

    It is a derivative through every term that the variable enters, or for a 0/1 variable or a
    category, the change from the first level. A random effect is integrated out. Standard errors
    come from the fit's covariance by the delta method, with the regressors held fixed.

    >>> import clusterlib as cl
    >>> fit = cl.glm("resp ~ age + smoke", cl.datasets.load("ohio"), family="logit", cluster="id")
    >>> cl.marginal_effects(fit).params.round(3)
    age     -0.015
    smoke    0.036
    Name: estimate, dtype: float64
    """
    changes = _changes(fit.estimate.design) if fit.estimate.response else []
    if fit.estimate.response and not changes:
        raise InputError("The formula has no variable whose effect could be computed.")
    return Fit.of(_estimate(fit.estimate, changes), fit.clusters, fit.options)
