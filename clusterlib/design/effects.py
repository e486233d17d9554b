"""Absorbing fixed effects without forming their dummies."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg

from .arrays import Array, Matrix, blocks, require_memory
from .errors import EstimationError
from .grouping import Grouping
from .slopes import Slopes, plain

# Up to this many levels outside the largest effect are solved for directly.
DIRECT_LEVELS = 3000


def singletons(effects: tuple[Grouping, ...]) -> Array:
    """Rows that are alone in a level, or become so once the others are gone."""
    alone = np.zeros(len(effects[0].codes), dtype=bool)
    if all(effect.sizes.min() > 1 for effect in effects):
        return alone
    while True:
        found = np.any([(e.sums(~alone) == 1)[e.codes] for e in effects], axis=0) & ~alone
        if not found.any():
            return alone
        alone |= found


def loaded(effect: Grouping, values: Array, rows: slice = slice(None)) -> Array:
    """Values for these rows, times the effect's column. For dummies that takes no work."""
    return (values.T * effect.loading[rows]).T if isinstance(effect, Slopes) else values


@dataclass(frozen=True, eq=False)
class Effects:
    """The weighted projection on the dummies of several groupings.

    The largest effect is removed by its group means. The others then solve the small system
    D'W M D a = D'W M v, where M removes those means (the Frisch-Waugh-Lovell theorem). The columns
    of absorbed `Slopes` are among those others.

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
    def w(self) -> Array:
        return np.ones(len(self.largest.codes)) if self.weights is None else self.weights

    def _w(self, *effects: Grouping) -> Array:
        """The weights, times these effects' columns where those are not just ones."""
        return reduce(np.multiply, [e.loading for e in effects if isinstance(e, Slopes)], self.w)

    def lengths(self, effect: Grouping) -> Array:
        """Of an effect's weighted columns. A slope that has no variation gets 1."""
        squares = effect.sums(self._w(effect, effect))
        return np.sqrt(np.where(squares > 0, squares, 1))

    @cached_property
    def _tables(self) -> list[Matrix]:
        """The weight of each pair of levels, of the largest effect and of one of the rest."""
        return [self.largest.table(grouping, self._w(grouping)) for grouping in self.rest]

    @cached_property
    def _totals(self) -> Array:
        is_tabled = self.rest and not isinstance(self.rest[0], Slopes)
        return self._tables[0].sum(axis=1) if is_tabled else self.largest.sums(self.w)

    @cached_property
    def _products(self) -> tuple[sparse.csr_array, Matrix]:
        """D'WD, and the cross-product of D with the largest effect's normalised dummies."""
        rest, tables = self.rest, self._tables
        squares = {
            a: a.sums(self._w(a, a)) if isinstance(a, Slopes) else table.sum(axis=0)
            for a, table in zip(rest, tables, strict=True)
        }
        own = [
            [sparse.diags_array(squares[a]) if a is b else a.table(b, self._w(a, b)) for b in rest]
            for a in rest
        ]
        if self._direct and not any(map(sparse.issparse, tables)):
            cross = np.hstack(tables)
        else:
            cross = sparse.hstack([sparse.csr_array(table) for table in tables], format="csr")
        return sparse.block_array(own, format="csr"), sparse.diags_array(self._totals**-0.5) @ cross

    @property
    def _direct(self) -> bool:
        return sum(grouping.count for grouping in self.rest) <= DIRECT_LEVELS

    @cached_property
    def _cholesky(self) -> tuple[Array, Array]:
        """A largest set of independent dummies, and the Cholesky factor of their D'W M D."""
        own, cross = self._products
        system, scale = own.toarray(), np.sqrt(own.diagonal() + 1e-200)
        if sparse.issparse(cross) and cross.nnz > 0.05 * np.prod(cross.shape):
            cross = cross.toarray()
        system -= cross.T @ cross
        system /= np.outer(scale, scale)
        factor, pivots, rank, _ = linalg.lapack.dpstrf(system, tol=1e-11)
        kept = pivots[: rank if system.diagonal().max() > 1e-11 else 0] - 1
        return kept, np.triu(factor[: len(kept), : len(kept)]) * scale[kept]

    def _solve(self, right: Array, sizes: Array) -> Array:
        solution = np.zeros_like(right)
        if self._direct:
            kept, factor = self._cholesky
            solution[kept] = linalg.cho_solve((factor, False), right[kept])
            return solution
        own, cross = self._products
        scale = np.sqrt(own.diagonal() + 1e-200)

        def times(a: Array) -> Array:
            return (own @ (a / scale) - cross.T @ (cross @ (a / scale))) / scale

        system = LinearOperator(own.shape, times, dtype=float)
        for j, size in enumerate(sizes):
            scaled, failed = cg(system, right[:, j] / scale, rtol=0, atol=1e-14 * size + 1e-300)
            if failed:
                raise EstimationError("The effects could not be absorbed: they are barely linked.")
            solution[:, j] = scaled / scale
        return solution

    def sums(self, values: Array) -> dict[Grouping, Array]:
        """For each effect, the weighted sums of N x k `values` in its levels."""
        if values.shape[1] == 1:  # which is faster as a vector
            weighted = values[:, 0] * self.w
            return {e: e.sums(loaded(e, weighted))[:, None] for e in self.groupings}
        return {effect: effect.sums(values, self._w(effect)) for effect in self.groupings}

    def coefficients(
        self, values: Array, sums: dict[Grouping, Array] | None = None
    ) -> dict[Grouping, Array]:
        """For each effect, its levels' coefficients in the regression of N x k `values` on them."""
        sums = sums or self.sums(values)
        means = sums[self.largest] / self._totals[:, None]
        if not self.rest:
            return {self.largest: means}
        cross, root = self._products[1], np.sqrt(self._totals)[:, None]
        right = np.vstack([sums[grouping] for grouping in self.rest])
        sizes = np.zeros(0) if self._direct else np.sqrt(self.w @ values**2)
        solution = self._solve(right - cross.T @ (root * means), sizes)
        ends = np.cumsum([grouping.count for grouping in self.rest])
        others = zip(self.rest, np.split(solution, ends[:-1]), strict=True)
        return {self.largest: means - cross @ solution / root, **dict(others)}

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

        Beyond DIRECT_LEVELS only redundancies between pairs of effects are found, so with three
        or more effects the count can be a little high, which is the cautious side.
        """
        if not self.rest:
            return self.largest.count
        if self._direct:
            return self.largest.count + len(self._cholesky[0])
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
        D = sparse.vstack([g.indicator(g.loading / self.lengths(g)[g.codes]) for g in others]).T
        D = D.toarray() if first is None else first.sweep(D.toarray())
        D *= np.sqrt(self.w)[:, None]
        values, vectors = np.linalg.eigh(D.T @ D)
        return D @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))

    def leverages(self) -> Array:
        rest = self.basis_beyond(replace(self, groupings=(self.largest,)))
        return self.w / self._totals[self.largest.codes] + np.einsum("ij,ij->i", rest, rest)


def _free_slopes(slopes: Slopes, dummies: tuple[Grouping, ...]) -> int:
    """Those whose variable varies, less any common slopes that effects for its values span."""
    values = Grouping.of(slopes.values, "values")
    varying = np.sum((slopes & values).within(slopes).sizes > 1)
    spanned = [_islands(slopes, effect) for effect in dummies if effect.nested_in(values)]
    return int(varying - max(spanned, default=0))


def _islands(a: Grouping, b: Grouping) -> int:
    """The sets of levels that rows link. Each makes one dummy redundant."""
    size = a.count + b.count
    links = sparse.coo_array((np.ones(len(a.codes)), (a.codes, a.count + b.codes)), (size, size))
    return csgraph.connected_components(links, directed=False)[0]
