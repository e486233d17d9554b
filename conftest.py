"""Settings that the tests, the docstring examples and the notebooks share."""

import os
import sys

import pytest

os.environ["CLUSTERLIB_STATIC"] = "1"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def pytest_ignore_collect(collection_path):
    """Leave a reader's own notebooks alone."""
    from clusterlib.basics.shipped import NOTEBOOKS

    if collection_path.suffix == ".ipynb" and collection_path.stem not in NOTEBOOKS:
        return True
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Compare a cell's output only if the third-party files are as they were when it was stored.

    The notebook's metadata says which files it looked for, and from which cell on. Every cell still
    runs, and its checks still raise.
    """
    from clusterlib.workbook.datasets import THIRD_PARTY

    for item in items:
        sought = item.parent.nb.metadata.get("third_party", {}) if hasattr(item, "cell") else {}
        for name, use in sought.items():
            item.add_marker("third_party")
            is_as_stored = use["found"] == (THIRD_PARTY[name].find() is not None)
            if not is_as_stored and item.cell.execution_count >= use["first_cell"]:
                item.options["check"] = False
