"""Data-generating processes. Each takes a NumPy generator, or a seed for one."""

from typing import Any

import numpy as np
import pandas as pd

from ...design.columns import column
from ...design.errors import InputError
from ...design.grouping import Grouping


def placebo_law(
    rng: Any,
    panel: pd.DataFrame,
    unit: str = "state",
    time: str = "year",
    treated: int | None = None,
) -> pd.DataFrame:
    """Add a column `placebo`: a law that never existed (Bertrand, Duflo and Mullainathan 2004).

    `treated` units (by default half) adopt it for good, all in one period that is drawn from
    the middle half of the panel.

    >>> panel = pd.DataFrame({"state": list("aaaabbbb"), "year": [1, 2, 3, 4] * 2})
    >>> int(placebo_law(0, panel).groupby("state")["placebo"].max().sum())
    1
    """
    rng = np.random.default_rng(rng)
    units, periods = (Grouping.of(column(panel, name, "panel"), name) for name in (unit, time))
    treated = units.count // 2 if treated is None else treated
    if not 0 < treated < units.count or periods.count < 2:
        raise InputError("A placebo law needs treated and untreated units, and two periods.")
    chosen = rng.permutation(units.count) < treated
    margin = max(1, periods.count // 4)
    start = rng.integers(margin, periods.count - margin + 1)
    return panel.assign(placebo=(chosen[units.codes] & (periods.codes >= start)).astype(int))
