"""The workbook's datasets. data/README.md gives the origin and the columns of each."""

from __future__ import annotations

import pandas as pd

from clusterlib.basics.errors import require_choice
from clusterlib.basics.shipped import shipped

from .readers import ten_largest_occupations
from .stand_ins import STAND_INS
from .third_party import THIRD_PARTY, MissingDataError, fetch

__all__ = ["MissingDataError", "available", "fetch", "load", "names"]

_SHIPPED = {
    path.name.partition(".")[0]: path
    for path in sorted(shipped("data").glob("*.csv*"))
    if path.name != "published.csv"
}


def names() -> list[str]:
    """Every dataset, whether or not it is on this computer."""
    return [*_SHIPPED, *THIRD_PARTY]


def available(name: str) -> bool:
    """Whether the real data is on this computer."""
    require_choice("dataset", name, names())
    if name in _SHIPPED or THIRD_PARTY[name].find():
        return True
    return name == "hersch_ten" and available("hersch")


def load(name: str, *, stand_in: bool = False) -> pd.DataFrame:
    """A dataset by name. Nothing is downloaded.

    A third-party file is looked for in the folder that CLUSTERLIB_DATA names, then in the cache
    that `clusterlib fetch` fills. If it is in neither, `stand_in=True` gives simulated data of
    the same shape, marked by `.attrs["simulated"]`, in place of an error.

    >>> load("hsb").shape
    (7185, 4)
    """
    if not available(name):
        if not stand_in:
            raise THIRD_PARTY[name].missing()
        simulated = STAND_INS[name]()
        simulated.attrs["simulated"] = True
        return simulated
    if name in _SHIPPED:
        return pd.read_csv(_SHIPPED[name])
    if path := THIRD_PARTY[name].find():
        return THIRD_PARTY[name].open(path)
    return ten_largest_occupations(load("hersch"))
