"""Reading a user's columns: finding them, and refusing those that would mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .arrays import Array
from .errors import InputError, listing, unknown

# From pandas 3 on, an edit makes its own copy, so a snapshot costs nothing.
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_DECORATED_NUMBER = r"[-+(]?\s*[$€£¥]?\s*[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?\s*[%$€£)]?"


def as_frame(data: Any) -> pd.DataFrame:
    """A snapshot of the data, so that later edits by the user cannot reach a fit."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=not _COPY_ON_WRITE)
    if isinstance(data, Mapping):
        return pd.DataFrame(data)
    if hasattr(data, "get_columns"):  # Polars, without needing Arrow
        return pd.DataFrame({series.name: series.to_numpy() for series in data.get_columns()})
    raise InputError(
        f"data must be a pandas or Polars data frame, not {type(data).__name__}. "
        "The formula comes first and the data second."
    )


def column(frame: pd.DataFrame, spec: Any, role: str) -> pd.Series:
    """The column that `spec` names, or `spec` itself if it holds one value for each row."""
    if isinstance(spec, str):
        if spec not in frame.columns:
            if spec in frame.index.names:
                return pd.Series(frame.index.get_level_values(spec), frame.index, name=spec)
            raise unknown(f"{role} column", spec, frame.columns)
        if isinstance(found := frame[spec], pd.DataFrame):
            raise InputError(f"The data has several columns named {spec!r}. Rename or drop one.")
        return found
    if np.ndim(spec) == 2 and np.shape(spec)[1] == 1:
        spec = spec.iloc[:, 0] if isinstance(spec, pd.DataFrame) else np.asarray(spec)[:, 0]
    if np.ndim(spec) != 1 or len(spec) != len(frame):
        raise InputError(
            f"{role} must be a column name or one value for each of the {len(frame):,} rows, "
            f"but it has shape {np.shape(spec)}."
        )
    name = getattr(spec, "name", None)
    values = pd.Series(spec, name=name if isinstance(name, str) and name else role, copy=True)
    if isinstance(spec, pd.Series) and not spec.index.equals(frame.index):
        if not (spec.index.is_unique and frame.index.isin(spec.index).all()):
            raise InputError(
                f"The index of the {role} Series does not match the data's. "
                "Pass its .to_numpy() to match rows by position."
            )
        return values.reindex(frame.index)
    return values.set_axis(frame.index)


def label_columns(frame: pd.DataFrame, spec: Any, role: str) -> list[pd.Series]:
    """One column for each dimension of `cluster=`, `groups=` or `absorb=`."""
    if spec is None:
        return []
    if isinstance(spec, pd.DataFrame):
        parts = [values for _, values in spec.items()]
    elif isinstance(spec, list | tuple):
        is_labels = len(spec) == len(frame) and all(
            np.ndim(item) == 0 and item not in frame.columns for item in spec
        )
        parts = [spec] if is_labels else list(spec)
    else:
        parts = list(np.asarray(spec).T) if np.ndim(spec) == 2 else [spec]
    found = [column(frame, part, role) for part in parts]
    if len(found) > 1:
        found = [s.rename(f"{role} {i}") if s.name == role else s for i, s in enumerate(found, 1)]
    names = [values.name for values in found]
    if len(set(names)) < len(names):
        raise InputError(f"{role} names a column twice: {listing(names)}.")
    return found


def is_text(values: pd.Series | pd.Index) -> bool:
    return values.dtype == object or types.is_string_dtype(values.dtype)


def missing_labels(values: pd.Series) -> Array:
    """Missing values and blanks, which is how Stata and spreadsheets leave text missing."""
    missing = values.isna()
    if is_text(values) or isinstance(values.dtype, pd.CategoricalDtype):
        blanks = [
            label for label in values.unique() if isinstance(label, str) and not label.strip()
        ]
        if blanks:
            missing |= values.isin(blanks)
    return missing.to_numpy()


def lookalikes(labels: pd.Index) -> list[Any]:
    """Labels that differ from another only by case, outer spaces or type."""
    if types.is_numeric_dtype(labels.dtype):
        return []
    plain = labels.astype(str).str.strip().str.casefold()
    return list(labels[plain.duplicated(keep=False)])


def holds_numbers(values: pd.Series) -> bool:
    numeric = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
    return types.infer_dtype(values) in numeric


def refuse_numbers_as_text(values: pd.Series) -> None:
    """Refuse a text column that is mostly numbers, which a formula would turn into dummies."""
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
