"""Which method to use for a design. The outcome is never looked at, and so no p-value either."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..design.arrays import Array, blocks, settled
from .methods import Analytic, Method, Wild
from .null_design import DRAWS, NullDesign

# A method must stay below this rate in every scenario. It leaves room, under 7.5%, for the
# simulation's own error and for errors unlike the simulated ones.
TOLERATED = 0.07
PLENTY = 100


@dataclass(frozen=True)
class Advice:
    """`method` is None if none is reliable. `rates` has the worst rate of each one that was
    tried."""

    method: Method | None
    rates: dict[str, float]


def _scenarios(null: NullDesign, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Draws of the sums Z_g'e_g, which cost nothing in N: independent errors; a shock shared by the
    cluster; a slope that differs between clusters, which is what survives cluster effects; and the
    first two with twice the spread in the clusters that have above-average say for their size."""
    G, m, _ = null.H.shape
    own = np.swapaxes(rng.standard_normal((G, count, m)) @ null.roots.mT, 0, 1)
    shock, slope = rng.standard_normal((count, G, 1)), null.H @ null.r
    shared = shock * null.hat.sums(np.ones(null.estimate.N))
    say = slope @ null.r / (null.r @ null.r) * null.estimate.N / null.clusters.sizes
    noisy = np.where(settled(say) > 1.5, 2.0, 1.0)[:, None]
    yield from (own, 2 * own + shared, noisy * own, noisy * (2 * own + shared))
    yield 2 * own + shock * slope * np.sqrt(null.estimate.N / (null.r @ null.r))


def _rejects(null: NullDesign, method: Method, sums: Array, v: Array | None) -> Array:
    found = null.fitted(sums)
    if isinstance(method, Analytic):
        return np.abs(found.b) >= null.margins(method, found)
    assert isinstance(method, Wild) and v is not None
    return null.wild_rejects(method, found, v)


def worst_rate(null: NullDesign, method: Method) -> float:
    # A fixed seed, so that one design always gets the same advice.
    rng, G, rejections = np.random.default_rng(1), null.clusters.count, []
    wild = isinstance(method, Wild)
    cells = G * max(len(null.r), wild * DRAWS)
    reps = int(np.clip(2_000_000 // cells, 4000, 40_000))
    for block in blocks(reps, cells):
        count = block.stop - block.start
        v = null.multipliers(rng, count) if wild else None
        draws = _scenarios(null, count, rng)
        rejections.append([_rejects(null, method, sums, v).sum() for sums in draws])
    return float(np.sum(rejections, axis=0).max() / reps)


def advise(null: NullDesign, candidates: list[Method], effective: float) -> Advice:
    """The first candidate that keeps its size, given the least effective number of clusters."""
    if effective >= PLENTY:
        return Advice(candidates[0], {})
    rates = {}
    for method in candidates:
        rates[method.name] = worst_rate(null, method)
        if rates[method.name] <= TOLERATED:
            return Advice(method, rates)
    return Advice(None, rates)
