"""The array type, and the limits that keep work arrays small."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]

BLOCK_CELLS = 2_000_000
MAX_CELLS = 500_000_000


def blocks(count: int, cells_each: int) -> Iterator[slice]:
    """Split range(count) so that a block's work array has about BLOCK_CELLS numbers."""
    step = max(1, BLOCK_CELLS // max(1, cells_each))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def require_memory(rows: int, columns: int, what: str, way_out: str) -> None:
    """Refuse an array that is too large before trying to allocate it."""
    if rows * columns > MAX_CELLS:
        size = f"{rows:,} x {columns:,} numbers ({8e-9 * rows * columns:,.1f} GB)"
        raise InputError(f"{what} would need {size}. {way_out}")
