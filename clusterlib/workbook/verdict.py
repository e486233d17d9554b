"""Whether a reader's answer is right, and what to tell her if it is not."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array

# All that Python makes of a body that is only `...`, `pass` or a docstring.
_IDLE = {"RESUME", "NOP", "LOAD_CONST", "RETURN_CONST", "RETURN_VALUE"}


@dataclass(frozen=True)
class Key:
    """The right answer, and the feedback that each likely wrong answer earns.

    If the exercise asks for a function, it is called `on` these arguments. If it asks for the
    result of a simulation, answers may miss by the `margin`, which is relative above 1. If many
    answers are right, `tried` turns hers into the value that is judged.
    """

    expected: Any
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    on: Sequence[Any] | None = None
    margin: float = 0
    tried: Callable[[Any], Any] | None = None


class Verdict(NamedTuple):
    """`value` is what was judged: the answer, or what the reader's function returned."""

    state: Literal["right", "wrong", "unanswered"]
    feedback: str = ""
    value: Any = None


def is_blank(answer: Any) -> bool:
    """A starter cell has `...`, and a function that is not finished returns that or None."""
    if isinstance(answer, Mapping):
        answer = list(answer.values())
    if isinstance(answer, list | tuple):
        return any(map(is_blank, answer))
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
    # Each entry is judged on its own scale, unless it is a zero that has rounding error left in it.
    largest = np.abs(wanted[np.isfinite(wanted)]).max(initial=0) or 1.0
    noise = max(1e-10 * min(largest, 1), 1e-14 * largest)
    atol = np.where(np.abs(wanted) <= noise, noise, 0)
    agree = np.isclose(given, wanted, rtol=1e-5, atol=atol, equal_nan=True)
    for digits in precisions:
        is_short = np.array([value == float(f"{value:.{digits}g}") for value in given], dtype=bool)
        # Within half a unit in the last place, so that a tie may be rounded either way.
        unit = [10.0 ** (np.floor(np.log10(abs(w))) - digits + 1) if w else 0 for w in wanted]
        agree |= is_short & np.isclose(given, wanted, rtol=1e-12, atol=np.multiply(unit, 0.5))
    return bool(agree.all())


def _matches(answer: Any, target: Any, margin: float) -> bool:
    """Equal but for rounding error, or equal to the target rounded to three digits or more."""
    if isinstance(target, str):
        return _words(answer) == _words(target)
    given, wanted = _numbers(answer, target), _numbers(target, target)
    if given is None or wanted is None or given.shape != wanted.shape:
        return False
    if margin:
        return bool(np.all(np.abs(given - wanted) <= margin * np.maximum(np.abs(wanted), 1)))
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


def is_unwritten(function: Any) -> bool:
    if not inspect.isfunction(function):
        return False
    return all(step.opname in _IDLE for step in dis.get_instructions(function))


def _of_value(value: Any, key: Key) -> Verdict:
    if is_blank(value):
        return Verdict("unanswered", value=value)
    if _matches(value, key.expected, key.margin):
        return Verdict("right", value=value)
    for feedback, slip in key.mistakes.items():
        if _matches(value, slip, key.margin):
            return Verdict("wrong", feedback, value)
    return Verdict("wrong", _unrecognised(value, key.expected), value)


def verdict(answer: Any, key: Key) -> Verdict:
    if key.tried and not is_blank(answer):
        try:
            return _of_value(key.tried(answer), key)
        except (TypeError, ValueError) as error:
            return Verdict("wrong", f"That cannot be tried: {error}")
    if key.on is None or is_blank(answer):
        return _of_value(answer, key)
    if not callable(answer):
        return Verdict("wrong", "That is not callable. Give the function itself, with no brackets.")
    try:
        value = answer(*key.on)
    except Exception as error:  # the reader's code may fail in any way
        raised = f"{type(error).__name__}: {error}"
        return Verdict("wrong", f"On other data, your function raised {raised}")
    if value is None and not is_unwritten(answer):
        return Verdict("wrong", "Your function returned nothing. End it with return, not print.")
    return _of_value(value, key)
