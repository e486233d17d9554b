"""A user's data as a pandas frame, and finding a column in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Data
from clusterlib.basics.errors import InputError, unknown

# From pandas 3 on, an edit makes its own copy, so a snapshot costs nothing.
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def as_frame(data: Data) -> pd.DataFrame:
    """A snapshot of the data, so that later edits by the user cannot reach a fit."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=not _COPY_ON_WRITE)
    if isinstance(data, Mapping):
        is_one_row = all(map(pd.api.types.is_scalar, data.values()))
        return pd.DataFrame([data] if is_one_row else data)
    if _is_polars(data) and hasattr(data, "get_columns"):
        return pd.DataFrame({series.name: _from_polars(series) for series in data.get_columns()})
    if _is_polars(data) and hasattr(data, "collect"):
        raise InputError("data is a lazy Polars frame. Call its .collect() first.")
    raise InputError(
        f"data must be a pandas or Polars data frame, not {type(data).__name__}. "
        "The formula comes first and the data second."
    )


def _is_polars(data: Data) -> bool:
    return any(kind.__module__.startswith("polars") for kind in type(data).__mro__)


def _from_polars(series: Any) -> pd.Series:
    """Polars' own conversion needs Arrow, and its to_numpy() forgets what these cases keep."""
    kind = series.dtype
    if type(kind).__name__ == "Enum":
        values = pd.Categorical(series.to_list(), kind.categories.to_list(), ordered=True)
    elif zone := getattr(kind, "time_zone", None):
        values = pd.DatetimeIndex(series.to_numpy(), tz="UTC").tz_convert(zone)
    elif kind.is_nested() or (kind.is_integer() and _too_long_for_numpy(series)):
        values = pd.Series(series.to_list(), dtype=object)
    else:
        values = series.to_numpy()
    return pd.Series(values, name=series.name)


def _too_long_for_numpy(series: Any) -> bool:
    """Whole numbers with gaps become floats, in which long labels would fall together."""
    long = max(abs(series.min() or 0), abs(series.max() or 0)) > 2**53
    return "128" in str(series.dtype) or (long and series.null_count() > 0)


def column(frame: pd.DataFrame, spec: Any, role: str) -> pd.Series:
    """The column that `spec` names, or `spec` itself if it holds one value for each row."""
    if isinstance(spec, str):
        if spec not in frame.columns and spec.strip("`") in frame.columns:
            spec = spec.strip("`")  # as a formula spells it
        if spec not in frame.columns:
            if spec in frame.index.names:
                return pd.Series(frame.index.get_level_values(spec), frame.index, name=spec)
            raise unknown(f"{role} column", spec, frame.columns)
        if isinstance(selected := frame[spec], pd.DataFrame):
            raise InputError(f"The data has several columns named {spec!r}. Rename or drop one.")
        return selected
    if _is_polars(spec) and hasattr(spec, "dtype"):
        spec = _from_polars(spec).set_axis(frame.index) if len(spec) == len(frame) else spec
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
