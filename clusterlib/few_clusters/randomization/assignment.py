"""How a treatment was assigned to clusters, and how else it might have been."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Column, Columns, Seed
from clusterlib.basics.arrays import Array, require_memory
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.inputs.design.matrices import Design

from .assigned_alone import other_arms, require_alone


@dataclass(frozen=True, eq=False)
class Assignment:
    """Cluster g got row `actual[g]` of `paths`, which has a column for each period. A treatment
    that does not change over time has one period."""

    clusters: Grouping
    periods: Array
    paths: Array
    actual: Array
    strata: Grouping

    @classmethod
    def of(
        cls, estimate: Estimate, name: str, clusters: Grouping, strata: Columns, time: Column | None
    ) -> "Assignment":
        design = estimate.design
        x = design.column(name)
        periods = _periods(design, name, clusters, time)
        require_memory(clusters.count, periods.count, "The paths", "Use coarser periods.")
        grid = np.full((clusters.count, periods.count), np.nan)
        grid[clusters.codes, periods.codes] = x
        before, after = pd.DataFrame(grid).ffill(axis=1), pd.DataFrame(grid).bfill(axis=1)
        if (unknown := (before - after).abs().max(axis=1) > 0).any():
            warn(
                f"{name!r} changes during a gap in cluster {listing(clusters.labels[unknown])}. "
                "The change is dated at the end of the gap."
            )
        paths, actual = np.unique(before.fillna(after).to_numpy(), axis=0, return_inverse=True)
        actual = actual.ravel()
        require_alone(estimate, name, clusters, periods, Grouping.of(actual[clusters.codes], name))
        fixed = *design.sample.groupings(strata, "strata"), *other_arms(estimate, name, clusters)
        return cls(clusters, periods.codes, paths, actual, _strata(clusters, fixed))

    def treatment(self, given: Array) -> Array:
        """The regressor in each row, if cluster g had path given[g]."""
        return self.paths[given[self.clusters.codes], self.periods]

    @property
    def _members(self) -> list[Array]:
        return [np.flatnonzero(self.strata.codes == s) for s in range(self.strata.count)]

    @property
    def count(self) -> int:
        """The number of distinct assignments."""
        total = 1
        for members in self._members:
            repeats = map(math.factorial, Counter(self.actual[members].tolist()).values())
            total *= math.factorial(len(members)) // math.prod(repeats)
        return total

    def others(self, reps: int, seed: Seed) -> Array:
        """A row of paths for each assignment: the actual, then all others or `reps` random ones."""
        if self.count <= reps:
            within = (_arrangements(self.actual[members].tolist()) for members in self._members)
            everything = np.empty((self.count, len(self.actual)), dtype=int)
            order = np.concatenate(self._members)
            everything[:, order] = [np.concatenate(parts) for parts in product(*within)]
            return np.vstack([self.actual, everything[(everything != self.actual).any(axis=1)]])
        require_memory(reps, len(self.actual) // 2, "The assignments", "Lower reps.")
        rng = np.random.default_rng(seed)
        given = np.tile(self.actual.astype(np.int32), (reps + 1, 1))
        for members in self._members:
            given[1:, members] = rng.permuted(given[1:, members], axis=1)
        return given


def _arrangements(items: list[int]) -> Iterator[list[int]]:
    """Every distinct order of the items.

    >>> list(_arrangements([0, 0, 1]))
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    """
    rarest = min(set(items), key=items.count)
    rest = [item for item in items if item != rarest]
    for places in combinations(range(len(items)), items.count(rarest)):
        for arranged in _arrangements(rest) if rest else [[]]:
            for place in places:
                arranged.insert(place, rarest)
            yield arranged


def _is_constant(values: Array, groups: Grouping) -> bool:
    return groups.nested_in(Grouping.of(values, "values"))


def _periods(design: Design, name: str, clusters: Grouping, time: Column | None) -> Grouping:
    """The `time` given, or what in the model sets the treatment within each cluster."""
    x = design.column(name)
    candidates = list(design.sample.groupings(time, "time"))
    if _is_constant(x, clusters):
        return Grouping.of(np.zeros(len(x)), "time")
    if time is None:
        candidates = design.named_groupings()
        candidates += [] if design.time is None else [Grouping.of(design.time, "time")]
        # Periods are shared by most clusters, and are not the treatment under another name.
        candidates = [p for p in candidates if 3 * (p & clusters).count > p.count * clusters.count]
        candidates = [p for p in candidates if not _is_constant(x, p)]
    for periods in candidates:
        if _is_constant(x, periods & clusters):
            return periods
    raise InputError(
        f"{name!r} varies within the clusters of {clusters.name!r}, and whole clusters are "
        "reassigned. If it is the same for a cluster in each period, name the periods in time=."
    )


def _strata(clusters: Grouping, fixed: tuple[Grouping, ...]) -> Grouping:
    strata = Grouping.of(np.zeros(len(clusters.codes)), "all")
    for grouping in fixed:
        if not clusters.nested_in(grouping):
            raise InputError(
                f"Each cluster of {clusters.name!r} must lie in one {grouping.name!r}."
            )
        strata &= grouping
    return clusters.within(strata)
