"""What the hat blocks share that never write out the dummies' columns."""

from abc import ABC, abstractmethod

from clusterlib.basics.arrays import Array
from clusterlib.covariance.hat import HatBlocks
from clusterlib.covariance.low_rank import Contrast


class UnwrittenHatBlocks(HatBlocks, ABC):
    """Z lacks the dummies, so H_g is not the whole story. The work is done on N-vectors instead."""

    @abstractmethod
    def powered_rows(self, v: Array, power: float) -> Array:
        """(I - H_gg)^power v_g, for all N rows."""

    def scores(self, u: Array, power: float) -> Array:
        return self.clusters.sums(self.Z, self.powered_rows(u, power))

    def deleted_residuals(self, u: Array) -> Array:
        return self.powered_rows(u, -1)

    def row_weights(self, directions: Array, power: float) -> Array:
        a = self.rows(directions)
        return self.powered_rows(a, power) if power else a

    def contrast(self, directions: Array, power: float) -> Contrast:
        a = self.row_weights(directions, power)
        by_cluster = self.clusters.indicator(a)
        return Contrast(by_cluster, by_cluster, self.sums(a), self.clusters.sums(a))
