"""Matching the rows that statsmodels fitted with a data frame and with cluster labels."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Columns, Data
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError
from clusterlib.inputs.columns.lookup import as_frame
from clusterlib.inputs.columns.sample import Sample
from clusterlib.inputs.formula.parse import parse
from clusterlib.inputs.formula.side import Side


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
    some fitted variable is in it, but in another order."""
    fitted = dict(zip(model.exog_names, np.transpose(model.exog), strict=True))
    fitted[str(model.endog_names)] = model.endog
    present = _numbers(frame)
    with suppress(InputError):  # such as np.log(wage)
        outcome = Side(parse(f"{model.endog_names} ~ 1").outcome, frame)
        present[str(model.endog_names)] = outcome.matrix(outcome.columns, frame.index)[:, 0]
    if isinstance(original := getattr(model.data, "frame", None), pd.DataFrame):
        dropped = getattr(model.data, "missing_row_idx", None) or []
        fitted = {k: np.delete(v, dropped) for k, v in _numbers(original).items()} | fitted

    verdicts = [_order(fitted[name], present[name]) for name in fitted.keys() & present.keys()]
    if any(verdicts):
        return "other" in verdicts
    # A model that was fitted from arrays has no names to go by.
    verdicts = [_order(model.endog, values) for values in present.values()]
    is_telling = len(np.unique(model.endog)) > 2  # two dummies may well have as many ones
    return is_telling and "other" in verdicts and "same" not in verdicts


def _order(first: Array, second: Array) -> str:
    """If the two hold the same values, whether in the "same" or an "other" order."""

    def agree(a: Array, b: Array) -> bool:
        return a.shape == b.shape and np.allclose(a, b, 1e-6, 0, equal_nan=True)

    if agree(first, second):
        return "same"
    return "other" if agree(np.sort(first), np.sort(second)) else ""


def _numbers(frame: pd.DataFrame) -> dict[str, Array]:
    numeric = frame.select_dtypes(["number", "bool"], "timedelta")
    return {str(k): v.to_numpy(float, na_value=np.nan) for k, v in numeric.items()}
