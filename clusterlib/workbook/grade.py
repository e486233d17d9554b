"""Marking an exercise of a lecturer's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .check import show
from .verdict import Key, verdict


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

    >>> from statistics import mean
    >>> grade("Exercise 2", mean, 2, on=[[1, 2, 6]], mistakes={"That is the mean.": 3})
    ✗ Exercise 2: That is the mean.
    """
    found = verdict(answer, Key(expected, mistakes or {}, on))
    lines = {
        "right": f"✓ {what}: right",
        "wrong": f"✗ {what}: {found.feedback}",
        "unanswered": f"? {what}: not answered yet",
    }
    show(lines[found.state])
