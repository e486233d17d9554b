"""The wild bootstrap of a nonlinear model, which perturbs scores since it has no errors to flip."""

from dataclasses import dataclass

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError

from .layout import Layout, studentised
from .multipliers import Multipliers


@dataclass(frozen=True, eq=False)
class ScoreWild:
    """Cluster g adds psi_g = R A s_g to the estimate's distance from the hypothesis, and a draw
    multiplies that by v_g (Kline and Santos 2012). If `restricted`, the bread A and the scores are
    those of the model fitted under the hypothesis, and the statistic is the score test's."""

    layout: Layout
    R: Array
    restricted: bool
    multipliers: Multipliers
    seed: int

    def __post_init__(self) -> None:
        if self.restricted and self.layout.estimate.constrained is None:
            raise InputError(
                f"{self.layout.estimate.model} cannot be fitted under the hypothesis. Give "
                "restricted=False, or use cl.pairs_bootstrap."
            )

    def __call__(self, r: Array) -> tuple[float, Array]:
        layout, estimate = self.layout, self.layout.estimate
        bread, scores = estimate.bread, estimate.scores
        if self.restricted and estimate.constrained:
            bread, scores = estimate.constrained(self.R, r)
        psi = scores.sums(layout.atoms) @ (self.R @ bread).T
        gap = psi.sum(axis=0) if self.restricted else self.R @ estimate.params - r
        observed = studentised(gap[None], layout.variances(psi[None]))

        draws = []
        for v in map(layout.for_atoms, self.multipliers.draw(self.seed, 8 * psi.size)):
            draws.append(studentised(v @ psi, layout.variances(v[:, :, None] * psi)))
        return float(observed[0]), np.concatenate(draws)
