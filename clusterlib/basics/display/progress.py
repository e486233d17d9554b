"""Output that passes, such as progress bars. It stays away while outputs are stored or compared."""

import os
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import closing, contextmanager
from itertools import chain, count
from typing import Any, TypeVar

Item = TypeVar("Item")

# Seconds of work after which a bar appears.
PATIENCE = 2.0
# The metadata of an output that is gone once the work is done.
PASSING = {"passing": True}


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this code. It imports nothing."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class PassingLine:
    """A stream that shows only its latest line. After a blank one, the cell shows nothing."""

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import DisplayHandle

        shown = {"text/plain": text.strip()} if text.strip() else {}
        if self._handle:
            self._handle.update(shown, raw=True, metadata=PASSING)
        elif shown:
            self._handle = DisplayHandle()
            self._handle.display(shown, raw=True, metadata=PASSING)

    def flush(self) -> None:
        pass


def is_static() -> bool:
    """Whether outputs are being stored or compared, so that nothing should move."""
    return bool(os.environ.get("CLUSTERLIB_STATIC"))


def bar(words: str, total: int | None, **options: Any) -> Any:
    """A bar that vanishes when it is done. A widget would leave an error in a saved notebook."""
    from tqdm import tqdm

    if in_notebook():
        options |= {"file": PassingLine(), "position": 0, "ncols": 80, "ascii": False}
    return tqdm(desc=words, total=total, leave=False, disable=is_static(), **options)


def progress(
    items: Iterable[Item], words: str, delay: float | None = None
) -> Generator[Item, None, None]:
    """The items, with a bar once they have taken `delay` seconds. Until then it costs nothing."""
    due, rest = time.monotonic() + (PATIENCE if delay is None else delay), iter(items)
    for done, item in enumerate(rest):
        if time.monotonic() >= due and not is_static():
            total = len(items) if isinstance(items, Sized) else None
            yield from bar(words, total, iterable=chain([item], rest), initial=done)
            return
        yield item


@contextmanager
def counted(function: Callable[..., Item], words: str) -> Iterator[Callable[..., Item]]:
    """The function with a count of its calls, for a search whose length is not known."""
    with closing(progress(count(), words)) as calls:

        def counting(*arguments: Any) -> Item:
            next(calls)
            return function(*arguments)

        yield counting
