"""What an estimator is given: arrays over the same rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, InputError, listing
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.columns.sample import Sample
from clusterlib.inputs.formula.side import Side
from clusterlib.regression.absorbed_slopes import Slopes


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """What an estimator needs, as arrays over the same N rows.

    `clusters` are for inference, and `groups` are those that a model of the errors refers to.
    `regressors` and the names of columns are kept so that new data can be treated in the same way.
    """

    sample: Sample
    formula: str
    outcome: str
    names: tuple[str, ...]
    y: Array
    X: Array
    terms: Mapping[str, str] = field(default_factory=dict)  # the term that made each column
    weights: Array | None = None
    offset: Array | None = None
    time: Array | None = None
    slopes: Array | None = None
    slope_names: tuple[str, ...] = ()
    clusters: tuple[Grouping, ...] = ()
    groups: tuple[Grouping, ...] = ()
    absorb: tuple[Grouping, ...] = ()
    strata: tuple[Grouping, ...] = ()
    instruments: Array | None = None
    instrument_names: tuple[str, ...] = ()
    drawn_rows: Array | None = None
    regressors: Side | None = None
    offset_column: str | None = None
    absorb_columns: tuple[str, ...] = ()

    @property
    def positions(self) -> Array:
        """Where each row stands in the design that the user's data made."""
        return np.arange(len(self.y)) if self.drawn_rows is None else self.drawn_rows

    @property
    def offset_or_zero(self) -> Array | float:
        return 0.0 if self.offset is None else self.offset

    @property
    def weights_or_one(self) -> Array | float:
        return 1.0 if self.weights is None else self.weights

    def column(self, name: str) -> Array:
        return self.X[:, self.names.index(name)]

    def columns(self, names: Iterable[str]) -> Array:
        return self.X[:, [self.names.index(name) for name in names]]

    def named_groupings(self) -> list[Grouping]:
        """The absorbed effects, and the levels of each column that the regressors read."""
        columns = self.sample.select_each(self.regressors.columns) if self.regressors else {}
        return [*self.absorb, *(Grouping.of(values, name) for name, values in columns.items())]

    def rows(self, *first: Grouping | Array) -> Grouping:
        """Every row a group of its own, numbered by what it holds and not by where it stands.

        Random draws are dealt to the rows by these numbers, so that a seed gives one result
        however the rows and the regressors are ordered. The outcome only breaks ties.
        """
        columns = dict(zip(self.names, self.X.T, strict=False))
        if self.instruments is not None:
            columns |= zip(self.instrument_names, self.instruments.T, strict=True)
        columns |= {f"groups of {g.name}": g.codes for g in (*self.groups, *self.absorb)}
        columns |= {f"slopes {g.name}": g.values for g in self.absorb if isinstance(g, Slopes)}
        names = sorted(columns, key=lambda name: sorted(name.split(":")))  # a:b is b:a
        keys = [key.codes if isinstance(key, Grouping) else key for key in first]
        keys += [columns[name] for name in names]
        keys += [v for v in (self.weights, self.offset, self.time, self.y) if v is not None]
        return Grouping("row", _ranks(keys), pd.RangeIndex(len(self.y)))

    def _take(self, rows: Array, regroup: Callable[[Grouping], Grouping]) -> "Design":
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        for name in ("clusters", "groups", "absorb", "strata"):
            arrays[name] = tuple(map(regroup, getattr(self, name)))
        return replace(self, **arrays)

    def resample(self, clusters: Grouping, drawn: Array) -> "Design":
        """The design made of the drawn clusters. A cluster drawn twice becomes two clusters."""
        rows, place = clusters.rows_of(drawn)
        copies = Grouping(clusters.name, place, clusters.labels[drawn])

        @cache
        def regroup(grouping: Grouping) -> Grouping:
            if grouping is clusters:
                return copies
            taken = grouping.take(rows)
            return taken & copies if grouping.nested_in(clusters) else taken

        return replace(
            self._take(rows, regroup), clusters=(copies,), drawn_rows=self.positions[rows]
        )

    def without(self, marked: Array, reason: str) -> "Design":
        """Drop rows that turn out to carry no information, and account for them."""
        sample = self.sample
        if self.drawn_rows is None:
            sample = sample.without(sample.widen(marked), reason)
        elif marked.all():
            raise EstimationError(f"Every row is {reason}.")
        return replace(self._take(~marked, cache(lambda g: g.take(~marked))), sample=sample)

    def without_groups(
        self, groups: Grouping, marked: Array, why: str
    ) -> tuple["Design", tuple[str, ...]]:
        if not marked.any():
            return self, ()
        rows = marked[groups.codes]
        design = self.without(rows, f"in groups {why}")
        require_several(design.clusters if self.drawn_rows is None else ())
        return design, (
            f"Dropped {marked.sum():,} groups of {groups.name!r} ({rows.sum():,} rows) {why}.",
        )

    def single_grouping(self, model: str) -> Grouping:
        """The groups of a model that has one level of them."""
        if len(self.groups) != 1:
            raise InputError(
                f"{model} needs one set of groups, but has {len(self.groups)}. "
                "Name one column in cluster= or in groups=."
            )
        return self.groups[0]


def _ranks(keys: list[Array]) -> Array:
    """Each row's place in the order of the keys. A later key is looked at only if ties are left."""
    ties = Grouping.of(np.zeros(len(keys[0]), dtype=np.int64), "ties")
    for key in keys:
        ties = ties.divided_by(key)
        if ties.count == len(key):
            return ties.codes
    return np.argsort(np.argsort(ties.codes, kind="stable"))


def require_several(groupings: Iterable[Grouping]) -> None:
    for grouping in groupings:
        if grouping.count < 2:
            raise InputError(
                f"{grouping.name!r} has only one cluster ({listing(grouping.labels)}) in the rows "
                "used. Variation between clusters needs at least two."
            )
