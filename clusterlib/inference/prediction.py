"""Fitted values, predictions for new rows, and the share of the variance that is explained."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Column, Data
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, warn
from clusterlib.covariance.estimate import Derived, Estimate
from clusterlib.inputs.columns.column_types import is_missing, numbers
from clusterlib.inputs.columns.labels import label_column
from clusterlib.inputs.columns.lookup import as_frame, column
from clusterlib.inputs.design.identified import CANCELS, free_direction
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.design.new_data import Regressors, effects_at
from clusterlib.regression.absorbed_slopes import Slopes
from clusterlib.regression.effects import Effects
from clusterlib.regression.least_squares import least_squares


def fitted_values(estimate: Estimate) -> Array:
    return estimate.design.y - estimate.resid if estimate.fitted is None else estimate.fitted


def fitted_index(estimate: Estimate) -> Array:
    """A nonlinear model's x'b in the fitted rows, with any offset and absorbed effects."""
    design = estimate.design
    if design.absorb:  # only Poisson models absorb effects
        return np.log(fitted_values(estimate))
    return design.columns(estimate.names) @ estimate.params + design.offset_or_zero


def predict(estimate: Estimate, data: Data, offset: Column) -> pd.Series:
    if isinstance(data, pd.Series):  # one row
        data = data.to_frame().T.infer_objects()
    design, response, frame = estimate.design, estimate.response, as_frame(data)
    if response is None and not estimate.linear and design.instruments is None:
        raise InputError(f"{estimate.model} does not estimate a mean that could be predicted.")
    if design.absorb and not design.absorb_columns:
        raise InputError("To predict, give absorb= the names of columns when fitting.")
    regressors = Regressors.of(design, "predict")
    columns = {name: column(frame, name, "formula") for name in regressors.columns}
    labels = [label_column(frame, name, "absorb") for name in design.absorb_columns]
    trending = [column(frame, e.variable, "slope") for e in design.absorb if isinstance(e, Slopes)]
    offsets = _offsets(design, frame, offset)
    complete = np.ones(len(frame), dtype=bool)
    for values in (*columns.values(), *labels, *trending, *offsets):
        complete &= ~is_missing(values)

    predicted = np.full(len(frame), np.nan)
    if complete.any():
        X = regressors({k: v[complete] for k, v in columns.items()}, frame.index[complete])
        index = _index(estimate, X, [values[complete] for values in labels], frame[complete])
        index += sum(numbers(values[complete]) for values in offsets)
        predicted[complete] = response.mean(index) if response else index
    return pd.Series(predicted, frame.index, name="fitted")


def _offsets(design: Design, frame: pd.DataFrame, offset: Column) -> list[pd.Series]:
    spec = design.offset_column if offset is None else offset
    if spec is None and design.offset is not None and design.offset.any():
        raise InputError("The model has an offset. Give the new rows' offset= to predict.")
    return [] if spec is None else [column(frame, spec, "offset")]


def _index(estimate: Estimate, X: Array, labels: list[pd.Series], frame: pd.DataFrame) -> Array:
    """x'b with any effects for new rows, and NaN where the fit does not identify it."""
    design = estimate.design
    b = pd.Series(estimate.params, estimate.names).reindex(design.names, fill_value=0).to_numpy()
    v = free_direction(design, estimate.names)
    index, free = X @ b, X @ v
    if labels:
        total = fitted_index(estimate) if estimate.response else fitted_values(estimate)
        totals = np.column_stack([total - design.X @ b - design.offset_or_zero, design.X @ v])
        effects, taken_back = effects_at(design, totals, labels, frame).T
        index, free = index + effects, free - taken_back
    index[np.abs(free) > CANCELS * (1 + np.abs(X) @ np.abs(v))] = np.nan
    if unknown := np.isnan(index).sum():
        warn(
            f"{unknown:,} rows get no prediction: the effects of their levels were not estimated, "
            "or they need a column that was dropped, as that of an empty cell is."
        )
    return index


def _explained(fit: Any, within: bool = False, adjusted: bool = False) -> float:
    """1 - SSR/TSS. The total is about the mean if the model holds a constant, as in statsmodels,
    and `within` it is what the absorbed effects leave."""
    design = fit.estimate.design
    w = np.ones(fit.nobs) if design.weights is None else design.weights
    centred = bool(design.absorb) or np.abs(least_squares(design.X, np.ones_like(w)).u).max() < 1e-8
    if within:
        deviations = Effects(design.absorb, design.weights).sweep(design.y)
    else:
        deviations = design.y - centred * np.average(design.y, weights=w)
    total = w @ deviations**2
    unexplained = w @ fit.estimate.resid**2 / total if total > 0 else np.nan
    return float(1 - unexplained * ((fit.nobs - centred) / fit.df_resid if adjusted else 1))


def r_squareds(design: Design) -> dict[str, Derived]:
    """The details that a least-squares fit adds."""
    formulas = {"rsquared": partial(_explained), "rsquared_adj": partial(_explained, adjusted=True)}
    if design.absorb:
        formulas["rsquared_within"] = partial(_explained, within=True)
    return {name: Derived(compute) for name, compute in formulas.items()}
