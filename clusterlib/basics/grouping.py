"""A partition of the rows, and sums and cross-products over its parts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .arrays import Array, Matrix, blocks, settled


def effective_number(shares: Array) -> float:
    """The number of equal shares that would be as concentrated as these.

    >>> effective_number(np.array([1.0, 1.0, 0.0]))
    2.0
    """
    return float(settled(shares.sum() ** 2 / (shares @ shares))) if shares.any() else 0.0


def _sorted_codes(values: pd.Series) -> tuple[Array, pd.Index]:
    if values.dtype == np.int64 and len(values):
        numbers = values.to_numpy()
        least = numbers.min()
        if int(numbers.max()) - int(least) < len(numbers):  # counting is faster than hashing
            places = numbers - least
            present = np.bincount(places) > 0
            return (np.cumsum(present) - 1)[places], pd.Index(np.flatnonzero(present) + least)
    return pd.factorize(values, sort=True)


@dataclass(frozen=True, eq=False)
class Grouping:
    """Clusters, or the levels of an effect: row i belongs to `labels[codes[i]]`.

    >>> states = Grouping.of(["TX", "CA", "TX"], "state")
    >>> states.sums(np.array([1.0, 10.0, 2.0]))
    array([10.,  3.])
    """

    name: str
    codes: Array
    labels: pd.Index

    @classmethod
    def of(cls, values: Any, name: str) -> Grouping:
        # Sorted codes make seeded draws independent of the order of the rows.
        codes, labels = _sorted_codes(pd.Series(values))
        if labels.dtype.kind == "f" and (np.abs(labels) < 2**53).all() and not (labels % 1).any():
            labels = labels.astype(np.int64)
        return cls(name, codes, labels)

    @classmethod
    def of_rows(cls, count: int) -> Grouping:
        """Every row a cluster of its own."""
        return cls("row", np.arange(count), pd.RangeIndex(count))

    @property
    def count(self) -> int:
        return len(self.labels)

    @property
    def loading(self) -> Array | float:
        """What each row has in its group's column, if the groups are absorbed: a dummy's 1."""
        return 1.0

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def _order(self) -> Array:
        # NumPy sorts small integer types by radix, in linear time.
        return np.argsort(self.codes.astype(np.min_scalar_type(self.count)), kind="stable")

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def indicator(self, weights: Array | None = None) -> sparse.csc_array:
        """The sparse G x N matrix with row i's weight at (g(i), i)."""
        N = len(self.codes)
        entries = np.ones(N) if weights is None else weights
        return sparse.csc_array((entries, self.codes, np.arange(N + 1)), shape=(self.count, N))

    def sums(self, values: Array, weights: Array | None = None) -> Array:
        """Add up the rows of `values`, each times its weight, within each group."""
        if values.ndim == 1:
            terms = values if weights is None else values * weights
            return np.bincount(self.codes, terms, self.count)
        return self.indicator(weights) @ values

    def table(self, other: Grouping, weights: Array) -> Matrix:
        """The sum of the weights in each pair of groups. It is sparse if most must be empty."""
        shape = self.count, other.count
        if self.count * other.count > len(weights):
            return sparse.csr_array((weights, (self.codes, other.codes)), shape)
        cells = self.codes * other.count + other.codes  # a full table needs no sorting
        return np.bincount(cells, weights, self.count * other.count).reshape(shape)

    def means(self, values: Array) -> Array:
        return (self.sums(values).T / self.sizes).T

    def batches(self, cells_per_row: int) -> Iterator[tuple[Array, Array]]:
        """Groups of one size at a time: their codes (m) and their rows (m x size)."""
        by_size = np.argsort(self.sizes, kind="stable")
        for groups in np.split(by_size, np.flatnonzero(np.diff(self.sizes[by_size])) + 1):
            size = self.sizes[groups[0]]
            for block in blocks(len(groups), 4 * size * cells_per_row):
                chosen = groups[block]
                yield chosen, self._order[self._starts[chosen, None] + np.arange(size)]

    def cross_products(self, X: Array) -> Array:
        """X_g'X_g for every group, G x k x k."""
        k = X.shape[1]
        products = np.empty((self.count, k, k))
        for groups, rows in self.batches(k):
            X_g = X.take(rows, axis=0)
            products[groups] = X_g.mT @ X_g
        return products

    def rows_of(self, groups: Array) -> tuple[Array, Array]:
        """The rows of these groups in turn, and for each row its group's place in `groups`."""
        sizes = self.sizes[groups]
        place = np.repeat(np.arange(len(groups)), sizes)
        within = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes)[place]
        return self._order[self._starts[groups][place] + within], place

    def take(self, rows: Array) -> Grouping:
        """The same grouping on some of the rows, without the groups that vanish."""
        codes = self.codes[rows]
        present = np.bincount(codes, minlength=self.count) > 0
        return Grouping(self.name, (np.cumsum(present) - 1)[codes], self.labels[present])

    def nested_in(self, other: Grouping) -> bool:
        """Whether each of these groups lies inside one group of `other`."""
        if self.count < other.count:
            return False
        if self.count == other.count and np.array_equal(self.codes, other.codes):
            return True
        return bool((self.within(other).codes[self.codes] == other.codes).all())

    def within(self, other: Grouping) -> Grouping:
        """`other` as a grouping whose rows are these groups, which must be nested in it."""
        parent = np.empty(self.count, dtype=np.intp)
        parent[self.codes] = other.codes
        return Grouping(other.name, parent, other.labels)

    def divided_by(self, key: Array) -> Grouping:
        """The rows of each group that share a value of `key`, numbered by group and then value."""
        if key.dtype.kind == "i":
            return self & Grouping.of(key, "key")
        order = np.argsort(key)
        order = order[replace(self, codes=self.codes[order])._order]
        is_new = (np.diff(self.codes[order]) != 0) | (np.diff(key[order]) != 0)
        codes = np.empty_like(order)
        codes[order] = np.append(0, np.cumsum(is_new))
        return Grouping(self.name, codes, pd.RangeIndex(is_new.sum() + 1))

    def __and__(self, other: Grouping) -> Grouping:
        """The cells in which both groupings agree."""
        pairs = self.codes.astype(np.int64) * other.count + other.codes
        codes, cells = _sorted_codes(pd.Series(pairs))
        return Grouping(f"{self.name} x {other.name}", codes, pd.RangeIndex(len(cells)))
