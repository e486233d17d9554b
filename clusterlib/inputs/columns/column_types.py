"""The one place that decides what a column holds: numbers, truth values, text or categories."""

import string
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from clusterlib.basics.arrays import Array
from clusterlib.basics.backticks import written
from clusterlib.basics.errors import InputError, warn

_DECORATED_NUMBER = r"[-+(]?\s*[$€£¥]?\s*[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?\s*[%$€£)]?"
_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}

# What programs and statistical offices write for a missing number, in any case of letters.
_MARKS = ["", ".", "..", "...", "\u2026", ":", "-", "--", "---", "\u2013", "\u2014", "\u2212"]
_MARKS += ["na", "n/a", "n.a.", "#n/a", "nan", "null", "none"]
_MARKS += ["(na)", "(d)", "(s)", "(x)", "[x]", "[c]"]
_MARKS += [f".{letter}" for letter in string.ascii_lowercase]  # Stata's kinds of missing
_MARKS += [f": {letter}" for letter in string.ascii_lowercase]  # Eurostat's, with a flag
MISSING = {"".join(each) for mark in _MARKS for each in product(*({c, c.upper()} for c in mark))}
# If a column of text is all numbers but for this many distinct words, those probably mean missing.
MOST_MARKS = 2
# But with at most this many distinct numbers, it may be codes of categories.
MOST_CODES = 10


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
    way_out = (
        f"Convert it to numbers, or write C({written(values.name)}) if its values are categories."
    )
    if not is_text(values):
        raise InputError(f"Column {values.name!r} has type {values.dtype}. {way_out}")
    text = values.astype(str).str.strip()
    counts = text[~text.isin(MISSING)].value_counts(sort=False)
    is_number = np.asarray(counts.index.astype(str).str.fullmatch(_DECORATED_NUMBER), dtype=bool)
    only_marks = np.sum(~is_number) <= MOST_MARKS
    doubt = (
        f"Column {values.name!r} looks numeric but is stored as text, such as "
        f"{_worst_value(values)!r}. {way_out}"
    )
    if 2 * counts[is_number].sum() >= counts.sum() or (only_marks and is_number.sum() > MOST_CODES):
        raise InputError(doubt)
    if only_marks and is_number.sum() > MOST_MARKS:
        warn(doubt)


def _worst_value(values: pd.Series) -> Any:
    unreadable = pd.to_numeric(values.astype(object), errors="coerce").isna()
    return values.iloc[int(unreadable.argmax())]
