"""Wild draws where the groups that share a weight are not the clusters."""

from dataclasses import dataclass

import numpy as np

from clusterlib.basics.arrays import Array, Matrix
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.hat import HatBlocks

from .wild_draws import Perturbation


@dataclass(frozen=True, eq=False)
class SplitPerturbation(Perturbation):
    """The weights go to groups h, such as subclusters or a second dimension. `own` and `sums` are
    then by group, and `split` has z'e for the rows that are in both h and cluster g."""

    split: Matrix

    @classmethod
    def between(cls, hat: HatBlocks, groups: Grouping, z: Array, e: Array) -> "SplitPerturbation":
        split = groups.indicator(z * e) @ hat.clusters.indicator().T
        return cls(groups.sums(z, e), *hat.spillover(groups, e, z), split)

    def scores(self, v: Array) -> Array:
        return v @ self.split - (v @ self.sums) @ self.reach.T


def with_fewer_columns(parts: list[SplitPerturbation]) -> list[Perturbation]:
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
