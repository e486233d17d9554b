"""The draws of `wild_draws.py` for all of a linear model's options: several restrictions, several
dimensions of clusters, subclusters and jackknife residuals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.hat import HatBlocks
from clusterlib.inference.hypothesis import Hypothesis

from .layout import Layout, studentised
from .wild_draws import Curves, Perturbation, imposed


@dataclass(frozen=True, eq=False)
class LinearWild:
    layout: Layout
    null: Hypothesis
    restricted: bool
    jackknife: bool

    @property
    def _directions(self) -> Array:
        """Rb = directions Z'y."""
        return self.null.R @ self.layout.estimate.bread

    @cached_property
    def _z(self) -> Array:
        """Rb = zy, so z is q x N."""
        return self._directions @ self.layout.estimate.scores.x.T

    def _imposed(self, gap: Array) -> Array:
        """What imposing the hypothesis adds to the residuals, if Rb - r is `gap`."""
        if not self.restricted:
            return np.zeros(self.layout.estimate.N)
        return imposed(self._z, gap)

    def _perturbations(self, *residuals: Array) -> list[tuple[float, list[Perturbation]]]:
        """For each term of CV1: its factor, and a perturbation for each set of residuals and
        restriction."""
        layout, terms = self.layout, []
        if self.jackknife:
            deleted = layout.clusters[0] if len(layout.clusters) == 1 else layout.groups
            hat = layout.estimate.hat(deleted)
            hat = restricted_hat(hat, self._directions) if self.restricted else hat
            residuals = tuple(map(hat.deleted_residuals, residuals))
        for factor, cells in layout.terms:
            hat, pairs = layout.estimate.hat(cells), list(product(residuals, self._z))
            if cells is layout.groups:
                terms.append((factor, [Perturbation.of(hat, z, e) for e, z in pairs]))
            else:
                parts = [SplitPerturbation.between(hat, layout.groups, z, e) for e, z in pairs]
                terms.append((factor, with_fewer_columns(parts)))
        return terms

    def curves(self, se: float, draws: Iterator[Array]) -> Curves:
        """Every draw's t* as a function of the observed t, for one restriction."""
        terms = self._perturbations(self.layout.estimate.scores.u, self._imposed(np.array([se])))
        blocks = []
        for v in draws:
            each = [Curves.of(fixed, moving, v, c).coefficients for c, (fixed, moving) in terms]
            # A multi-way statistic has one numerator, and the sum of its terms' variances.
            blocks.append(np.vstack([each[0][:2], np.sum(each, axis=0)[2:]]))
        return Curves(np.hstack(blocks))

    def f_draws(self, draws: Iterator[Array]) -> Array:
        """Every draw's statistic for q restrictions, F* = (Rb* - Rb)' V*^-1 (Rb* - Rb) / q."""
        estimate = self.layout.estimate
        terms = self._perturbations(
            estimate.scores.u + self._imposed(self.null.gap(estimate.params))
        )
        statistics = []
        for v in draws:
            moves, V = np.stack([part.moves(v) for part in terms[0][1]], axis=1), np.zeros(())
            for factor, parts in terms:
                scores = np.stack([part.scores(v) for part in parts], axis=1)
                V = V + factor * scores @ scores.mT
            statistics.append(studentised(moves, V))
        return np.concatenate(statistics)


def free_directions(directions: Array, m: int) -> Array:
    """Orthonormal columns for those of the m directions that a hypothesis leaves free."""
    padded = np.pad(directions, [(0, 0), (0, m - directions.shape[1])])
    return linalg.null_space(padded / np.linalg.norm(padded, axis=1, keepdims=True))


def restricted_hat(hat: HatBlocks, directions: Array) -> HatBlocks:
    """The blocks of the model in which these directions are not estimated."""
    free = free_directions(directions, hat.width)
    return hat.turned(free if free.size else np.zeros((hat.width, 1)))


@dataclass(frozen=True, eq=False)
class SplitPerturbation(Perturbation):
    """The weights go to groups h, such as subclusters or a second dimension. `own` and `sums` are
    then by group, and `split` has z'e for the rows that are in both h and cluster g."""

    split: Matrix

    @classmethod
    def between(cls, hat: HatBlocks, groups: Grouping, z: Array, e: Array) -> "SplitPerturbation":
        split = groups.indicator(z * e) @ hat.clusters.indicator().T
        return cls(groups.sums(z, e), *hat.spillover(groups, e, z), split)

    def scores(self, v: Array) -> Array:
        return v @ self.split - (v @ self.sums) @ self.reach.T


def with_fewer_columns(parts: list[SplitPerturbation]) -> list[Perturbation]:
    """Only the scores' inner products matter. Rotating keeps them, and turns the many cells of two
    dimensions into as many columns as there are weights."""
    groups, cells = parts[0].split.shape
    if not len(parts) * groups < cells <= 5e7 / (len(parts) * groups):
        return list(parts)
    mixing = np.vstack([part.scores(np.eye(groups)) for part in parts])
    rotated = np.split(np.linalg.qr(mixing.T)[1].T, len(parts))
    no_sums, no_reach = np.zeros((groups, 0)), np.zeros((len(mixing), 0))
    pairs = zip(parts, rotated, strict=True)
    return [SplitPerturbation(part.own, no_sums, no_reach, split) for part, split in pairs]
