"""Matching the rows that statsmodels fitted with a data frame and with cluster labels."""

from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Columns, Data
from ..design.data.columns import as_frame
from ..design.data.sample import Sample
from ..design.errors import InputError


def fitted_sample(model: Any, cluster: Columns, data: Data) -> Sample:
    """The fitted rows by their position in the data, since an index may repeat."""
    dropped, N = list(getattr(model.data, "missing_row_idx", None) or []), len(model.endog)
    mask, fitted = np.ones(N + len(dropped), dtype=bool), model.data.row_labels
    mask[dropped] = False
    own_frame, vectors = getattr(model.data, "frame", None), _vectors(cluster, len(mask), N)
    indexed = [v for v in vectors if isinstance(v, pd.Series | pd.DataFrame)]
    if data is not None or own_frame is not None:
        frame = as_frame(own_frame if data is None else data)
    elif indexed:
        frame = pd.DataFrame(index=indexed[0].index)
    else:
        frame, fitted = pd.DataFrame(index=range(len(mask))), None

    if len(frame) == N:
        mask = mask[mask]
    lines_up = len(frame) == len(mask) and (fitted is None or frame.index[mask].equals(fitted))
    if not lines_up or _is_reordered(frame[mask], model):
        raise InputError(
            f"The {len(frame):,} rows of the data or the clusters do not line up with the {N:,} "
            "that were fitted. Give them in the order of the frame that the model was built from."
        )
    if any(len(vector) == N for vector in vectors):
        frame, mask = frame[mask], mask[mask]
    return Sample(frame, mask, {"missing in statsmodels": len(dropped)} if dropped else {})


def _vectors(cluster: Any, *lengths: int) -> list[Any]:
    """The parts of `cluster` that hold labels, and are not the names of columns."""
    several = isinstance(cluster, list | tuple) and len(cluster) not in lengths
    return [part for part in (cluster if several else [cluster]) if np.ndim(part) > 0]


def _is_reordered(frame: pd.DataFrame, model: Any) -> bool:
    """A sorted frame with a fresh index passes for the original, but its values give it away:
    some fitted variable is in it, but only in another order."""
    known = [model.endog, *np.transpose(model.exog)]
    original = getattr(model.data, "frame", None)
    if isinstance(original, pd.DataFrame):  # which has the variables inside np.log() too
        dropped = getattr(model.data, "missing_row_idx", None) or []
        known += [np.delete(column, dropped) for column in _numbers(original)]
    by_contents: dict[bytes, list[Any]] = {}
    for column in _numbers(frame):
        by_contents.setdefault(np.sort(column).tobytes(), []).append(column)
    for values in (np.asarray(values, dtype=float) for values in known):
        alike = by_contents.get(np.sort(values).tobytes(), [])
        # Two dummies may well have the same count of ones.
        is_telling = len(alike) > 0 and len(np.unique(values)) > 2
        if is_telling and not any(np.array_equal(values, c, equal_nan=True) for c in alike):
            return True
    return False


def _numbers(frame: pd.DataFrame) -> list[Any]:
    return [v.to_numpy(float, na_value=np.nan) for _, v in frame.select_dtypes("number").items()]
