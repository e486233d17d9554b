"""What differs when the output goes to a notebook."""

import sys
from typing import Any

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
