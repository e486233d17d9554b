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
    """List every dataset, whether or not it is on this computer.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> "hsb" in cl.datasets.names()
    True
    """
    return [*_SHIPPED, *THIRD_PARTY]


def available(name: str) -> bool:
    """Say whether a dataset's real data is on this computer.

    Parameters
    ----------
    name : str
        One of `cl.datasets.names()`.

    Returns
    -------
    bool
        False only for a third-party file that has not been fetched.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.datasets.available("hsb")
    True
    """
    require_choice("dataset", name, names())
    if name in _SHIPPED or THIRD_PARTY[name].find():
        return True
    return name == "hersch_ten" and available("hersch")


def load(name: str, *, stand_in: bool = False) -> pd.DataFrame:
    """Load a dataset by its name. Nothing is downloaded.

    A third-party file is looked for in the folder that CLUSTERLIB_DATA names, and then in the cache
    that `clusterlib fetch` fills.

    Parameters
    ----------
    name : str
        One of `cl.datasets.names()`.
    stand_in : bool, default False
        Whether a missing third-party file gives simulated data of the same shape, in place of an
        error. Such data is marked by `.attrs["simulated"]`.

    Returns
    -------
    DataFrame
        data/README.md describes the columns of each.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.datasets.load("hsb").shape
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
