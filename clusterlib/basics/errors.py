"""The library's errors and its warning, and helpers that word them."""

import difflib
import inspect
import linecache
import traceback
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from types import FrameType


class Brief(Exception):
    """An error whose message says it all, so that a notebook need not show the library's frames."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of the traceback. `%debug` still has every frame."""
        lines = [f"\x1b[1;31m{type(self).__name__}\x1b[0m: {self}", *getattr(self, "__notes__", [])]
        for frame, number in traceback.walk_tb(self.__traceback__):
            if frame.f_globals.get("__name__") == "__main__":
                code = linecache.getline(frame.f_code.co_filename, number).strip()
                lines.append(f"  from line {number}:  {code}")
        return lines


class InputError(Brief, ValueError):
    """Raised when the data or the options cannot be used as given.

    It is a `ValueError`, and its message names the cause.

    Examples
    --------
    >>> import clusterlib as cl
    >>> try:
    ...     cl.ols("mathach ~ sess", cl.datasets.load("hsb"))
    ... except cl.InputError as error:
    ...     print(error)
    Unknown formula column 'sess'. Did you mean 'ses'?
    """


class EstimationError(Brief, ValueError):
    """Raised when the input is well formed, but the estimate does not exist or was not found.

    It is a `ValueError`, and its message names the cause.

    Examples
    --------
    >>> import clusterlib as cl
    >>> try:
    ...     cl.ols("y ~ x", {"y": [1.0, 2.0], "x": [0.0, 1.0]})
    ... except cl.EstimationError as error:
    ...     print(error)
    2 rows cannot give standard errors for 2 parameters.
    """


class ResultWarning(UserWarning):
    """Given when a result was computed, but there is a reason to doubt it.

    It is a `UserWarning`. A fit also keeps its warnings as `notes`, and prints them in its summary.

    Examples
    --------
    >>> import warnings
    >>> import clusterlib as cl
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = cl.ols("mathach ~ ses + I(2 * ses)", cl.datasets.load("hsb"))
    >>> print(caught[0].category.__name__, caught[0].message)
    ResultWarning Dropped 'I(2 * ses)': collinear with earlier regressors.
    """


def caller() -> tuple[FrameType | None, int]:
    """The nearest frame outside the library, and how many levels up it is."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("clusterlib."):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(*messages: str) -> None:
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=caller()[1])


def quietly() -> warnings.catch_warnings:
    """A context for work whose warnings the user has had, or will have, in other words."""
    return warnings.catch_warnings(action="ignore", category=ResultWarning)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Quote a few items for a message.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    shown = [repr(item) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def unknown(what: str, value: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among the choices, with the nearest ones."""
    by_lower_case = {str(choice).lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=4, cutoff=0.6)
    if nearest:
        hint = f"Did you mean {listing(by_lower_case[name] for name in nearest)}?"
    else:
        hint = f"The choices are {listing(by_lower_case.values(), most=15)}."
    return InputError(f"Unknown {what} {value!r}. {hint}")


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise unknown(what, value, options)


def require_count(what: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")


def require_level(alpha: object) -> None:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha must lie between 0 and 1 (0.05 gives 95%), not {alpha!r}.")
