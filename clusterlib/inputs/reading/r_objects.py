"""The data frames in a file of R's. Only they are converted, so functions do not get in the way."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import DEFAULT_CLASS_MAP, convert
from rdata.parser import RObjectType, parse_file

from clusterlib.basics.errors import InputError

_SAVE_ALONE = "In R, save the data frame alone with saveRDS()."


def data_frames(file: Path, encoding: str | None) -> tuple[dict[str, Any], str | None]:
    """Each frame by name, not yet converted, and the encoding. One in a list is named list$item."""
    try:
        parsed = parse_file(file)
    except (NotImplementedError, ValueError) as error:
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise
        raise InputError(
            "it is not R's, or it holds an object that the reader does not know, as a fitted "
            f"model or a function may be. {_SAVE_ALONE}"
        ) from error
    encoding, top = encoding or parsed.extra.encoding, parsed.object
    is_workspace = top.info.type is RObjectType.LIST
    objects = _pairs(top, encoding) if is_workspace else _items(top, encoding) or {file.stem: top}
    return dict(_frames_among(objects, encoding)), encoding


def _pairs(node: Any, encoding: str | None) -> dict[str, Any]:
    """R keeps a workspace, and an object's attributes, as a chain of named links."""
    pairs = {}
    while node is not None and node.info.type is RObjectType.LIST:
        pairs[str(convert(node.tag, default_encoding=encoding))], node = node.value
    return pairs


def _attribute(node: Any, name: str, encoding: str | None) -> list[str]:
    value = _pairs(node.attributes, encoding).get(name)
    return [] if value is None else list(map(str, convert(value, default_encoding=encoding)))


def _items(node: Any, encoding: str | None) -> dict[str, Any]:
    """The items of a plain list. A fitted model is a list too, but it has a class."""
    if node.info.type is not RObjectType.VEC or _attribute(node, "class", encoding):
        return {}
    names = _attribute(node, "names", encoding) or [""] * len(node.value)
    return {names[i] or str(i + 1): item for i, item in enumerate(node.value)}


def _frames_among(objects: dict[str, Any], encoding: str | None) -> Iterator[tuple[str, Any]]:
    for name, node in objects.items():
        if "data.frame" in _attribute(node, "class", encoding):
            yield name, node
        for item, frame in _frames_among(_items(node, encoding), encoding):
            yield f"{name}${item}", frame


def as_table(node: Any, encoding: str | None) -> pd.DataFrame:
    classes = {**DEFAULT_CLASS_MAP, "data.frame": _frame, "Date": _dates, "POSIXct": _times}
    try:
        frame = convert(node, classes, default_encoding=encoding).rename(columns=str)
    except (AssertionError, NotImplementedError, TypeError) as error:
        raise InputError(
            "its data frame has a column or an attribute that is not plain data, such as a "
            "function. Drop that in R, or use write.csv()."
        ) from error
    numbered = pd.api.types.is_integer_dtype(frame.index)
    return frame.reset_index(drop=True) if numbered else frame.rename_axis("rownames").reset_index()


def _frame(columns: Any, attributes: Any) -> pd.DataFrame:
    """A column may be a matrix, as scale() leaves it. Several columns are numbered, as R does."""
    flat: dict[str, Any] = {}
    for name, values in columns.items():
        is_matrix = getattr(values, "ndim", 1) == 2 and not isinstance(values, pd.DataFrame)
        parts = list(np.asanyarray(values).T) if is_matrix else [values]
        flat |= {name if len(parts) == 1 else f"{name}.{j}": v for j, v in enumerate(parts, 1)}
    return DEFAULT_CLASS_MAP["data.frame"](flat, attributes)


def _numbers(values: Any) -> Any:
    """R's NA is a NaN that makes arithmetic complain."""
    return np.where(pd.isna(values), np.nan, np.ma.filled(values.astype(float), np.nan))


def _dates(days: Any, attributes: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(_numbers(days), unit="D")


def _times(seconds: Any, attributes: Any) -> pd.DatetimeIndex:
    times = pd.to_datetime(_numbers(seconds), unit="s", utc=True)
    return times.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC")
