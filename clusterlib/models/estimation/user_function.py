"""A user's function of the parameters with a value for each row: its design and its derivatives."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Data
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, warn
from clusterlib.basics.pickling import HoldsFunctions
from clusterlib.covariance.choices.options import Options
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.columns.labels import label_columns
from clusterlib.inputs.columns.lookup import as_frame
from clusterlib.inputs.design.from_formula import coded_by_role, complete_rows
from clusterlib.inputs.design.matrices import Design, require_several

from .likelihood import jacobian


def _in_order(values: pd.Series | pd.DataFrame, rows: pd.Index) -> pd.Series | pd.DataFrame:
    """pandas sorts rows in many an operation. Their labels say where they belong."""
    is_fresh = isinstance(values.index, pd.RangeIndex)  # as when it is made from an array
    if is_fresh or values.index.equals(rows) or len(values) != len(rows):
        return values
    if not (values.index.is_unique and rows.isin(values.index).all()):
        raise InputError("The index of the function's result does not match the data's.")
    return values.reindex(rows)


@dataclass(frozen=True, eq=False)
class RowFunction(HoldsFunctions):
    """The function is always called on all the data, and `rows` are taken from its result. So it
    may mix a cluster's rows, as demeaning does, and can still be resampled."""

    function: Callable[..., Any]
    derivative: Callable[..., Any] | None
    data: Data
    rows: Any

    def _call(self, function: Callable[..., Any], params: Array) -> Array:
        with np.errstate(all="ignore"):
            values = function(params) if self.data is None else function(params, self.data)
        if isinstance(values, pd.Series | pd.DataFrame) and isinstance(self.data, pd.DataFrame):
            values = _in_order(values, self.data.index)
        return np.atleast_1d(np.asarray(values, dtype=float))[self.rows]

    def __call__(self, params: Array) -> Array:
        return self._call(self.function, params)

    def on(self, design: Design) -> "RowFunction":
        return replace(self, rows=np.flatnonzero(design.sample.mask)[design.positions])

    def scales(self, params: Array) -> Array:
        """For each parameter, a change that moves the function about as much as it varies."""
        scales = np.maximum(np.abs(params), 1e-3)
        values = self(params)
        size, spread = np.abs(values).mean(axis=0), values.std(axis=0)
        spread = np.where(spread > 1e-3 * size, spread, np.where(size > 0, size, 1))
        for j, unit in enumerate(np.eye(len(params))):
            for _ in range(12):
                h = 1e-3 * scales[j] * unit
                with np.errstate(all="ignore"):
                    change = (self(params + h) - self(params - h)) / spread
                    moved = 500 * np.sqrt(np.mean(change**2))
                if moved == 0 or 0.5 < moved < 2:
                    break
                scales[j] /= np.clip(moved, 1e-2, 1e2) if np.isfinite(moved) else 1e2
        return scales

    def slopes(self, params: Array, T: Array) -> Array:
        """The derivatives along the columns of T, in a new last axis."""
        if self.derivative is not None:
            return self._call(self.derivative, params) @ T
        coarse, fine = (
            jacobian(lambda d: self(params + T @ d), np.zeros(len(T)), h) for h in (4e-4, 2e-4)
        )
        return (4 * fine - coarse) / 3  # Richardson's extrapolation cancels the leading error

    def verify_derivative(self, params: Array) -> None:
        if self.derivative is None:
            return
        T = np.diag(self.scales(params))
        expected = replace(self, derivative=None).slopes(params, T)
        given = self._call(self.derivative, params)
        if given.shape != expected.shape:
            raise InputError(
                f"The derivative has shape {given.shape}, and should have {expected.shape}."
            )
        if not np.abs(given @ T - expected).max() <= 1e-4 * np.abs(expected).max():
            raise InputError(
                "The derivative supplied disagrees with a numerical one at the start values."
            )


def fit_function(
    estimator: Callable[[Design, RowFunction, Array], Estimate],
    function: RowFunction,
    start: Any,
    options: Options,
    dimensions: int,
    **labels: Any,
) -> Fit:
    """The path of `mle` and `gmm`: find the usable rows, estimate, infer."""
    if np.ndim(start) > 1:
        raise InputError(f"start needs one value for each parameter, not shape {np.shape(start)}.")
    if labels.get("strata") is None:
        options.warn_if_ignored(labels["cluster"])
    named = isinstance(start, Mapping | pd.Series)
    values = pd.Series(start if named else np.atleast_1d(start), dtype=float)
    names = tuple(map(str, values.index)) if named else tuple(f"theta{j}" for j in values.index)
    point, first = values.to_numpy(copy=True), function(values.to_numpy(copy=True))
    rows_alone = pd.DataFrame(index=range(len(first)))
    frame = as_frame(rows_alone if function.data is None else function.data)
    if first.ndim != dimensions or len(first) != len(frame) or len(first) <= len(names):
        wanted = "one value" if dimensions == 1 else "a row of moments"
        raise InputError(
            f"The function must return {wanted} for each row, not shape {first.shape}."
        )
    if isinstance(function.data, pd.DataFrame):
        function = replace(function, data=frame)
    elif isinstance(function.data, dict | list | tuple | np.ndarray):
        function = replace(function, data=deepcopy(function.data))

    undefined = ~np.isfinite(first.reshape(len(first), -1)).all(axis=1)
    if unexplained := int(np.sum(undefined & frame.notna().all(axis=1).to_numpy())):
        raise InputError(
            f"The function is not finite at the start values in {unexplained:,} rows that have no "
            "missing data. Choose other start values, or drop those rows."
        )
    columns = {role: label_columns(frame, spec, role) for role, spec in labels.items()}
    gaps = pd.Series(np.where(undefined, np.nan, 0), name="values")
    sample = complete_rows(frame, [gaps], columns, options.cov.values, options.cov.labels)
    codes = coded_by_role(sample, columns)
    require_several(codes["cluster"])
    N = int(sample.mask.sum())
    design = Design(
        sample=sample,
        formula=getattr(function.function, "__name__", "a function"),
        outcome="",
        names=names,
        y=np.zeros(N),
        X=np.empty((N, 0)),
        clusters=codes["cluster"],
        groups=codes["cluster"],
        strata=codes.get("strata", ()),
    )
    function.on(design).verify_derivative(point)
    estimate = estimator(design, function, point)
    warn(*estimate.notes)
    return Fit.of(estimate, design.clusters, options)
