"""The check that every notebook applies to its own numbers."""

from __future__ import annotations

import sys
from decimal import Decimal
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.errors import Brief, InputError
from clusterlib.inputs.columns.sample import titled


class CheckError(Brief, AssertionError):
    """Two routes to one number disagree."""


def half_unit(printed: str) -> float:
    """The most that rounding to these digits can have changed a number."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rounds_to(value: float, printed: str) -> bool:
    """Whether a value agrees with a printed number to the digits printed.

    >>> rounds_to(0.99432, "0.994"), rounds_to(0.99432, "0.9940"), rounds_to(1e-20, "<2.2e-16")
    (True, False, True)
    """
    if printed.startswith("<"):
        return bool(value < float(printed[1:]))
    return bool(abs(value - float(printed)) <= half_unit(printed) * (1 + 1e-9))


def _shown(values: Array, digits: int, noise: float) -> list[str]:
    # A value below the tolerance is rounding error, which would differ between machines.
    cleaned = np.where(np.abs(values) <= noise, 0.0, values).ravel()
    shown = settled(cleaned[:4]) if digits < 10 else cleaned[:4]
    more = [f"... ({values.size} numbers)"] if values.size > 4 else []
    return [f"{value:.{digits}g}" for value in shown] + more


def _in_columns(rows: dict[str, list[str]]) -> str:
    table = [[name, *entries] for name, entries in rows.items()]
    widths = [max(map(len, column)) for column in zip_longest(*table, fillvalue="")]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join(f"    {line}" for line in lines)


def show(text: str) -> None:
    """A Windows console or pipe may have no tick, or no Greek."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "✓".encode(encoding, "ignore"):
        text = text.replace("✓", "ok").replace("✗", "x")
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def check(
    what: str,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    published: str | list[str] | None = None,
    on: pd.DataFrame | None = None,
    **routes: Any,
) -> None:
    """Print several routes to the same numbers side by side, and raise if they disagree.

    Each route must be within atol + rtol |first| of the first.

    Parameters
    ----------
    what : str
        A title.
    rtol : float, default 1e-08
        The relative tolerance.
    atol : float, default 0.0
        The absolute tolerance.
    published : str or list of str, optional
        Printed numbers as text, which the first route must match to the digits printed.
    on : DataFrame, optional
        The data behind the numbers. If it is simulated, the output says so, and the published
        numbers are not judged.
    **routes : object
        The numbers, each under a name such as `by_hand`.

    Returns
    -------
    None
        It prints its table.

    Examples
    --------
    >>> import numpy as np
    >>> import clusterlib as cl
    >>> cl.check("Root of two", by_hand=2**0.5, library=np.sqrt(2), published="1.414")
    ✓ Root of two
        by hand    1.41421
        library    1.41421
        published  1.414
    """
    if not routes or len(routes) + (published is not None) < 2:
        raise InputError("A check needs two things to compare, such as by_hand= and library=.")
    title = titled(what, on)
    simulated = title != what
    values = {name.replace("_", " "): np.asarray(v, dtype=float) for name, v in routes.items()}
    first, *others = values.values()
    scale = np.abs(first[np.isfinite(first)]).max(initial=0)
    agree = first.size > 0 and not np.isnan(first).any()
    for other in others:
        same_shape = other.squeeze().shape == first.squeeze().shape
        agree &= same_shape and np.allclose(
            other.ravel(), first.ravel(), rtol=rtol, atol=atol + 1e-13 * scale
        )
    digits = int(np.clip(-np.log10(max(rtol, 1e-16)), 3, 6)) if agree else 12
    lines = {name: _shown(v, digits, 1e-12 * max(scale, atol)) for name, v in values.items()}
    if published is not None:
        printed = [published] if isinstance(published, str) else published
        if not all(isinstance(text, str) for text in printed):
            raise InputError("Give published= as text, such as '0.310', to keep its digits.")
        lines["published"] = [*printed[:4], "..."] if len(printed) > 4 else list(printed)
        if simulated:
            lines["published"] = ["needs data"]
        else:
            agree &= len(printed) == first.size and all(map(rounds_to, first.ravel(), printed))
    body = _in_columns(lines)
    if not agree:
        raise CheckError(f"{title}: these disagree (rtol={rtol:g}, atol={atol:g})\n{body}")
    show(f"{'✓' if others or not simulated else '?'} {title}\n{body}")
