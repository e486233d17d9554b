"""The simulated tables run on a fast engine of their own. So a few of their samples also go through
the library's public functions, and a table's row "differs" unless both give the same number."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import quietly
from clusterlib.workbook.ledger.registry import Numbers, Unconfirmed

SAMPLES = 2


@dataclass(frozen=True)
class Batch:
    """Each method's result in some samples, and a function that gives the library's in one."""

    results: dict[str, Array]
    by_library: Callable[[int], Mapping[str, float]]

    def disagreements(self) -> dict[str, str]:
        """Where the simulation and the library disagree, in words, by method."""
        by_method = {}
        for i in range(SAMPLES):
            with quietly():  # the designs are meant to be hard
                theirs = self.by_library(i)
            for method, value in theirs.items():
                if not np.isclose(ours := self.results[method][i], value, rtol=1e-6, atol=1e-12):
                    by_method[method] = (
                        f"in one sample the library gives {value:.6g}, and the table's own code "
                        f"{ours:.6g}"
                    )
        return by_method


def confirmed(numbers: Numbers, disagreements: Mapping[str, str]) -> Numbers:
    return {**numbers, **{key: Unconfirmed(why) for key, why in disagreements.items()}}


def two_sided(t: Any, dof: Any = np.inf) -> Any:
    """The p-value of a t statistic."""
    return 2 * special.stdtr(dof, -np.abs(t))


def as_frame(i: int, **columns: Array) -> pd.DataFrame:
    """Sample i of arrays that are samples x clusters x rows, with its clusters in `g`."""
    whole = np.broadcast_arrays(*columns.values())
    sample = {name: 1.0 * values[i].ravel() for name, values in zip(columns, whole, strict=True)}
    _, G, rows = whole[0].shape
    return pd.DataFrame(sample).assign(g=np.repeat(range(G), rows))
