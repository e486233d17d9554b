"""The one place that decides what a column holds: numbers, truth values, text or categories."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..arrays import Array
from ..errors import InputError

_DECORATED_NUMBER = r"[-+(]?\s*[$€£¥]?\s*[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?\s*[%$€£)]?"
_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}


def is_text(values: Any) -> bool:
    return values.dtype == object or types.is_string_dtype(values.dtype)


def holds_numbers(values: pd.Series) -> bool:
    return types.infer_dtype(values) in _NUMERIC


def is_missing(values: pd.Series) -> Array:
    """Missing values and blanks, which is how Stata and spreadsheets leave text missing."""
    missing = values.isna()
    if is_text(values) or isinstance(values.dtype, pd.CategoricalDtype):
        labels = values if values.dtype == object else values.unique()  # a list has no hash
        blanks = {x for x in labels.tolist() if isinstance(x, str) and not x.strip()}
        if blanks:
            missing = missing | values.isin(blanks)
    return missing.to_numpy(dtype=bool)


def numbers(values: pd.Series) -> Array:
    """A column that must hold finite numbers, as floats."""
    if not holds_numbers(values):
        raise InputError(
            f"Column {values.name!r} must hold numbers, but it has {_worst_value(values)!r} "
            f"({values.dtype}). Convert it first."
        )
    array = values.to_numpy(dtype=float)
    if not np.isfinite(array).all():
        raise InputError(
            f"Column {values.name!r} has infinite values. Set them to missing or drop those rows."
        )
    return array


def typed(values: pd.Series) -> pd.Series:
    """A complete column as bool, int64, float64, plain text or a category, however it was stored.

    >>> typed(pd.Series([1, 2], dtype="Int8")).dtype
    dtype('int64')
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories()
    kind = types.infer_dtype(values)
    if kind == "boolean":
        return values.astype(bool)
    if kind == "integer" and np.abs(numbers(values)).max() < 2**63:
        return values.astype(np.int64)
    if kind in _NUMERIC:
        return pd.Series(numbers(values), values.index, name=values.name, copy=False)
    return values.astype(object) if is_text(values) else values


def require_regressor(values: pd.Series) -> None:
    """Refuse a column that, standing alone in a formula, would become dummies by mistake."""
    if holds_numbers(values) or isinstance(values.dtype, pd.CategoricalDtype):
        return
    if not is_text(values):
        raise InputError(
            f"Column {values.name!r} has type {values.dtype}. "
            f"Convert it to numbers, or write C({values.name}) for categories."
        )
    text = values.astype(str).str.strip()
    present = text[~text.str.lower().isin([".", "", "-", "na", "n/a", "nan", "null"])]
    if present.empty or present.str.fullmatch(_DECORATED_NUMBER).mean() >= 0.5:
        raise InputError(
            f"Column {values.name!r} looks numeric but is stored as text, such as "
            f"{_worst_value(values)!r}. Convert it to numbers, or write C({values.name}) "
            "if its values are categories."
        )


def _worst_value(values: pd.Series) -> Any:
    unreadable = pd.to_numeric(values.astype(object), errors="coerce").isna()
    return values.iloc[int(unreadable.argmax())]
