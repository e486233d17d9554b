"""The wild bootstrap of a linear model, with no regression for any draw.

Let b and e be the coefficients and residuals, usually with the null imposed. A draw is
y* = Xb + e*, where e*_g = v_g e_g. If the coefficient tested is z'y, for N weights z, then

    b* - b = sum_g v_g z_g'e_g,

and cluster g's score for it, from the residuals of y*, is

    z_g'u*_g = v_g z_g'e_g - z_g'X_g (X'X)^-1 sum_h v_h X_h'e_h.

Both are linear in the weights v, so all the draws together are two matrix products.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg

from ..covariance.hat import HatBlocks
from ..design.arrays import Array, Matrix
from ..design.grouping import Grouping
from ..inference.hypothesis import Hypothesis
from .layout import Layout, studentised


@dataclass(frozen=True, eq=False)
class Perturbation:
    """The two formulas above, in orthonormal columns Z, for which (Z'Z)^-1 is the identity.

    `own` is z_g'e_g (G), `sums` is Z_g'e_g and `reach` is Z_g'z_g (both G x m). A size study gives
    the first two a leading axis of replications.
    """

    own: Array
    sums: Matrix
    reach: Matrix

    @classmethod
    def of(cls, hat: HatBlocks, z: Array, e: Array) -> "Perturbation":
        return cls(hat.clusters.sums(z, e), *hat.spillover(hat.clusters, e, z))

    def moves(self, v: Array) -> Array:
        """b* - b for each row of weights."""
        return (v @ self.own[..., None])[..., 0]

    def scores(self, v: Array) -> Array:
        """z_g'u*_g, with a row for each draw and a column for each cluster."""
        G, m = self.reach.shape
        if 100 + 2 * m > G:  # one G x G product is then the faster
            return v @ self._mixing
        return v * self.own[..., None, :] - (v @ self.sums) @ self.reach.T

    @cached_property
    def _mixing(self) -> Array:
        return self.own[..., None] * np.eye(self.own.shape[-1]) - self.sums @ self.reach.T


@dataclass(frozen=True, eq=False)
class SplitPerturbation(Perturbation):
    """The same where the groups h that share a weight are not the clusters g, as with subclusters
    or a second dimension. `own` and `sums` are then by group, and `split` has z'e for the rows
    that are in both h and g."""

    split: Matrix

    @classmethod
    def between(cls, hat: HatBlocks, groups: Grouping, z: Array, e: Array) -> "SplitPerturbation":
        split = groups.indicator(z * e) @ hat.clusters.indicator().T
        return cls(groups.sums(z, e), *hat.spillover(groups, e, z), split)

    def scores(self, v: Array) -> Array:
        return v @ self.split - (v @ self.sums) @ self.reach.T


def _with_fewer_columns(parts: list[SplitPerturbation]) -> list[Perturbation]:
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


@dataclass(frozen=True, eq=False)
class Curves:
    """Every draw's t* as a function of the observed t, which the hypothesised value sets.

    The residuals under the hypothesis are fixed + t moving. So for five numbers a to e,
    t* = (a + bt) / sqrt(c + 2dt + et^2), and an interval needs no new draws.
    """

    coefficients: Array

    @classmethod
    def of(cls, fixed: Perturbation, moving: Perturbation, v: Array, factor: float) -> "Curves":
        f, m = fixed.scores(v), moving.scores(v)
        squares = [factor * row_products(*pair) for pair in [(f, f), (f, m), (m, m)]]
        return cls(np.array([fixed.moves(v), moving.moves(v), *squares]))

    def __call__(self, t: float | Array) -> Array:
        """The t*, with NaN for a draw that has no variance."""
        a, b, c, d, e = self.coefficients
        variance = c + 2 * d * t + e * t**2
        is_usable = variance > 1e-14 * np.abs(c + e * t**2)
        return (a + b * t) / np.sqrt(np.where(is_usable, variance, np.nan))


def row_products(x: Array, y: Array) -> Array:
    return np.einsum("...g,...g->...", x, y)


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
        return np.linalg.solve(self._directions @ self._directions.T, gap) @ self._z

    def _perturbations(self, *residuals: Array) -> list[tuple[float, list[Perturbation]]]:
        """For each term of CV1: its factor, and one for each set of residuals and restriction."""
        layout, found = self.layout, []
        if self.jackknife:
            deleted = layout.clusters[0] if len(layout.clusters) == 1 else layout.groups
            hat = layout.estimate.hat(deleted)
            hat = restricted_hat(hat, self._directions) if self.restricted else hat
            residuals = tuple(map(hat.deleted_residuals, residuals))
        for factor, cells in layout.terms:
            hat, pairs = layout.estimate.hat(cells), list(product(residuals, self._z))
            if cells is layout.groups:
                found.append((factor, [Perturbation.of(hat, z, e) for e, z in pairs]))
            else:
                parts = [SplitPerturbation.between(hat, layout.groups, z, e) for e, z in pairs]
                found.append((factor, _with_fewer_columns(parts)))
        return found

    def curves(self, se: float, draws: Iterator[Array]) -> Curves:
        """For one restriction."""
        terms = self._perturbations(self.layout.estimate.scores.u, self._imposed(np.array([se])))
        blocks = []
        for v in draws:
            each = [Curves.of(fixed, moving, v, c).coefficients for c, (fixed, moving) in terms]
            # The terms agree on the moves, and their variances add up.
            blocks.append(np.vstack([each[0][:2], np.sum(each, axis=0)[2:]]))
        return Curves(np.hstack(blocks))

    def f_draws(self, draws: Iterator[Array]) -> Array:
        """For q restrictions: F* = (Rb* - Rb)' V*^-1 (Rb* - Rb) / q."""
        estimate = self.layout.estimate
        terms = self._perturbations(
            estimate.scores.u + self._imposed(self.null.gap(estimate.params))
        )
        found = []
        for v in draws:
            moves, V = np.stack([part.moves(v) for part in terms[0][1]], axis=1), np.zeros(())
            for factor, parts in terms:
                scores = np.stack([part.scores(v) for part in parts], axis=1)
                V = V + factor * scores @ scores.mT
            found.append(studentised(moves, V))
        return np.concatenate(found)


def free_directions(directions: Array, m: int) -> Array:
    """Orthonormal columns for those of the m directions that a hypothesis leaves free."""
    padded = np.pad(directions, [(0, 0), (0, m - directions.shape[1])])
    return linalg.null_space(padded / np.linalg.norm(padded, axis=1, keepdims=True))


def restricted_hat(hat: HatBlocks, directions: Array) -> HatBlocks:
    """The blocks of the model in which these directions are not estimated."""
    free = free_directions(directions, hat.width)
    return hat.turned(free if free.size else np.zeros((hat.width, 1)))
