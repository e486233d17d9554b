"""The wild bootstrap of a linear model, with no regression for any draw.

A draw is y* = Xb + e*, where e*_g = v_g e_g. If the coefficient tested is z'y, then

    b* - b = sum_g v_g z_g'e_g,

and cluster g's score for it, from the residuals of y*, is

    z_g'u*_g = v_g z_g'e_g - z_g'X_g (X'X)^-1 sum_h v_h X_h'e_h.

Both are linear in the weights v, so all the draws together are two matrix products.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..covariance.cv1 import cv1_factor, cv1_parameters
from ..covariance.estimate import Estimate
from ..covariance.hat import HatBlocks
from ..design.arrays import Array, Matrix
from ..design.grouping import Grouping
from ..inference.hypothesis import Hypothesis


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
        return cls(hat.clusters.sums(z, e), hat.sums(e), hat.sums(z))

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
class Curves:
    """Every draw's t* as a function of the observed t, which the hypothesised value sets.

    The residuals under the hypothesis are e = fixed + t moving, so that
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
    estimate: Estimate
    clusters: Grouping
    null: Hypothesis
    restricted: bool
    jackknife: bool

    @property
    def _directions(self) -> Array:
        """Rb = directions Z'y."""
        return self.null.R @ self.estimate.bread

    @cached_property
    def _z(self) -> Array:
        """Rb = zy, so z is q x N."""
        return self._directions @ self.estimate.scores.x.T

    @property
    def _factor(self) -> float:
        K = cv1_parameters(self.estimate, (self.clusters,))
        return cv1_factor(self.clusters.count, self.estimate.N, K)

    def _imposed(self, gap: Array) -> Array:
        """What imposing the hypothesis adds to the residuals, if Rb - r is `gap`."""
        if not self.restricted:
            return np.zeros(self.estimate.N)
        return np.linalg.solve(self._directions @ self._directions.T, gap) @ self._z

    def _perturbations(self, e: Array) -> list[Perturbation]:
        """One for each restriction, from the residuals e."""
        hat = self.estimate.hat(self.clusters)
        if self.jackknife:
            e = self._null_model.deleted_residuals(e)
        return [Perturbation.of(hat, z, e) for z in self._z]

    @cached_property
    def _null_model(self) -> HatBlocks:
        hat = self.estimate.hat(self.clusters)
        return restricted_hat(hat, self._directions) if self.restricted else hat

    def curves(self, se: float, draws: Iterator[Array]) -> Curves:
        """For one restriction."""
        (fixed,) = self._perturbations(self.estimate.scores.u)
        (moving,) = self._perturbations(self._imposed(np.array([se])))
        blocks = [Curves.of(fixed, moving, v, self._factor).coefficients for v in draws]
        return Curves(np.hstack(blocks))

    def wald_draws(self, draws: Iterator[Array]) -> Array:
        """For several: W* = (Rb* - Rb)' V*^-1 (Rb* - Rb)."""
        e = self.estimate.scores.u + self._imposed(self.null.gap(self.estimate.params))
        parts = self._perturbations(e)
        scale = np.array([np.linalg.norm(part.own) for part in parts])  # so that units cancel
        found = []
        for v in draws:
            moves = np.stack([part.moves(v) for part in parts], axis=1) / scale
            scores = np.stack([part.scores(v) for part in parts], axis=1) / scale[:, None]
            inverse = np.linalg.pinv(self._factor * scores @ scores.mT, hermitian=True)
            found.append(np.einsum("bi,bij,bj->b", moves, inverse, moves))
        return np.concatenate(found)


def free_directions(directions: Array, m: int) -> Array:
    """Orthonormal columns for those of the m directions that a hypothesis leaves free."""
    padded = np.pad(directions, [(0, 0), (0, m - directions.shape[1])])
    return linalg.null_space(padded / np.linalg.norm(padded, axis=1, keepdims=True))


def restricted_hat(hat: HatBlocks, directions: Array) -> HatBlocks:
    """The blocks of the model in which these directions are not estimated."""
    Z = hat.Z @ free_directions(directions, hat.Z.shape[1])
    return replace(hat, Z=Z if Z.size else np.zeros((len(Z), 1)))
