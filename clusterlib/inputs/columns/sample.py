"""The rows that a fit uses, and the account of those that it does not."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, warn
from clusterlib.basics.grouping import Grouping

from .column_types import is_missing
from .labels import coded, label_columns
from .lookup import column


@dataclass(frozen=True, eq=False)
class Sample:
    """A data frame, the one mask that selects its rows, and why the others were dropped."""

    frame: pd.DataFrame
    mask: Array
    dropped: dict[str, int] = field(default_factory=dict)

    @classmethod
    def complete(
        cls, frame: pd.DataFrame, values: Iterable[pd.Series], labels: Iterable[pd.Series]
    ) -> Sample:
        """The rows on which no value and no label is missing."""
        if len(frame) == 0:
            raise InputError("The data has no rows.")
        sample = cls(frame, np.ones(len(frame), dtype=bool))
        for series in values:
            sample = sample.without(is_missing(series), f"missing {series.name}")
        for series in labels:
            missing = is_missing(series) & sample.mask
            sample = sample.without(missing, f"missing {series.name}")
            if missing.any():
                warn(f"Dropped {missing.sum():,} rows that have no label in {series.name!r}.")
        return sample

    def without(self, rows: Array, reason: str) -> Sample:
        """Drop the rows that a mask over the whole frame marks."""
        lost = int(np.count_nonzero(rows & self.mask))
        if lost == 0:
            return self
        dropped = {**self.dropped, reason: self.dropped.get(reason, 0) + lost}
        smaller = replace(self, mask=self.mask & ~rows, dropped=dropped)
        if not smaller.mask.any():
            raise InputError(f"No rows are left. Dropped: {smaller.describe_dropped()}.")
        return smaller

    def describe_dropped(self) -> str:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
        return f"{sum(self.dropped.values()):,} ({reasons})" if reasons else "none"

    def select(self, values: Any) -> Any:
        """The rows in use of a Series, an index or an array as long as the frame."""
        return values[self.mask] if self.dropped else values

    def select_each(self, columns: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
        return {name: self.select(values) for name, values in columns.items()}

    @property
    def index(self) -> pd.Index:
        return self.select(self.frame.index)

    def widen(self, marked: Array) -> Array:
        """A mask over the rows in use, as a mask over the whole frame."""
        whole = np.zeros(len(self.mask), dtype=bool)
        whole[self.mask] = marked
        return whole

    def column(self, spec: Any, role: str) -> pd.Series:
        """A column that is named after the fit, when rows can no longer be dropped."""
        values = self.select(column(self.frame, spec, role))
        return self.require_complete(values, is_missing(values))

    def groupings(self, spec: Any, role: str) -> tuple[Grouping, ...]:
        """Like `column`, for one or several columns of labels."""
        columns = [self.select(values) for values in label_columns(self.frame, spec, role)]
        return tuple(coded(self.require_complete(s, is_missing(s))) for s in columns)

    @staticmethod
    def require_complete(values: pd.Series, missing: Array) -> pd.Series:
        if missing.any():
            raise InputError(
                f"{values.name!r} is missing in {missing.sum():,} of the rows that were fitted. "
                "Name it when fitting, so that those rows are dropped from the start."
            )
        return values


def titled(title: str, data: pd.DataFrame | None) -> str:
    """Add to a title that its data is simulated, if it is.

    Parameters
    ----------
    title : str
        The title of a table or a figure.
    data : DataFrame
        The data that it shows.

    Returns
    -------
    str
        The title.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.plots.titled("Scores", cl.simulate.random_effects(1, [5] * 4))
    'Scores (simulated data)'
    """
    simulated = data is not None and data.attrs.get("simulated")
    return f"{title} (simulated data)" if simulated else title
