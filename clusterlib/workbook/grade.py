"""Marking a reader's answer to an exercise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Array
from .check import show

UNANSWERED, RIGHT = "not answered yet", "right"


def _is_blank(answer: Any) -> bool:
    """A starter cell has `...`, and a function that is not finished returns that or None."""
    if isinstance(answer, Mapping):
        answer = list(answer.values())
    if isinstance(answer, list | tuple):
        return any(map(_is_blank, answer))
    return answer is ... or answer is None


def _numbers(value: Any, like: Any) -> Array | None:
    """The value as an array in the order of `like`, or None if it is not numbers."""
    if isinstance(value, pd.Series) and isinstance(like, pd.Series):
        same_labels = value.index.is_unique and set(value.index) == set(like.index)
        value = value[like.index] if same_labels else value
    try:
        return np.asarray(value, dtype=float).squeeze()
    except (TypeError, ValueError, OverflowError):
        return None


def _words(text: Any) -> list[str] | None:
    return text.casefold().split() if isinstance(text, str) else None


def _is_count(target: Any) -> bool:
    return np.asarray(target).dtype.kind in "biu"


def _equal_if_rounded(given: Array, wanted: Array, precisions: Sequence[int]) -> bool:
    """Whether each value is the wanted one, in full or rounded to so many significant digits."""
    given, wanted = given.ravel(), wanted.ravel()
    noise = 1e-10 * np.abs(wanted[np.isfinite(wanted)]).max(initial=0) or 1e-10
    agree = np.isclose(given, wanted, rtol=1e-5, atol=noise, equal_nan=True)
    for digits in precisions:
        is_short = np.array([value == float(f"{value:.{digits}g}") for value in given], dtype=bool)
        # Within half a unit in the last place, so that a tie may be rounded either way.
        unit = [10.0 ** (np.floor(np.log10(abs(w))) - digits + 1) if w else 0 for w in wanted]
        agree |= is_short & np.isclose(given, wanted, rtol=1e-12, atol=np.multiply(unit, 0.5))
    return bool(agree.all())


def _matches(answer: Any, target: Any) -> bool:
    """Equal but for rounding error, or equal to the target rounded to three digits or more."""
    if isinstance(target, str):
        return _words(answer) == _words(target)
    given, wanted = _numbers(answer, target), _numbers(target, target)
    if given is None or wanted is None or given.shape != wanted.shape:
        return False
    if _is_count(target):
        return bool(np.allclose(given, wanted, rtol=1e-12, atol=1e-9))
    return _equal_if_rounded(given, wanted, [3, 4, 5])


def _form(values: Array) -> str:
    if values.ndim > 1:
        return f"a {' x '.join(map(str, values.shape))} array"
    return "one number" if values.ndim == 0 else f"{values.size} numbers"


def _unrecognised(answer: Any, expected: Any) -> str:
    if isinstance(expected, str):
        return "Not right yet." if isinstance(answer, str) else "Answer with text, in quotes."
    given, wanted = _numbers(answer, expected), _numbers(expected, expected)
    if wanted is None:
        return "This exercise cannot be marked: its expected value is neither numbers nor text."
    if given is None:
        return f"The answer should be {_form(wanted)}, and yours is a {type(answer).__name__}."
    if given.shape != wanted.shape:
        return f"The answer should be {_form(wanted)}, and yours is {_form(given)}."
    if _is_count(expected):
        if np.array_equal(given.round(), wanted):
            return "Close. Give a whole number."
    elif _equal_if_rounded(given, wanted, [1, 2, 3, 4, 5]):
        return "Close. Give at least three significant digits."
    return "Not right yet."


def grade(
    what: str,
    answer: Any,
    expected: Any,
    *,
    mistakes: Mapping[str, Any] | None = None,
    on: Sequence[Any] | None = None,
) -> None:
    """Say whether an answer is right, without raising and without showing what was expected.

    `expected` is a number, an array or text. A number may be rounded to three significant digits,
    but a count may not. `mistakes` maps the feedback for a likely mistake to the answer that it
    gives. An answer of `...` or None is not answered yet.

    >>> slips = {"That is the variance: take its root.": 6.0}
    >>> for answer in (..., 6, 2.45):
    ...     grade("Exercise 1", answer, 6**0.5, mistakes=slips)
    ? Exercise 1: not answered yet
    ✗ Exercise 1: That is the variance: take its root.
    ✓ Exercise 1: right

    If the answer is a function, it is called `on` these arguments, and its result is marked.

    >>> grade("Exercise 2", np.mean, 2, on=[[1, 2, 6]], mistakes={"That is the mean.": 3})
    ✗ Exercise 2: That is the mean.
    """
    if on is not None and not _is_blank(answer):
        try:
            answer = answer(*on)
        except Exception as error:  # the reader's code may fail in any way
            show(f"✗ {what}: On other data, your function raised {type(error).__name__}: {error}")
            return
    if _is_blank(answer):
        show(f"? {what}: {UNANSWERED}")
    elif _matches(answer, expected):
        show(f"✓ {what}: {RIGHT}")
    else:
        known = (words for words, wrong in (mistakes or {}).items() if _matches(answer, wrong))
        show(f"✗ {what}: {next(known, None) or _unrecognised(answer, expected)}")
