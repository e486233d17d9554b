"""Watching a notebook, as it is built, for the third-party files that it looks for.

Any later cell may print something else for a reader who has other files. `conftest.py` then runs
that cell, and does not compare its output. No cell needs to be labelled for this.
"""

from typing import Any

import nbformat
from IPython import get_ipython

from clusterlib.workbook.datasets.third_party import THIRD_PARTY, ThirdPartyFile


def watch() -> dict[str, dict[str, Any]]:
    """A record that grows as the kernel runs: was each file found, and which cell asked first?"""
    sought: dict[str, dict[str, Any]] = {}
    find, finished = ThirdPartyFile.find, []
    get_ipython().events.register("post_run_cell", finished.append)

    def recording(file: ThirdPartyFile) -> Any:
        name = next(name for name, known in THIRD_PARTY.items() if known is file)
        path = find(file)
        sought.setdefault(name, {"found": path is not None, "first_cell": len(finished) + 1})
        return path

    ThirdPartyFile.find = recording
    return sought


def cells() -> list[nbformat.NotebookNode]:
    """One that starts the watch, and one that prints its record as JSON."""
    start = f"_sought = __import__('runpy').run_path({__file__!r})['watch']()"
    report = "print(__import__('json').dumps(_sought))"
    return [nbformat.v4.new_code_cell(code) for code in (start, report)]
