"""The errors under which `diagnose` tries a method, as draws of the clusters' sums Z_g'e_g."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.arrays import Array, settled
from ..design.grouping import Grouping
from .null_design import NullDesign

# The name of the pattern that takes its shape from the fit.
RESIDUALS = "errors like your residuals"
# Residuals are exchanged within blocks of about this many clusters, at least and at most.
SMALLEST_BLOCK, LARGEST_BLOCK = 15, 64


@dataclass(frozen=True, eq=False)
class Patterns:
    null: NullDesign

    def draw(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Array]]:
        """Each pattern's name and `count` x G x m sums. The first five are normal."""
        null, N = self.null, self.null.estimate.N
        G, m = null.reach.shape
        own = (rng.standard_normal((G, count, m)) @ null.roots.mT).swapaxes(0, 1)
        shock = rng.standard_normal((count, G, 1))
        correlated = 2 * own + shock * null.hat.column_sums
        # A slope that differs between clusters is the kind of shock that survives cluster effects.
        slope = shock * null.reach * np.sqrt(N / (null.r @ null.r))
        spread = np.where(self._is_influential, 2.0, 1.0)[:, None]

        yield "independent errors", own
        yield "a shock shared by each cluster", correlated
        yield "independent errors, larger in the influential clusters", spread * own
        yield "shared shocks, larger in the influential clusters", spread * correlated
        yield "a slope that differs between clusters", 2 * own + slope
        yield RESIDUALS, self._exchanged(rng, count, own)

    @cached_property
    def _is_influential(self) -> Array:
        """Whether each cluster has well above average say for its size."""
        null = self.null
        say = null.reach @ null.r / (null.r @ null.r) * null.estimate.N / null.clusters.sizes
        return settled(say) > 1.5

    def _exchanged(self, rng: np.random.Generator, count: int, normal: Array) -> Array:
        """Each cluster gets another's residuals, and so their skewness, tails and serial pattern.

        A few clusters can be exchanged in only a few ways, so some normal noise is added.
        """
        sums, variance = np.empty_like(normal), 0.0
        for members, table in self._transplants:
            places = np.arange(len(members))
            donors = rng.permuted(np.tile(places, (count, 1)), axis=1)
            sums[:, members] = table[places, donors]
            variance += np.mean((table @ self.null.r) ** 2, axis=1).sum()
        noise = min(1.0, (5 / self.null.clusters.count) ** 2)
        scale = np.sqrt(variance / (self.null.r @ self.null.r))
        return np.sqrt(1 - noise) * sums + np.sqrt(noise) * scale * normal

    def _blocks(self) -> list[Array]:
        """Clusters of like size, since a mean of few rows is more erratic than one of many."""
        sizes, G = self.null.clusters.sizes, self.null.clusters.count
        most = np.clip(20_000_000 // self.null.estimate.N, SMALLEST_BLOCK, LARGEST_BLOCK)
        for_sizes = min(G // SMALLEST_BLOCK, np.ceil(np.log(sizes.max() / sizes.min()) / np.log(3)))
        ties = np.random.default_rng(2).random(G)  # so that equal clusters are mixed
        return np.array_split(np.lexsort((ties, sizes)), int(max(np.ceil(G / most), for_sizes)))

    def _donors(self, members: Array) -> Array:
        """The fit pulls influential clusters' residuals to zero. They look mildest in just the
        samples that reject, so others stand in for them where there are enough."""
        ordinary = members[~self._is_influential[members]]
        return np.resize(ordinary, len(members)) if 2 * len(ordinary) > len(members) else members

    @cached_property
    def _transplants(self) -> list[tuple[Array, Array]]:
        """For each block, its clusters and Z_g'e if cluster g (first axis) had h's residuals.

        The rows of both are put in order and laid on the interval from 0 to 1. Each row of g then
        gets the mean of h's residuals over its own stretch of that interval. The sums are
        centred, since the null says that they have mean zero.
        """
        clusters, order = self.null.clusters, np.empty(self.null.estimate.N, dtype=int)
        order[self._rows().codes] = np.arange(len(order))
        hat, u = self.null.hat, self.null.estimate.scores.u[order]
        sizes, starts = clusters.sizes, np.cumsum(clusters.sizes) - clusters.sizes
        places, running = np.arange(len(u) + 1.0), np.append(0, np.cumsum(u))
        found = []
        for members in self._blocks():
            donors = self._donors(members)
            table = np.empty((len(members), len(members), hat.width))
            for i, g in enumerate(members):
                stretches = np.outer(sizes[donors], np.linspace(0, 1, sizes[g] + 1))
                totals = np.diff(np.interp(starts[donors, None] + stretches, places, running))
                rows = order[starts[g] :][: sizes[g]]
                table[i] = hat.combined(totals, rows) * (sizes[g] / sizes[donors, None])
            found.append((members, table - table.mean(axis=1, keepdims=True)))
        return found

    def _rows(self) -> Grouping:
        """By cluster, then by period if the model shows one, then by the regressor."""
        estimate, clusters = self.null.estimate, self.null.clusters
        design, name = estimate.design, estimate.names[self.null.j]
        keys: list[Grouping | Array] = [] if design.time is None else [design.time]
        keys += sorted(
            (e for e in design.absorb if not e.nested_in(clusters)), key=lambda e: e.name
        )
        if name in design.names:
            keys.append(design.X[:, design.names.index(name)])
        return design.rows(clusters, *keys)
