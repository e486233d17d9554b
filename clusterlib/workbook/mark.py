"""Marking exercises: the course's own, whose keys are in the folder `marking`, and a lecturer's."""

from __future__ import annotations

import html
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from textwrap import shorten
from typing import Any

import numpy as np

from clusterlib.basics.arrays import settled
from clusterlib.basics.display.progress import in_notebook
from clusterlib.basics.errors import InputError, quietly, unknown
from clusterlib.basics.shipped import shipped

from .check import show
from .verdict import Key, Verdict, is_blank, verdict

# Each state has its own sign, words and border, so that colour is never the only clue.
_LOOKS = {
    "right": ("✓ Right.", "3px solid", "0, 158, 115"),
    "wrong": ("✗ Not right yet.", "4px double", "213, 94, 0"),
    "unanswered": ("? Not answered yet.", "1px dashed", "128, 128, 128"),
}


@cache
def course_marking() -> Any:
    spec = spec_from_file_location("clusterlib._marking", shipped("marking") / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = marking = module_from_spec(spec)
    spec.loader.exec_module(marking)
    return marking


def keys() -> dict[str, Callable[[], Key]]:
    return dict(course_marking().KEYS)


def _briefly(value: Any) -> str:
    """Numbers to six digits, whatever holds them."""
    if value is ...:
        return "..."
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_briefly, value))}]"
    if isinstance(value, float | np.floating):
        return f"{settled(np.array(value)):.6g}" if np.isfinite(value) else str(value)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _briefly(np.asarray(value).tolist())
    return getattr(value, "__name__", None) or repr(value)


def _given(answer: Any, judged: Verdict) -> str:
    if not callable(answer):
        return f"You gave {shorten(_briefly(answer), 80)}"
    given = f"You gave the function {shorten(_briefly(answer), 80)}"
    if judged.value is None or judged.value is answer:
        return given
    return f"{given}. On other data it returned {shorten(_briefly(judged.value), 80)}"


def mark(name: str, answer: Any) -> None:
    """Say whether your answer to one of the course's exercises is right.

    A likely slip is named, and the right answer is never shown. The marking reads none of your
    variables.

    Parameters
    ----------
    name : str
        The exercise's name, as its cell gives it.
    answer : object
        An expression, or a number with at least three significant digits. If the exercise asks for
        a function, give the function itself: it is tried on other data.

    Returns
    -------
    None
        It shows the mark.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.mark("largest-of-three", 9)
    ✗ Not right yet. That is the variance. Take its root.
      You gave 9
    """
    if not isinstance(name, str) or name not in keys():
        hint = "If the notebook is newer than this library, upgrade the library."
        raise InputError(f"{unknown('exercise', name, keys())} {hint}")
    with quietly():  # some keys take seconds, which a blank answer should not wait for
        key = Key(None) if is_blank(answer) else keys()[name]()
    judged = verdict(answer, key)
    headline, border, colour = _LOOKS[judged.state]
    feedback, given = judged.feedback.removeprefix("Not right yet."), _given(answer, judged)
    text = f"{headline} {feedback}".rstrip() + f"\n  {given}"
    if not in_notebook():
        show(text)
        return

    from IPython.display import display

    style = f"border: {border} rgb({colour}); background-color: rgba({colour}, 0.1); padding: 8px"
    box = (
        f'<div class="mark-{judged.state} tex2jax_ignore mathjax_ignore" style="{style}">'
        f"<strong>{headline}</strong> {html.escape(feedback)}<br>"
        f"<code>{html.escape(given)}</code></div>"
    )
    display({"text/plain": text, "text/html": box}, raw=True)


def grade(
    what: str,
    answer: Any,
    expected: Any,
    *,
    mistakes: Mapping[str, Any] | None = None,
    on: Sequence[Any] | None = None,
) -> None:
    """Mark an exercise of your own, without raising and without showing what was expected.

    Parameters
    ----------
    what : str
        The exercise's name.
    answer : object
        What the reader gave. A number may be rounded to three significant digits, but a count may
        not. `...` or None is not answered yet.
    expected : object
        The right answer: a number, an array or text.
    mistakes : dict, optional
        For each likely mistake, its feedback and the answer that it gives.
    on : list, optional
        The arguments with which to call the answer, if it is a function.

    Returns
    -------
    None
        It prints the mark.

    Examples
    --------
    >>> import clusterlib as cl
    >>> slips = {"That is the variance: take its root.": 6.0}
    >>> for answer in (..., 6, 2.45):
    ...     cl.grade("Exercise 1", answer, 6**0.5, mistakes=slips)
    ? Exercise 1: not answered yet
    ✗ Exercise 1: That is the variance: take its root.
    ✓ Exercise 1: right

    If the answer is a function, it is called `on` these arguments, and its result is marked.

    >>> from statistics import mean
    >>> cl.grade("Exercise 2", mean, 2, on=[[1, 2, 6]], mistakes={"That is the mean.": 3})
    ✗ Exercise 2: That is the mean.
    """
    judged = verdict(answer, Key(expected, mistakes or {}, on))
    lines = {
        "right": f"✓ {what}: right",
        "wrong": f"✗ {what}: {judged.feedback}",
        "unanswered": f"? {what}: not answered yet",
    }
    show(lines[judged.state])
