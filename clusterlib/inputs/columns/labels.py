"""Columns of labels: for clusters, groups and absorbed effects."""

import re
import unicodedata
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from clusterlib.basics.backticks import hidden
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.basics.grouping import Grouping

from .column_types import is_missing
from .lookup import column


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
    columns = [label_column(frame, part, role) for part in parts]
    if len(columns) > 1:
        columns = [
            s.rename(f"{role} {i}") if s.name == role else s for i, s in enumerate(columns, 1)
        ]
    names = [values.name for values in columns]
    if len(set(names)) < len(names):
        raise InputError(f"{role} names a column twice: {listing(names)}.")
    return columns


def label_column(frame: pd.DataFrame, spec: Any, role: str) -> pd.Series:
    """Like `column`, where "a:b", "a^b" and "a#b" also stand for the cells of several columns.

    >>> label_column(pd.DataFrame({"a": ["x", "y"], "b": [1.0, None]}), "a#b", "cluster").tolist()
    ['x:1', nan]
    """
    if not isinstance(spec, str) or spec in frame.columns or spec in frame.index.names:
        return column(frame, spec, role)
    plain, quoted = hidden(spec)
    names = [name.strip() for name in re.split("[:^#]", plain)]
    parts = [column(frame, quoted.get(name, name), role) for name in names]
    if len(parts) == 1:
        return column(frame, spec, role)
    present = ~np.any([is_missing(values) for values in parts], axis=0)
    groupings = [coded(values[present]) for values in parts]
    cells = reduce(and_, groupings)
    words = [_as_words(g.labels)[cells.within(g).codes] for g in groupings]
    codes = np.full(len(frame), -1)
    codes[present] = cells.codes
    labels = pd.Categorical.from_codes(codes, list(map(":".join, zip(*words, strict=True))))
    return pd.Series(labels, frame.index, name=spec)


def _as_words(labels: pd.Index) -> np.ndarray:
    """Labels as text that keeps cells apart once it is joined by colons."""
    plain = [str(label) for label in labels]
    if len(set(plain)) < len(plain):
        plain = [repr(label) for label in labels]
    return np.array([repr(word) if ":" in word else word for word in plain], dtype=object)


def coded(values: pd.Series) -> Grouping:
    """Code a complete column of labels, with a warning for those that look like typing slips."""
    grouping = Grouping.of(values, str(values.name))
    if grouping.labels.dtype.kind == "f" and np.isinf(grouping.labels).any():
        raise InputError(f"{values.name!r} has an infinite label. Set it to missing or recode it.")
    warn_of_lookalikes(grouping.labels, grouping.name)
    return grouping


def _plain(label: object) -> str:
    """The label without case, spacing, width, invisible characters or a final full stop."""
    text = str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(text.casefold().split()).removesuffix(".").removesuffix("。").strip()


def warn_of_lookalikes(labels: pd.Index, name: str) -> None:
    if types.is_numeric_dtype(labels.dtype):
        return
    alike = pd.Index([_plain(label) for label in labels.tolist()]).duplicated(keep=False)
    if alike.any():
        warn(
            f"Labels in {name!r} differ only by case or spaces, Unicode form or a full stop, and "
            f"count as different: {listing(labels[alike])}."
        )
