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

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.covariance.hat import HatBlocks, slack_power
from clusterlib.regression.effects import Effects, spread_out

from .lanczos import function_times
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
