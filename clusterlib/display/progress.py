"""Progress bars, which stay away while outputs are being stored or compared."""

import os
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def is_static() -> bool:
    """Whether outputs are being stored or compared, so that nothing should move."""
    return bool(os.environ.get("CLUSTERLIB_STATIC"))


def progress(items: Iterable[Item], words: str, delay: float = 2) -> Iterable[Item]:
    """The items, with a bar if they take more than `delay` seconds."""
    from tqdm.auto import tqdm

    return tqdm(items, desc=words, leave=False, delay=delay, disable=is_static())
