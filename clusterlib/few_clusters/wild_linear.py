"""The wild bootstrap of a linear model, with no regression for any draw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..covariance.hat import HatBlocks
from ..covariance.sandwich import cv1_factor
from ..design.arrays import Array
from ..design.grouping import Grouping
from ..inference.clustered import Clustered
from ..inference.estimate import Estimate
from ..inference.hypothesis import Hypothesis


@dataclass(frozen=True, eq=False)
class Perturbation:
    """What multiplying each cluster's residuals e_g by v_g does to one combination of coefficients.

    If that combination is z'y, it moves by sum_g v_g z_g'e_g, and cluster g's score for it becomes
    v_g z_g'e_g - z_g'X_g (X'X)^-1 sum_h v_h X_h'e_h. So no draw needs a regression.
    """

    own: Array
    sums: Any
    reach: Any

    @classmethod
    def of(cls, hat: HatBlocks, z: Array, e: Array) -> "Perturbation":
        return cls(hat.clusters.sums(z, e), hat.sums(e), hat.sums(z))

    @cached_property
    def _mixing(self) -> Array:
        return np.diag(self.own) - self.sums @ self.reach.T

    def __call__(self, v: Array) -> tuple[Array, Array]:
        """The movement (reps) and the scores (reps x G)."""
        if len(self.own) < 100 + 2 * self.sums.shape[1]:  # one G x G product is then the faster
            return v @ self.own, v @ self._mixing
        return v @ self.own, v * self.own - (v @ self.sums) @ self.reach.T


@dataclass(frozen=True, eq=False)
class Curves:
    """Every draw's t* as a function of the observed t, which the hypothesised value sets:
    t* = (a + bt) / sqrt(c + 2dt + et^2)."""

    coefficients: Array

    def __call__(self, t: float) -> tuple[float, Array]:
        a, b, c, d, e = self.coefficients
        variance = c + 2 * d * t + e * t**2
        usable = variance > 1e-14 * (c + e * t**2)
        return t, (a + b * t)[usable] / np.sqrt(variance[usable])


@dataclass(frozen=True, eq=False)
class LinearWild:
    estimate: Estimate
    clusters: Grouping
    null: Hypothesis
    restricted: bool
    jackknife: bool

    def _perturbations(
        self, gaps: list[Array], with_residuals: list[bool]
    ) -> list[list[Perturbation]]:
        """For each value of Rb - r, one for each restriction. Imposing the hypothesis adds a
        multiple of that gap to the residuals."""
        hat, directions = self.estimate.hat(self.clusters), self.null.R @ self.estimate.bread
        z, found = directions @ self.estimate.scores.x.T, []
        deleting = _without(hat, directions) if self.restricted and self.jackknife else hat
        for gap, residuals in zip(gaps, with_residuals, strict=True):
            imposed = np.linalg.solve(directions @ directions.T, gap) @ z
            e = residuals * self.estimate.scores.u + self.restricted * imposed
            e = deleting.deleted_residuals(e) if self.jackknife else e
            found.append([Perturbation.of(hat, row, e) for row in z])
        return found

    @property
    def _factor(self) -> float:
        K = Clustered().parameters(self.estimate, (self.clusters,))
        return cv1_factor(self.clusters.count, self.estimate.N, K)

    def curves(self, se: float, draws: Iterator[Array]) -> Curves:
        (fixed,), (moving,) = self._perturbations([np.zeros(1), np.array([se])], [True, False])
        return Curves(
            np.hstack([_curve_coefficients([fixed, moving], v, self._factor) for v in draws])
        )

    def wald_draws(self, draws: Iterator[Array]) -> Array:
        (parts,) = self._perturbations([self.null.gap(self.estimate.params)], [True])
        return np.concatenate([_wald_draws(parts, v) for v in draws]) / self._factor


def _without(hat: HatBlocks, directions: Array) -> HatBlocks:
    """The blocks of the model in which the restricted directions are not estimated."""
    padded = np.pad(directions, [(0, 0), (0, hat.Z.shape[1] - directions.shape[1])])
    Z = hat.Z @ linalg.null_space(padded / np.linalg.norm(padded, axis=1, keepdims=True))
    return replace(hat, Z=Z if Z.size else np.zeros((len(Z), 1)))


def _curve_coefficients(parts: list[Perturbation], v: Array, c: float) -> Array:
    (a, fixed), (b, moving) = (part(v) for part in parts)
    pairs = [(fixed, fixed), (fixed, moving), (moving, moving)]
    return np.array([a, b, *(c * np.einsum("bg,bg->b", x, y) for x, y in pairs)])


def _wald_draws(parts: list[Perturbation], v: Array) -> Array:
    moves, scores = (np.stack(found, axis=1) for found in zip(*(p(v) for p in parts), strict=True))
    scale = np.array([np.linalg.norm(part.own) for part in parts])
    moves, scores = moves / scale, scores / scale[:, None]
    inverse = np.linalg.pinv(scores @ scores.mT, hermitian=True)
    return np.einsum("bi,bij,bj->b", moves, inverse, moves)
