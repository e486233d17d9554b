"""The wild bootstrap of a nonlinear model, which perturbs scores since it has no errors to flip."""

from dataclasses import dataclass

import numpy as np

from ..covariance.estimate import Estimate
from ..design.arrays import Array
from ..design.errors import InputError
from ..design.grouping import Grouping
from .multipliers import Multipliers


def _studentised(psi: Array, totals: Array, v: Array) -> Array:
    """t, or F for several columns, of `totals` against the spread of the rows of v * psi."""
    G, q = psi.shape
    mean = v @ psi / G
    squares = (v**2 @ (psi[:, :, None] * psi[:, None]).reshape(G, -1)).reshape(-1, q, q)
    V = G / (G - 1) * (squares - G * mean[:, :, None] * mean[:, None])
    if q == 1:
        return totals[:, 0] / np.sqrt(np.maximum(V[:, 0, 0], 1e-300))
    return np.einsum("bi,bij,bj->b", totals, np.linalg.pinv(V, hermitian=True), totals) / q


@dataclass(frozen=True, eq=False)
class ScoreWild:
    """Cluster g adds psi_g = R A s_g to the estimate's distance from the hypothesis, and a draw
    multiplies that by v_g (Kline and Santos 2012). If `restricted`, the bread A and the scores are
    those of the model fitted under the hypothesis, and the statistic is the score test's."""

    estimate: Estimate
    clusters: Grouping
    R: Array
    restricted: bool
    multipliers: Multipliers
    seed: int

    def __post_init__(self) -> None:
        if self.restricted and self.estimate.constrained is None:
            raise InputError(
                f"{self.estimate.model} cannot be fitted under the hypothesis. Give "
                "restricted=False, or use cl.pairs_bootstrap."
            )

    def __call__(self, r: Array) -> tuple[float, Array]:
        estimate, G = self.estimate, self.clusters.count
        bread, scores = estimate.bread, estimate.scores
        if self.restricted and estimate.constrained:
            bread, scores = estimate.constrained(self.R, r)
        psi = scores.sums(self.clusters) @ (self.R @ bread).T
        gap = psi.sum(axis=0) if self.restricted else self.R @ estimate.params - r
        scale = np.linalg.norm(psi, axis=0)
        psi = psi / scale
        draws = [_studentised(psi, v @ psi, v) for v in self.multipliers.draw(self.seed, 4 * G)]
        return float(_studentised(psi, (gap / scale)[None], np.ones((1, G)))[0]), np.concatenate(
            draws
        )
