"""Settings that the tests, the docstring examples and the notebooks share."""

import os

os.environ["CLUSTERLIB_STATIC"] = "1"


def pytest_ignore_collect(collection_path):
    """Leave a reader's own notebooks alone."""
    from clusterlib.basics.shipped import NOTEBOOKS

    if collection_path.suffix == ".ipynb" and collection_path.stem not in NOTEBOOKS:
        return True
    return None


def pytest_collection_modifyitems(items):
    """Exempt a notebook cell from comparison only if it runs on other data than it was stored with.

    Such a cell is tagged `uses-NAME`. It still runs, and its checks still raise.
    """
    import clusterlib as cl

    present = {name for name in cl.datasets.THIRD_PARTY if cl.datasets.available(name)}
    for item in items:
        if hasattr(item, "cell"):
            changed = present ^ set(item.parent.nb.metadata.get("real_data", []))
            if {f"uses-{name}" for name in changed} & set(item.cell.metadata.get("tags", [])):
                item.options["check"] = False
