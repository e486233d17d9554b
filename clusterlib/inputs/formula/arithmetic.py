"""Arithmetic in a formula that does not depend on how whole numbers and truth values are stored.

As stored, pop * gdp overflows and True + True is True. But as floats, they could no longer serve
as labels, positions or conditions. So each operation is done both ways, and where the two
disagree the floats are right.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.errors import InputError, warn


def _kind(value: Any) -> str:
    """NumPy's letter for the type of an array or a Series: b, i, u, f and so on."""
    is_array = isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index)
    return value.dtype.kind if is_array else "O"


def _is_whole(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_whole, value))
    return _kind(value) in "biu"


def as_floats(value: Any) -> Any:
    if not _is_whole(value):
        return value
    return type(value)(map(as_floats, value)) if isinstance(value, list | tuple) else value * 1.0


def exactly(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """
    >>> exactly(np.multiply, np.array([2**40]), 2**40), exactly(np.add, np.array([1988]), 1)
    (array([1.20892582e+24]), array([1989]))
    """
    if not _is_whole(args):
        return function(*args, **options)
    try:
        in_floats = function(*as_floats(args), **options)
    except Exception:  # it needs whole numbers, or fails again below with its own message
        return function(*args, **options)
    try:
        as_stored = function(*args, **options)
    except Exception:
        return in_floats
    if _kind(in_floats) != "f" or _kind(as_stored) not in "biuf":
        return as_stored
    agree = np.shape(as_stored) == np.shape(in_floats) and np.allclose(
        np.asarray(as_stored, dtype=float), np.asarray(in_floats), 1e-12, 0, equal_nan=True
    )
    return as_stored if agree else in_floats


def exclusive_or(left: Any, right: Any) -> Any:
    if not all(isinstance(side, bool) or _kind(side) == "b" for side in (left, right)):
        raise InputError("In Python, ^ is not a power. Write ** for one, as in I(x**2).")
    return left ^ right


def bitwise(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """R and Stata take any count but zero as true. To Python, 1 & 2 is 0."""
    if np.ndim(left) and np.ndim(right):
        counts = [side for side in (left, right) if _kind(side) in "iu"]
        if not all(np.isin(side, (0, 1)).all() for side in counts):
            warn("In Python, & and | work bit by bit on counts. Write (kids > 0) for a condition.")
    return operation(left, right)


def negation(value: Any) -> Any:
    """Python's ~ turns a dummy's 0 and 1 into -1 and -2."""
    if _kind(value) in "iuf" and pd.Series(np.ravel(value)).isin([0, 1]).all():
        return 1 - value
    return ~value
