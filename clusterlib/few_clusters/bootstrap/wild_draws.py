"""The wild bootstrap of a linear model, with no regression for any draw.

Let b and e be the coefficients and residuals, usually with the null imposed. A draw is
y* = Xb + e*, where e*_g = v_g e_g. The tested coefficient is a weighted sum z'y, where z is one
column of X(X'X)^-1. For that coefficient

    b* - b = sum_g v_g z_g'e_g,

and cluster g's score for it, from the residuals of y*, is

    z_g'u*_g = v_g z_g'e_g - z_g'X_g (X'X)^-1 sum_h v_h X_h'e_h.

Both are linear in the weights v, so all the draws together are two matrix products. A draw's
statistic is t* = (b* - b) / sqrt(c sum_g (z_g'u*_g)^2), with CV1's factor c.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.covariance.hat import HatBlocks
from clusterlib.covariance.low_rank import LowRank


def imposed(z: Array, gap: Array) -> Array:
    """What imposing q restrictions Rb = r adds to the residuals: z'(zz')^-1 (Rb - r).

    Here z has a row of N weights for each restriction, and `gap` is Rb - r.
    """
    return np.linalg.solve(z @ z.T, gap) @ z


@dataclass(frozen=True, eq=False)
class Perturbation:
    """The two formulas above, in orthonormal columns Z, for which (Z'Z)^-1 is the identity.

    `own` is z_g'e_g (G), `sums` is Z_g'e_g and `reach` is Z_g'z_g (both G x m).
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
        return v @ self._mixing

    @cached_property
    def _mixing(self) -> LowRank:
        """The G x G matrix diag(own) - sums reach'."""
        return LowRank(self.own, self.sums, self.reach)


@dataclass(frozen=True, eq=False)
class Curves:
    """Every draw's t* as a function of the observed t, which the hypothesised value sets.

    The hypothesis lies t standard errors from the estimate, so its residuals are
    u + t imposed(z, se): a `fixed` part and a `moving` one. Five numbers for each draw then give
    t* = (n0 + n1 t) / sqrt(d0 + 2 d1 t + d2 t^2), and an interval needs no new draws.

    Here is the whole bootstrap of a mean, with all 16 patterns of signs for four clusters of one:

    >>> from itertools import product
    >>> from clusterlib.basics.grouping import Grouping
    >>> y, z = np.array([1.0, 2, 3, 6]), np.full(4, 1 / 4)
    >>> hat = HatBlocks(np.full((4, 1), 1 / 2), Grouping.of_rows(4))
    >>> se, v = y.std(ddof=1) / 2, np.array(list(product([-1, 1], repeat=4)))
    >>> fixed = Perturbation.of(hat, z, y - y.mean())
    >>> moving = Perturbation.of(hat, z, imposed(z[None], np.array([se])))
    >>> t = (y.mean() - 0) / se
    >>> draws = Curves.of(fixed, moving, v, factor=4 / 3)(t)
    >>> print(np.mean(np.abs(draws) > t - 1e-9))  # only the sample and its mirror image
    0.125
    """

    coefficients: Array

    @classmethod
    def of(cls, fixed: Perturbation, moving: Perturbation, v: Array, factor: float) -> "Curves":
        f, m = fixed.scores(v), moving.scores(v)
        squares = [factor * row_products(*pair) for pair in [(f, f), (f, m), (m, m)]]
        return cls(np.array([fixed.moves(v), moving.moves(v), *squares]))

    def __call__(self, t: float | Array) -> Array:
        """The t*, with NaN for a draw that has no variance."""
        n0, n1, d0, d1, d2 = self.coefficients
        variance = d0 + 2 * d1 * t + d2 * t**2
        is_usable = variance > 1e-14 * np.abs(d0 + d2 * t**2)
        return (n0 + n1 * t) / np.sqrt(np.where(is_usable, variance, np.nan))


def row_products(x: Array, y: Array) -> Array:
    return np.einsum("...g,...g->...", x, y)
