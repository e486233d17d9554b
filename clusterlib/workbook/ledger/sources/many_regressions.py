"""Many regressions at once, each known only by its clusters' cross-products.

In a published simulation the regressors are drawn afresh for every sample, and a call to `ols`
for each would take hours. These are the same formulas, with a leading axis of samples. Each
regression tests that its last coefficient is zero. `spot_checks.py` holds them to the library.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.covariance.hat import SINGULAR, slack_power
from clusterlib.few_clusters.bootstrap.multipliers import Multipliers

# The powers of I - H_g by which these two adjust the scores. CV0 has the power 0.
CV2, JACKKNIFE = -1 / 2, -1


def signs(rng: np.random.Generator, G: int, draws: int) -> Array:
    """The wild bootstrap's weights, draws x G: random, or all patterns if there are no more."""
    return np.concatenate(list(Multipliers("rademacher", G, draws).draw(rng, G)))


def resample_counts(rng: np.random.Generator, G: int, draws: int) -> Array:
    """How often each draw of the pairs bootstrap takes each cluster, draws x G."""
    cells = G * np.arange(draws)[:, None] + rng.integers(G, size=(draws, G))
    return np.bincount(cells.ravel(), minlength=draws * G).reshape(draws, G).astype(float)


def tail(draws: Array, t: Array) -> Array:
    """The share of each sample's draws that reach its t. Ties count, and failed draws do not."""
    return np.sum(draws >= (t - 1e-9 * abs(t))[:, None], axis=1) / np.sum(~np.isnan(draws), axis=1)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _drawn(terms: Array, weights: Array) -> Array:
    """The clusters' terms, summed with each draw's weights. The draws become the last axis."""
    return np.tensordot(terms, weights, axes=(1, 1))


def _solve(A: Array, B: Array) -> Array:
    """A^-1 B by elimination, or NaN for a singular A. The matrices' axes come first.

    For millions of tiny systems this is several times faster than `np.linalg.solve`.
    """
    k, M = len(A), np.concatenate([A, B], axis=1)
    for j in range(k):
        M[j, j:] /= np.where(M[j, j] > SINGULAR, M[j, j], np.nan)
        for i in set(range(k)) - {j}:
            M[i, j + 1 :] -= M[i, j] * M[j, j + 1 :]
    return M[:, k:]


@dataclass(frozen=True, eq=False)
class Regressions:
    """H holds each Z_g'Z_g (samples x G x k x k), and s each Z_g'y_g (samples x G x k).

    The columns Z are orthonormal, so the coefficients b are the sum of s. The last of them, times
    `unit`, is the last coefficient on X. `total` is y'y.
    """

    H: Array
    s: Array
    unit: Array
    total: Array

    @classmethod
    def of(cls, X: list[Array], y: Array) -> "Regressions":
        """y and each column of X are samples x G x rows. A row of zeros counts for nothing."""
        columns = np.stack(np.broadcast_arrays(*X, y), axis=-2)
        products = columns @ columns.mT
        XX, Xy = products[..., :-1, :-1], products[..., :-1, -1]
        T = np.linalg.inv(np.linalg.cholesky(XX.sum(axis=1)))[:, None]  # Z = XT'
        return cls(T @ XX @ T.mT, _times(T, Xy), T[:, 0, -1, -1], products[..., -1, -1].sum(axis=1))

    @cached_property
    def b(self) -> Array:
        return self.s.sum(axis=1)

    @property
    def estimate(self) -> Array:
        return self.unit * self.b[:, -1]

    def _scores(self, b: Array) -> Array:
        return self.s - _times(self.H, b[:, None])

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self.H)

    def _weights(self, power: float) -> tuple[Array, Array]:
        """The t_g and w_g with which a variance is the sum of (t_g's_g - w_g'b)^2.

        t_g is the last column of (I - H_g)^power, and w_g = H_g t_g.
        """
        last = np.eye(self.s.shape[-1])[-1]
        if power == 0:
            return np.broadcast_to(last, self.s.shape), self.H[..., -1]
        values, E = self._spectra
        t = _times(E, slack_power(values, power) * E[..., -1, :])
        w = _times(self.H, t)
        if power == JACKKNIFE:  # without the only treated cluster, the estimate is taken to be zero
            alone = 1 - values[..., -1] <= SINGULAR
            t[alone], w[alone] = 0, last
        return t, w

    def se_iid(self, N: int) -> Array:
        residual_squares = self.total - np.sum(self.b**2, axis=1)
        return self.unit * np.sqrt(residual_squares / (N - self.b.shape[1]))

    def se(self, power: float = 0) -> Array:
        """The clustered standard error, with no small-sample factor."""
        t, w = self._weights(power)
        terms = np.sum(t * self.s, axis=-1) - _times(w, self.b)
        return self.unit * np.linalg.norm(terms, axis=1)

    def satterthwaite(self, power: float) -> tuple[Array, Array]:
        """The degrees of freedom of `se`, and the ratio of its mean square to the true variance.

        Both hold for iid errors, as in `covariance/satterthwaite.py`.
        """
        t, w = self._weights(power)
        shared = _times(self.H, t)
        own, low = np.sum(t * shared, axis=-1), np.sum(shared**2, axis=-1)
        zeroed = np.sum((w - shared) ** 2, axis=(1, 2))
        trace = np.sum(own - low, axis=1) + zeroed
        spread = np.sum(own**2 - 2 * own * low, axis=1) + zeroed**2
        spread += np.sum((shared.mT @ shared) ** 2, axis=(1, 2))
        return trace**2 / spread, trace

    def wild_t(self, signs: Array, power: float = 0) -> Array:
        """The restricted wild bootstrap's t statistics for draws x G `signs`: samples x draws."""
        t, w = self._weights(power)
        under_null = self.b.copy()
        under_null[:, -1] = 0
        restricted = self._scores(under_null)
        a = np.sum(t * restricted, axis=-1, keepdims=True)
        b = _drawn(restricted, signs)
        # The sum of (sign_g a_g - w_g'b)^2, multiplied out so that no draw needs its G terms.
        rest = (w.mT @ w) @ b - 2 * _drawn(a * w, signs)
        return b[:, -1] / np.sqrt(np.sum(a**2, axis=1) + np.einsum("skd,skd->sd", b, rest))

    def _resampled(self, counts: Array) -> tuple[Array, Array]:
        """Each draw's change in b, and the last column of its (Z'Z)^-1: k x samples x draws."""
        gram = np.moveaxis(_drawn(self.H, counts), 0, -2)
        scores = np.moveaxis(_drawn(self._scores(self.b), counts), 0, -2)
        last = np.zeros_like(scores)
        last[-1] = 1
        change, inverse = _solve(gram, np.stack([scores, last], axis=1)).swapaxes(0, 1)
        return change, inverse

    def pairs_se(self, counts: Array) -> Array:
        """The pairs bootstrap, for draws x G `counts`. Draws with no estimate are left out."""
        return self.unit * np.nanstd(self._resampled(counts)[0][-1], axis=1, ddof=1)

    def pairs_t(self, counts: Array) -> Array:
        """The pairs bootstrap's t statistics, about the sample's estimate: samples x draws."""
        change, inverse = self._resampled(counts)
        terms = self._scores(self.b) @ inverse.swapaxes(0, 1)
        terms -= np.einsum("sgij,isd,jsd->sgd", self.H, inverse, change, optimize=True)
        variances = np.einsum("dg,sgd->sd", counts, terms**2)
        has_one_cluster = np.count_nonzero(counts, axis=1) == 1  # and so no variance
        return change[-1] / np.sqrt(np.where(has_one_cluster, np.nan, variances))
