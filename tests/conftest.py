import os

import matplotlib
import pytest
from helpers import unbalanced_panel

import clusterlib as cl

matplotlib.use("Agg")
collect_ignore = ["reference"]  # its scripts need the packages that we compare with


def real(name):
    """Third-party data. Once CLUSTERLIB_DATA is set, its absence is a failure."""
    if not cl.datasets.available(name) and not os.environ.get("CLUSTERLIB_DATA"):
        pytest.skip(f"needs the {name} data")
    return cl.datasets.load(name)


@pytest.fixture
def wages():
    return real("hersch_ten")


@pytest.fixture
def restaurants():
    return real("card_krueger")


@pytest.fixture
def nys():
    return real("nys")


@pytest.fixture
def hsb():
    return cl.datasets.load("hsb")


@pytest.fixture
def panel():
    return unbalanced_panel()


@pytest.fixture
def no_third_party_data(tmp_path, monkeypatch):
    """An empty data folder and an empty cache. Returns the folder."""
    from clusterlib.workbook.datasets import third_party

    monkeypatch.setenv("CLUSTERLIB_DATA", str(tmp_path))
    monkeypatch.setattr(third_party, "cache", lambda: tmp_path / "cache")
    return tmp_path
