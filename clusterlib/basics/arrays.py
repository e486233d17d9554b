"""The array type, and the limits that keep work arrays small."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
# An Array, or a SciPy sparse array where it has a column for each level of a large effect.
Matrix: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

BLOCK_CELLS = 2_000_000
CACHE_CELLS = 16_000  # arithmetic on so few stays in the processor's cache, and is far faster
MAX_CELLS = 500_000_000


def blocks(count: int, cells_each: int, cells: int = BLOCK_CELLS) -> list[slice]:
    """Split range(count) so that a block's work array has about `cells` numbers."""
    step = max(1, cells // max(1, cells_each))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def row_blocks(N: int, k: int) -> list[slice]:
    """Rows of an N x k matrix, few enough to stay in the cache, and enough for a fast product."""
    return blocks(N, min(max(k, 1), 16), CACHE_CELLS)


def settled(values: Any) -> Any:
    """Rounded to ten significant digits, beyond which processors disagree.

    Balanced designs put numbers exactly on a threshold, a tie or a half. Settle a number before it
    is compared, ranked or printed, or its last bit will decide.

    >>> print(0.1 + 0.2 > 0.3, settled(0.1 + 0.2) > 0.3)
    True False
    """
    return np.vectorize(lambda value: float(f"{value:.9e}"), otypes=[float])(values)[()]


def within_memory(function: Function) -> Function:
    """What passes `require_memory` may still be too much for this computer."""

    @wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except MemoryError as error:
            raise InputError(
                f"This needs more memory than there is. {error} Absorb dummies where the model "
                "allows it, or use fewer rows, columns or draws."
            ) from None

    return cast(Function, guarded)


def require_memory(rows: int, columns: int, what: str, way_out: str) -> None:
    """Refuse an array that is too large before trying to allocate it."""
    if rows * columns > MAX_CELLS:
        size = f"{rows:,} x {columns:,} numbers ({8e-9 * rows * columns:,.1f} GB)"
        raise InputError(f"{what} would need {size}. {way_out}")
