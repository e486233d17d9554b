"""Hat blocks when a large absorbed effect reaches across clusters, as firms do across years.

This gives what `hat.py` would with a dummy for each level. With P the projection on those
dummies, H_gg = P_gg + Z_g Z_g'. There are three steps.

1. P_gg has one eigenvector for each level in the cluster, and one more for each of its slopes. For
   a plain dummy the eigenvalue is the cluster's share of that level. So S_g = (I - P_gg)^(-1/2) is
   cheap to apply: it stretches those directions.
2. I - H_gg = S_g^-1 (I - W_g W_g') S_g^-1 with W_g = S_g Z_g. The inverse that CV3 needs is
   therefore S_g (I - W_g W_g')^-1 S_g: the ordinary k x k algebra, on stretched rows.
3. The symmetric root that CV2 needs does not factor in this way. It is found by iteration.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.basics.errors import EstimationError
from clusterlib.covariance.hat import HatBlocks, slack_power
from clusterlib.regression.effects import Effects, spread_out

from .unwritten import UnwrittenHatBlocks


@dataclass(frozen=True, eq=False)
class HatBlocksWithEffect(UnwrittenHatBlocks):
    effect: Effects

    # Step 1.

    @cached_property
    def _dummies(self) -> Array:
        """Each row's entries in its level's dummy and slopes, when those are orthonormal."""
        return self.effect.own_columns()

    @cached_property
    def _spectrum(self) -> tuple[Array, sparse.csr_array]:
        """The eigenvalues of all the P_gg, and their eigenvectors as rows."""
        cells = self.effect.largest & self.clusters
        shares, vectors = np.linalg.eigh(cells.cross_products(self._dummies))
        vectors /= np.sqrt(np.where(shares > 1e-14, shares, np.inf))[:, None]
        entries = np.einsum("ip,ipq->iq", self._dummies, vectors[cells.codes])
        return shares.T.ravel(), spread_out(cells, entries).T

    def _stretch(self, v: Array) -> Array:
        """S_g v_g for all clusters, where v has N rows."""
        shares, E = self._spectrum
        growth = sparse.diags_array(slack_power(shares, -0.5) - 1)
        return v + E.T @ (growth @ (E @ v))

    @cached_property
    def _columns(self) -> sparse.csr_array:
        return spread_out(self.effect.largest, self._dummies)

    # Step 2.

    @cached_property
    def _stretched(self) -> HatBlocks:
        """The blocks W_g W_g'."""
        return HatBlocks(self._stretch(self.Z), self.clusters)

    def blind_spots(self) -> dict[int, Array]:
        return self._stretched.blind_spots()

    # Step 3.

    def _times(self, v: Array) -> Array:
        """H_gg v_g = P_gg v_g + Z_g Z_g'v_g."""
        shares, E = self._spectrum
        return E.T @ (shares * (E @ v)) + self.rows(self.clusters.sums(self.Z, v))

    # What HatBlocks offers, from those steps.

    def powered_rows(self, v: Array, power: float) -> Array:
        if power == -1:
            return self._stretch(self._stretched.deleted_residuals(self._stretch(v)))
        return function_times(self._times, lambda values: slack_power(values, power), v)

    def sums(self, v: Array) -> Matrix:
        """Z_g'v_g, followed by the same for each dummy."""
        by_level = self.clusters.indicator(v) @ self._columns
        return sparse.hstack([sparse.csr_array(super().sums(v)), by_level], format="csr")

    def traces(self) -> Array:
        return super().traces() + self.clusters.sums(np.sum(self._dummies**2, axis=1))


def function_times(times: Callable[[Array], Array], f: Callable[[Array], Array], v: Array) -> Array:
    """f(H) v, where `times` multiplies by H, whose eigenvalues lie in [0, 1] (Lanczos 1950).

    In an orthonormal basis Q for v, Hv, H^2 v, ..., H is a small tridiagonal matrix T, and
    f(H) v is close to |v| Q f(T) e_1. The basis grows until that stops changing.

    >>> function_times(lambda x: np.array([0.25, 1.0]) * x, np.sqrt, np.ones(2)).round(9)
    array([0.5, 1. ])
    """
    size = np.linalg.norm(v)
    if size == 0:
        return v
    basis, previous = [v / size], np.zeros(0)
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(500):
        # One more power of H, less what the basis already holds.
        rest = times(basis[-1])
        diagonal.append(basis[-1] @ rest)
        for q in basis[::-1]:
            rest -= (q @ rest) * q
        length = float(np.linalg.norm(rest))

        values, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
        weights = vectors @ (f(values) * vectors[0])  # f(T) e_1
        if length < 1e-13 or np.linalg.norm(weights - np.append(previous, 0)) < 1e-12:
            return size * weights @ np.array(basis)
        basis.append(rest / length)
        beside.append(length)
        previous = weights
    raise EstimationError("The CV2 adjustment did not converge with these effects. Use cov='CV3'.")
