"""Absorbing fixed effects without forming their dummies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from clusterlib.basics.arrays import Array, Matrix, blocks, require_memory
from clusterlib.basics.grouping import Grouping

from .absorbed_slopes import Slopes, parameters, plain
from .level_system import REDUNDANT, LevelSystem, is_direct


def singletons(effects: tuple[Grouping, ...]) -> Array:
    """Rows of a level that has no more rows than parameters, or has once the others are gone."""
    alone = np.zeros(len(effects[0].codes), dtype=bool)
    while not alone.all():
        left = [effect.take(~alone) for effect in effects] if alone.any() else effects
        exact = [(effect, effect.sizes <= parameters(effect)) for effect in left]
        if not any(levels.any() for _, levels in exact):
            break
        alone[~alone] = np.any([levels[effect.codes] for effect, levels in exact], axis=0)
    return alone


def dummies(effects: Sequence[Grouping], scale: Array) -> sparse.csr_array:
    """The effects' columns side by side, with each of the N rows times its `scale`."""
    return sparse.hstack([e.indicator(scale * e.loading).T for e in effects], format="csr")


def loaded(effect: Grouping, values: Array, rows: slice = slice(None)) -> Array:
    """Values for these rows, times the effect's column. For dummies that takes no work."""
    return (values.T * effect.loading[rows]).T if isinstance(effect, Slopes) else values


@dataclass(frozen=True, eq=False)
class Effects:
    """The weighted projection on the dummies of several groupings.

    The largest effect, with any slopes of its own, is removed level by level. The others then
    solve the smaller system D'W M D a = D'W M v, where M is that removal (the Frisch-Waugh-Lovell
    theorem).

    >>> rows = Effects((Grouping.of([0, 0, 1, 1], "unit"), Grouping.of([0, 1, 0, 1], "period")))
    >>> rows.sweep(np.array([1.0, 2.0, 3.0, 8.0])).round(9), rows.rank
    (array([ 1., -1., -1.,  1.]), 3)
    """

    groupings: tuple[Grouping, ...]
    weights: Array | None = None

    @cached_property
    def largest(self) -> Grouping:
        return max(plain(self.groupings), key=lambda grouping: grouping.count)

    @property
    def rest(self) -> tuple[Grouping, ...]:
        return tuple(grouping for grouping in self.groupings if grouping is not self.largest)

    @cached_property
    def _first(self) -> tuple[Grouping, ...]:
        """The largest effect and its slopes."""
        slopes = (e for e in self.rest if isinstance(e, Slopes))
        return self.largest, *(e for e in slopes if np.array_equal(e.codes, self.largest.codes))

    @cached_property
    def leading(self) -> "Effects":
        """The largest effect and its slopes alone. Their projection has a closed form in each
        level."""
        return replace(self, groupings=self._first) if self.others else self

    @property
    def others(self) -> tuple[Grouping, ...]:
        return tuple(effect for effect in self.groupings if effect not in self._first)

    @cached_property
    def w(self) -> Array:
        return np.ones(len(self.largest.codes)) if self.weights is None else self.weights

    def _w(self, *effects: Grouping) -> Array:
        """The weights, times these effects' columns where those are not just ones."""
        return reduce(np.multiply, [e.loading for e in effects if isinstance(e, Slopes)], self.w)

    def _table(self, effect: Grouping) -> Matrix:
        """The cross-products of the first columns with this effect's."""
        parts = [first.table(effect, self._w(first, effect)) for first in self._first]
        return _joined(parts, axis=0)

    def _squares(self, effect: Grouping) -> Array:
        return effect.sums(self._w(effect, effect))

    @cached_property
    def _roots(self) -> Array:
        """The p x p matrices that make the first columns orthonormal, by Gram-Schmidt. The last
        axis is for the levels."""
        first = self._first
        gram = np.array([[a.sums(self._w(a, b)) for b in first] for a in first])
        root = np.zeros_like(gram)
        for j, v in enumerate(root):
            v[j] = 1
            for earlier in root[:j]:
                v -= np.einsum("ag,ag->g", earlier, gram[j]) * earlier
            left = np.einsum("ag,abg,bg->g", v, gram, v)
            v /= np.sqrt(np.where(left > REDUNDANT * gram[j, j], left, np.inf))
        return root

    @cached_property
    def _root(self) -> sparse.csr_array:
        """All the levels' `_roots`, as one sparse matrix."""
        root, count = self._roots, self.largest.count
        row, column, level = np.nonzero(root)
        places = row * count + level, column * count + level
        return sparse.csr_array((root[row, column, level], places), (len(root) * count,) * 2)

    @property
    def is_iterative(self) -> bool:
        return not is_direct(sum(effect.count for effect in self.others))

    @cached_property
    def _system(self) -> LevelSystem:
        others = self.others
        upper = [[sparse.csr_array((a.count, b.count)) for b in others] for a in others]
        for (i, a), (j, b) in combinations(enumerate(others), 2):
            upper[i][j] = sparse.csr_array(a.table(b, self._w(a, b)))
        squares = np.concatenate([self._squares(effect) for effect in others])
        cross = _joined([self._root @ self._table(effect) for effect in others], axis=1)
        return LevelSystem(squares, sparse.block_array(upper, format="csr"), cross)

    def sums(self, values: Array) -> dict[Grouping, Array]:
        """For each effect, the weighted sums of N x k `values` in its levels."""
        if values.shape[1] == 1:  # which is faster as a vector
            weighted = values[:, 0] * self.w
            return {e: e.sums(loaded(e, weighted))[:, None] for e in self.groupings}
        return {effect: effect.sums(values, self._w(effect)) for effect in self.groupings}

    def coefficients(
        self, values: Array, sums: dict[Grouping, Array] | None = None, slack: float = 0.0
    ) -> dict[Grouping, Array]:
        """For each effect, its levels' coefficients in the regression of N x k `values` on them."""
        sums = sums or self.sums(values)
        along_first = self._root @ np.vstack([sums[effect] for effect in self._first])
        of_others = {}
        if self.others:
            system = self._system
            right = np.vstack([sums[effect] for effect in self.others])
            sizes = np.sqrt(self.w @ values**2) if self.is_iterative else np.zeros(0)
            solution = system.solve(right - system.cross.T @ along_first, sizes, slack)
            along_first -= system.cross @ solution
            of_others = _by_effect(self.others, solution)
        return _by_effect(self._first, self._root.T @ along_first) | of_others

    def sweep(self, values: Array) -> Array:
        """The residuals of `values` (N, or N x k) from a weighted regression on the dummies."""
        if values.ndim == 1:
            return self.sweep(values[:, None])[:, 0]
        levels = self.coefficients(values).items()
        swept = values.copy()
        for block in blocks(len(values), 32 * values.shape[1]):
            for grouping, level in levels:
                swept[block] -= loaded(grouping, level.take(grouping.codes[block], axis=0), block)
        return swept

    @cached_property
    def rank(self) -> int:
        """The number of parameters absorbed.

        Where they are solved for by iteration, only redundancies between pairs of effects are
        found. So with three or more effects the count can be a little high, which is the
        cautious side.
        """
        if not self.rest:
            return self.largest.count
        if not self.is_iterative:
            others = len(self._system.cholesky[0]) if self.others else 0
            return int(np.count_nonzero(self._root.diagonal())) + others
        ordered = (self.largest, *plain(self.rest))
        redundant = [max(_islands(a, b) for a in ordered[:i]) for i, b in enumerate(ordered) if i]
        slopes = [_free_slopes(e, ordered) for e in self.rest if isinstance(e, Slopes)]
        return sum(grouping.count for grouping in ordered) - sum(redundant) + sum(slopes)

    def nested_in(self, clusters: tuple[Grouping, ...]) -> "Effects | None":
        """The effects that never cross the boundary of a cluster, in some dimension."""
        nested = tuple(g for g in self.groupings if any(map(g.nested_in, clusters)))
        if len(nested) == len(self.groupings):
            return self
        return replace(self, groupings=nested) if nested else None

    def basis_beyond(self, first: "Effects | None") -> Array:
        """Orthonormal columns for what these dummies add to `first`'s, in the weighted rows."""
        others = [g for g in self.groupings if first is None or g not in first.groupings]
        N, levels = len(self.w), sum(grouping.count for grouping in others)
        if not others:
            return np.empty((N, 0))
        way_out = "Use cov='CV1', or cluster at a level in which the effects are nested."
        require_memory(2 * N, levels, "The leverage of these effects", way_out)
        squares = np.concatenate([self._squares(grouping) for grouping in others])
        D = dummies(others, np.ones(N)).toarray()
        D /= np.sqrt(np.where(squares > 0, squares, 1))  # a slope may have no variation
        D = D if first is None else first.sweep(D)
        D *= np.sqrt(self.w)[:, None]
        values, vectors = np.linalg.eigh(D.T @ D)
        return D @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))

    def own_columns(self) -> Array:
        """Each weighted row's entries in its level's orthonormal first columns, N x p."""
        columns = np.array([np.sqrt(self.w) * effect.loading for effect in self._first])
        return np.einsum("jai,ai->ij", self._roots.take(self.largest.codes, axis=2), columns)

    def leverages(self) -> Array:
        columns = self.own_columns(), self.basis_beyond(self.leading)
        return np.sum([np.einsum("ij,ij->i", part, part) for part in columns], axis=0)


def spread_out(levels: Grouping, columns: Array) -> sparse.csr_array:
    """From N x p `columns`, the sparse matrix in which each level has p columns of its own."""
    return sparse.hstack([levels.indicator(column).T for column in columns.T], format="csr")


def _joined(tables: list[Matrix], axis: int) -> Matrix:
    if not any(map(sparse.issparse, tables)):
        return np.concatenate(tables, axis)
    stack = sparse.hstack if axis else sparse.vstack
    return stack([sparse.csr_array(table) for table in tables], format="csr")


def _by_effect(effects: tuple[Grouping, ...], stacked: Array) -> dict[Grouping, Array]:
    ends = np.cumsum([effect.count for effect in effects])
    return dict(zip(effects, np.split(stacked, ends[:-1]), strict=True))


def _free_slopes(slopes: Slopes, dummies: tuple[Grouping, ...]) -> int:
    """The number of slopes whose variable varies, less any common slopes that effects for its
    values span."""
    values = Grouping.of(slopes.values, "values")
    varying = np.sum((slopes & values).within(slopes).sizes > 1)
    spanned = [_islands(slopes, effect) for effect in dummies if effect.nested_in(values)]
    return int(varying - max(spanned, default=0))


def _islands(a: Grouping, b: Grouping) -> int:
    """The sets of levels that rows link. Each makes one dummy redundant."""
    size = a.count + b.count
    links = sparse.coo_array((np.ones(len(a.codes)), (a.codes, a.count + b.codes)), (size, size))
    return csgraph.connected_components(links, directed=False)[0]
