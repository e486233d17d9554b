"""Average marginal effects, as one more estimate with the same scores."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.backticks import written
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit, require_fit
from clusterlib.inputs.columns.column_types import holds_numbers
from clusterlib.inputs.design.identified import depends_on, free_direction
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.design.new_data import Regressors
from clusterlib.inputs.formula.side import Side

_STEPS = {"Compare", "Mod", "FloorDiv", "C", "isin", "between", "gt", "ge", "lt", "le", "eq", "ne"}
_STEPS |= {"cut", "qcut", "digitize", "round", "floor", "ceil", "sign"}
# A derivative has settled if a step ten times smaller changes it by less than this share.
SETTLED = 1e-7
# If every step changes it by more than this share, it does not exist.
UNSETTLED = 1e-2


@dataclass(frozen=True, eq=False)
class _Change:
    """The columns of X that one variable enters, with their values before and after it moves.
    There are none if its effect is not identified."""

    name: str
    variable: str
    columns: Array
    low: Array
    high: Array
    sizes: Array


def _is_category(side: Side, name: str) -> bool:
    starts = tuple(f"C({spelt}{end}" for spelt in (name, f"`{name}`") for end in ",)")
    return any(text.startswith(starts) for text in side.factors)


def _derivative(at: Callable[[Array], Array], x: Array, X: Array) -> Array:
    """The derivative of the columns X = at(x), with NaN where there is none, as for the root of
    zero.

    No one step suits every row: log1p bends within a unit of zero, however large x gets elsewhere.
    So the step shrinks until each entry has settled. It stays inside the sample's range.
    """
    best, least, last = np.zeros_like(X), np.full_like(X, np.inf), None
    typical = X.std(axis=0) / x.std() + 1e-300
    for h in x.std() * 10.0 ** -np.arange(3, 18):
        low, high = np.maximum(x - h, x.min()), np.minimum(x + h, x.max())
        slopes = (at(high) - at(low)) / np.where(high > low, high - low, np.nan)[:, None]
        if last is not None:
            change = np.abs(slopes - last) / (np.abs(last) + typical)
            better = (change < least) & (least > SETTLED)
            best[better], least[better] = slopes[better], change[better]
            if (least <= SETTLED).all():
                break
        last = slopes
    return np.where(least < UNSETTLED, best, np.nan)


def _moves(
    regressors: Regressors, name: str, rows: pd.Index
) -> dict[str, tuple[Array, Array, Array]]:
    """For each effect of a variable: X before and after it moves, and the size of that move."""
    side, data = regressors.side, regressors.columns
    values, unit = data[name], np.ones(len(rows))

    def at(value: Any) -> Array:
        return regressors(data | {name: pd.Series(value, rows)}, rows)

    levels = values.drop_duplicates().sort_values().tolist()
    if holds_numbers(values) and set(levels) == {0, 1}:
        return {name: (at(levels[0]), at(levels[1]), unit)}
    if not holds_numbers(values) or _is_category(side, name):
        return {f"{name}[{level}]": (at(levels[0]), at(level), unit) for level in levels[1:]}
    if side.uses(name, _STEPS):
        raise InputError(
            f"The formula jumps in {name!r}, so it has no slope. Make the step a column."
        )
    if len(levels) == 1:
        return {}
    # Each row moves along its tangent, by a small part of the columns' spread.
    X = regressors(data, rows)
    slopes = _derivative(at, values.to_numpy(float), X)
    speed = np.max(np.abs(slopes) / (X.std(axis=0) + 1e-300), axis=1, keepdims=True)
    step = 1e-5 / np.where(speed > 0, speed, 1)
    return {name: (X - step * slopes, X + step * slopes, 2 * step[:, 0])}


def _changes(estimate: Estimate) -> list[_Change]:
    design = estimate.design
    regressors, rows = Regressors.of(design, "marginal_effects"), design.sample.index
    X, v, changes = regressors(regressors.columns, rows), free_direction(design, estimate.names), []
    for name in regressors.columns:
        for label, (low, high, sizes) in _moves(regressors, name, rows).items():
            if np.isnan(low).any() or any(depends_on(end - X, v).any() for end in (low, high)):
                low = high = X  # which leaves no columns
            columns = np.flatnonzero(((low != X) | (high != X)).any(axis=0))
            changes.append(_Change(label, name, columns, low[:, columns], high[:, columns], sizes))
    return changes


def _estimate(estimate: Estimate, changes: list[_Change]) -> Estimate:
    design, response = estimate.design, estimate.response
    assert response is not None
    kept = [design.names.index(name) for name in estimate.names]
    z, w = response.quadrature()

    def by_row(change: _Change, values: Array) -> Array:
        """The mean outcome and its derivatives in (b, sigma), over the size of the change."""
        X = design.X.copy()
        X[:, change.columns] = values[design.positions]
        eta = (X[:, kept] @ estimate.params + design.offset_or_zero)[:, None] + response.sigma * z
        slopes = response.family.slope(eta)
        parts = response.family.mean(eta) @ w, X[:, kept] * (slopes @ w)[:, None], slopes @ (w * z)
        return np.column_stack(parts) / change.sizes[design.positions, None]

    differences = (by_row(c, c.high) - by_row(c, c.low) for c in changes)
    averages = np.array([np.average(d, axis=0, weights=design.weights) for d in differences])
    effects, J = averages[:, 0], averages[:, 1:]
    bread, model_cov = response.with_sigma or (estimate.bread, estimate.model_cov)
    J, is_own = J[:, : len(bread)], np.zeros((len(changes), len(bread)))
    is_own[:, : len(kept)] = [np.isin(kept, change.columns) for change in changes]
    return replace(
        estimate,
        model=f"Average marginal effects of {estimate.model}",
        names=tuple(change.name for change in changes),
        design=replace(design, terms={change.name: written(change.variable) for change in changes}),
        params=effects,
        bread=J @ bread,
        direct=(J * is_own) @ bread,
        model_cov=J @ model_cov @ J.T,
        aliased=np.zeros(len(changes), dtype=bool),
        refit=partial(_refit, estimate, changes),
        response=None,
        constrained=None,
        shifts=None,
        details={},
        unidentified=tuple(change.name for change in changes if not change.columns.size),
    )


def _refit(estimate: Estimate, changes: list[_Change], design: Design) -> Estimate:
    """Other rows may leave a column without an estimate. Only the effects that need it are lost."""
    other = estimate.refit(design)
    design, effects = other.design, _estimate(other, changes)
    if other.names == estimate.names:
        return effects
    v = free_direction(design, other.names)

    def is_lost(change: _Change) -> bool:
        now = design.X[:, change.columns]
        moves = (end[design.positions] - now for end in (change.low, change.high))
        return any(depends_on(move, v[change.columns]).any() for move in moves)

    return replace(effects, aliased=np.array(list(map(is_lost, changes))))


def marginal_effects(fit: Fit) -> Fit:
    """Turn a nonlinear model's coefficients into average effects on the expected outcome.

    Each is the (weighted) mean over rows of a derivative through every term that the variable
    enters, or for a 0/1 variable or a category, of the change from the first level. A random effect
    is integrated out. Standard errors come from the fit's covariance by the delta method, with the
    regressors held fixed.

    Parameters
    ----------
    fit : Fit
        A logit, probit or Poisson model without absorbed effects, from `cl.glm`, `cl.gee`,
        `cl.random_effects_glm` or `cl.from_statsmodels`.

    Returns
    -------
    Fit
        Its `params` are the effects, and its tests and intervals are for them.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.glm("resp ~ age + smoke", cl.datasets.load("ohio"), family="logit", cluster="id")
    >>> cl.marginal_effects(fit).params.round(3)
    age     -0.015
    smoke    0.036
    Name: estimate, dtype: float64
    """
    require_fit(fit)
    estimate = fit.estimate
    if estimate.linear:
        raise InputError(
            f"marginal_effects is for nonlinear models. In {estimate.model} an effect is a "
            "coefficient, or a combination of them that fit.t_test gives."
        )
    if estimate.response is None or estimate.design.absorb:
        raise InputError(
            f"Marginal effects need the mean of the outcome at other regressors, which this fit "
            f"({estimate.model}) does not give. They are for glm without absorb=, gee and "
            "random_effects_glm."
        )
    if not (changes := _changes(estimate)):
        raise InputError("The formula has no variable whose effect could be computed.")
    effects = _estimate(estimate, changes)
    if effects.unidentified:
        note = (
            f"The effect of {listing(effects.unidentified)} is not identified, and is NaN. It "
            "passes through an empty cell or a dropped column, or the formula has no slope in "
            "some row."
        )
        warn(note)
        effects = replace(effects, notes=(*effects.notes, note))
    return Fit.of(effects, fit.clusters, fit.options)
