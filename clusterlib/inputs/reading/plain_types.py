"""One set of column types, whichever format a table came from."""

import numpy as np
import pandas as pd
from pandas.api import types

# Floats hold every whole number up to this one.
_EXACT = 2**53


def with_plain_types(table: pd.DataFrame) -> pd.DataFrame:
    """Stata's one-byte integers overflow, and comparisons of R's text give no plain True or False.

    >>> with_plain_types(pd.DataFrame({"a": pd.array([1, None], "Int8")}))["a"].tolist()
    [1.0, nan]
    """
    for name, values in list(table.items()):
        if (plain := _plain(values)) is not values:
            table[name] = plain
    return table


def _plain(values: pd.Series) -> pd.Series:
    if values.dtype in (np.int64, np.float64, bool, "str") or values.dtype.kind in "Mm":
        return (
            values.mask(values == "") if values.dtype == "str" and (values == "").any() else values
        )
    kind, has_gaps = types.infer_dtype(values), values.hasnans
    if kind == "boolean":
        return values.astype("boolean" if has_gaps else bool)
    if kind == "integer" and values.dropna().abs().max() < (_EXACT if has_gaps else 2**63):
        return values.astype("Int64").astype(float if has_gaps else np.int64)
    if kind == "floating":
        return values.astype("Float64").astype(float)
    if kind == "string":
        text = values.astype(object)
        return text.where(text.notna() & text.fillna("").ne(""), np.nan).infer_objects()
    return pd.to_datetime(values) if kind == "date" else values
