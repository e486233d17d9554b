"""Thousands of bootstrap tests at once, in one dimension of clusters, with nothing refitted.

All the replications of one call share their bootstrap weights v, which are draws x G.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.covariance.absorbed.choose import written_out
from clusterlib.covariance.hat import HatBlocks, slack_power
from clusterlib.few_clusters.bootstrap.pvalues import FARTHEST, bootstrap_pvalues
from clusterlib.few_clusters.bootstrap.wild_draws import Curves, Perturbation
from clusterlib.few_clusters.bootstrap.wild_linear import free_directions

from .null_design import NullDesign, remembered, wald
from .shocks import Shocks, Source

# Halving the range of log t so often finds an interval's end to about 0.1%.
BISECTIONS = 14


def _pvalues(observed: Array, draws: Array) -> Array:
    """Bootstrap p-values from Wald statistics. Whatever factor they share makes no difference."""
    return bootstrap_pvalues(np.sqrt(observed), np.sqrt(draws), "symmetric")


def restricted_scores(null: NullDesign, shocks: Shocks) -> Array:
    """z_g'u_g for the residuals under the null, q x G x replications.

    In a likelihood these are the scores, if the rows are weighted as the null model weights them.
    """
    (clusters,), b = null.clusters, null.estimates(shocks)
    return null.scores("CV1", clusters, shocks) + null.pull() @ b


def score_bootstrap(null: NullDesign, shocks: Shocks, v: Array) -> Array:
    """The p-values. The library centres the scores' squares, which leaves the draws in order."""
    psi = restricted_scores(null, shocks).mT
    squares = psi[:, None] * psi
    return _pvalues(wald(psi.sum(axis=-1), squares.sum(axis=-1)), wald(psi @ v.T, squares @ v.T**2))


@dataclass(frozen=True, eq=False)
class WildBootstraps:
    """The restricted wild bootstrap of a linear model. It needs the sums Z_g'e_g in full, and
    H_g = Z_g'Z_g. The coefficients are r'Z'y."""

    null: NullDesign

    @cached_property
    def _hat(self) -> HatBlocks:
        return written_out(self.null.regression, self.null.clusters[0])

    @cached_property
    def _r(self) -> Array:
        r = self.null.estimate.bread[self.null.tested]
        return np.pad(r, [(0, 0), (0, self._hat.width - r.shape[1])])

    @cached_property
    def _H(self) -> Array:
        return self._hat.products()

    @cached_property
    def _free(self) -> Array:
        """Orthonormal columns F for the directions that the null leaves free."""
        return free_directions(self._r, self._hat.width)

    @cached_property
    def _deleting(self) -> Array:
        """I + H_g F (I - F'H_g F)^-1 F', which gives the sums of jackknife residuals."""
        F = self._free
        values, vectors = np.linalg.eigh(F.T @ self._H @ F)
        inverse = vectors * slack_power(values, -1)[:, None] @ vectors.mT
        return np.eye(len(F)) + self._H @ F @ inverse @ F.T

    @remembered
    def _summing(self, source: Source) -> Matrix:
        """The matrix that takes the shocks of groups that are nested in the clusters to all the G m
        sums."""
        parts = self._hat.sums_by(source.groups, source.shape)
        parents = source.groups.within(self._hat.clusters)
        return sparse.vstack([parents.indicator(column) for column in parts.T], format="csr")

    def _sums(self, shocks: Shocks) -> Array:
        """Z_g'e_g, G x m x replications."""
        sums = sum(self._summing(source) @ v for source, v in shocks.items())
        return np.reshape(sums, (self._hat.width, len(self._H), -1)).swapaxes(0, 1)

    def _perturbations(self, s: Array, jackknife: bool) -> list[Perturbation]:
        """A perturbation for each coefficient, from the sums s of the residuals that are to be
        flipped."""
        s = np.ascontiguousarray(np.moveaxis(self._deleting @ s if jackknife else s, -1, 0))
        return [Perturbation(s @ r, s, self._H @ r) for r in self._r]

    def pvalues(self, jackknife: bool, shocks: Shocks, v: Array) -> Array:
        sums, F = self._sums(shocks), self._free
        parts = self._perturbations(sums - self._H @ (F @ F.T @ sums.sum(axis=0)), jackknife)
        moves, drawn = [part.moves(v) for part in parts], [part.scores(v) for part in parts]
        V = [[np.einsum("rdg,rdg->rd", a, b) for b in drawn] for a in drawn]
        scores = self.null.scores("CV1", self.null.clusters[0], shocks)
        observed = wald(self.null.estimates(shocks), np.einsum("igr,jgr->ijr", scores, scores))
        return _pvalues(np.nan_to_num(observed, nan=np.inf), wald(np.array(moves), np.array(V)))

    def widths(self, jackknife: bool, shocks: Shocks, v: Array, alpha: float) -> Array:
        """The widths of the intervals for one coefficient."""
        sums, (r,) = self._sums(shocks), self._r
        s = sums - self._H @ sums.sum(axis=0)
        se = np.linalg.norm(r @ s, axis=0) + 1e-300
        (fixed,) = self._perturbations(s, jackknife)
        (moving,) = self._perturbations((self._H @ r / (r @ r))[..., None] * se, jackknife)
        curves, widths = Curves.of(fixed, moving, v, 1.0), np.zeros(len(se))
        for sign in (1, -1):
            low, high = np.full(len(se), 0.1), np.full(len(se), FARTHEST)
            for _ in range(BISECTIONS):
                middle = np.sqrt(low * high)
                draws = curves(sign * middle[:, None])
                rejected = bootstrap_pvalues(middle, draws, "symmetric") <= alpha
                low, high = np.where(rejected, low, middle), np.where(rejected, middle, high)
            widths += np.where(high == FARTHEST, np.inf, low * se)
        return widths
