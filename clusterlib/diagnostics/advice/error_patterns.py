"""The errors under which `diagnose` tries a method. `_variances` has the table.

The estimate is z'y, so a cluster's errors reach it only through z_g'e_g. Each pattern therefore
gives a cluster one shock for each tested coefficient, shaped like z_g. What matters is how the
shocks' variances differ between clusters, and whether they are skewed.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import optimize

from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.grouping import Grouping
from clusterlib.diagnostics.size_studies.null_design import NullDesign
from clusterlib.diagnostics.size_studies.shocks import Pattern, Shocks, Source

RESIDUALS = "errors like your residuals"
# A shared shock's part in a row's variance. With 20 rows it then makes most of a cluster's mean.
RHO = 0.2
# A cluster is influential if its say in the estimate is this multiple of its share of the rows.
INFLUENTIAL = 1.2
# Influential clusters, such as a few treated ones, may have errors this many times as large.
NOISIER = 2
# The residuals may show a greater ratio than that. Beyond this one, no test's size changes.
NOISIEST = 10
# The treated clusters, or the controls, can upset a test by being noisy if they hold at least this
# share of the information on the estimate.
DECISIVE = 0.4
# The residuals of this many clusters, or fewer, cannot show the errors' shape, so normal shocks are
# used. With more clusters, the normal part shrinks in proportion.
SHAPELESS = 5
# A share below this is rounding error.
NEGLIGIBLE = 1e-7


def _variances(shocks: "ClusterShocks") -> dict[str, Array]:
    """The normal patterns, as the variance of each cluster's shock."""
    alike = {"a shock shared by each cluster": shocks.shared, "independent errors": np.ones(1)}
    if np.isin(shocks.null.estimate.design.y, (0, 1)).all():
        return alike  # a 0/1 outcome's mean fixes its variance, so no rows can be the noisier
    noisier = np.where(shocks.is_influential, NOISIER**2, 1)
    return {
        "shared shocks, larger in the influential clusters": noisier * shocks.shared,
        "independent errors, larger in the influential clusters": noisier,
        "an effect that differs between clusters": 1 - RHO + RHO * shocks.information,
        **alike,
    }


def patterns(null: NullDesign) -> dict[str, Pattern]:
    """The residuals' pattern in all dimensions at once, and then the normal ones in each alone.

    The hardest come first, so that a method that fails does so soon.
    """
    dimensions = [ClusterShocks(null, clusters) for clusters in null.clusters]

    def like_residuals(rng: np.random.Generator, count: int) -> Shocks:
        return {s: v for each in dimensions for s, v in each.resampled(rng, count).items()}

    by_name: dict[str, Pattern] = {RESIDUALS: like_residuals}
    for each in dimensions:
        suffix = f" (by {each.clusters.name})" if len(dimensions) > 1 else ""
        for name, variances in _variances(each).items():
            by_name[name + suffix] = partial(each.normal, variances)
    return by_name


@dataclass(frozen=True, eq=False)
class ClusterShocks:
    """The shocks in one dimension of clusters. Independent errors give each a variance of 1."""

    null: NullDesign
    clusters: Grouping

    @cached_property
    def sources(self) -> list[Source]:
        """The columns of z, made orthonormal within each cluster."""
        z = self.null.z / np.linalg.norm(self.null.z, axis=0)
        values, vectors = np.linalg.eigh(self.clusters.cross_products(z))
        is_real = values > NEGLIGIBLE * np.maximum(values[:, -1:], NEGLIGIBLE**2)
        roots = vectors / np.sqrt(np.where(is_real, values, np.inf))[:, None] @ vectors.mT
        shapes = [np.sum(z * root[self.clusters.codes], axis=1) for root in roots.swapaxes(0, 1)]
        return [Source(self.clusters, shape) for shape in shapes]

    def _along(self, values: Array) -> Array:
        """Each source's part of N values, q x G."""
        return np.array([self.clusters.sums(s.shape, values) for s in self.sources])

    @cached_property
    def _weights(self) -> Array:
        w = np.broadcast_to(self.null.estimate.design.weights_or_one, len(self.null.z))
        return w / w.mean()

    @cached_property
    def information(self) -> Array:
        """Each cluster's say in the estimate, in average rows. It adds up to N."""
        squares = self.null.z**2 / np.mean(self.null.z**2, axis=0)
        return self.clusters.sums(squares.mean(axis=1))

    @cached_property
    def is_influential(self) -> Array:
        return settled(self.information / self.clusters.sums(self._weights)) > INFLUENTIAL

    @cached_property
    def shared(self) -> Array:
        """The variances under a shock that does not average out over a cluster's rows.

        Cluster effects remove a constant one. It is then taken to move with the regressor, as a
        state's shock in the years after a law does.
        """
        reach = np.mean(self._along(np.sqrt(self._weights)) ** 2, axis=0)
        if reach.mean() < NEGLIGIBLE:
            reach = self.clusters.sums(self._weights)
        return 1 - RHO + RHO * reach

    def normal(self, variances: Array, rng: np.random.Generator, count: int) -> Shocks:
        return {s: np.sqrt(variances)[:, None] * s.normal(rng, count) for s in self.sources}

    @cached_property
    def _signs(self) -> Array:
        """+1 for the more treated clusters and -1 for the rest, q x G.

        A high outcome raises the estimate in the first kind and lowers it in the second. These
        signs undo that, so that a skewed residual keeps its direction in any cluster.
        """
        x = self.null.regressors - self.null.regressors.min(axis=0)
        x *= np.sqrt(self._weights)[:, None] / (x.max(axis=0) + 1e-300)
        along = [self.clusters.sums(s.shape, v) for s, v in zip(self.sources, x.T, strict=True)]
        return np.where(np.array(along) > NEGLIGIBLE, 1, -1)

    @cached_property
    def _residuals(self) -> tuple[Array, Array]:
        """The clusters that have residual shocks to give, and those shocks, q x donors."""
        # The regressors fit part of each shock. Dividing by the root of the rest restores its size.
        left = [self.clusters.sums(s.shape**2) - self.null.explained(s) for s in self.sources]
        share = np.mean(left, axis=0)
        donors = np.flatnonzero(share > NEGLIGIBLE)
        shocks = self._signs * self._along(self.null.estimate.scores.u)
        return donors, shocks[:, donors] / np.sqrt(share[donors])

    @cached_property
    def _fitted(self) -> tuple[Array, Array]:
        """Each cluster's standard deviation, and the standardised shocks to draw from."""
        donors, shocks = self._residuals
        if not shocks.any():
            return np.sqrt(self.shared), np.zeros((len(self.sources), 1))
        spread = np.linalg.norm(shocks, axis=0)
        sd = self._sd_by_size(donors, spread)
        squares = (spread / sd[donors]) ** 2

        # The treated clusters may be noisier than their size explains, and so may the controls.
        kept = np.ones(len(donors), dtype=bool)
        for side in (self._signs[0] > 0, self._signs[0] < 0):
            own, others = squares[side[donors]], squares[~side[donors]]
            if not (self._is_decisive(side) and len(own) and others.any()):
                continue
            ratio = np.sqrt(own.mean() / others.mean())
            sd[side] *= np.clip(ratio, 1, NOISIEST)
            # A few that look quiet may do so by luck, and those are the very samples that reject
            # falsely. So only the other side's shocks are drawn from.
            if ratio < 1 and 2 * len(own) < len(others):
                kept = ~side[donors]

        pool = (shocks / sd[donors])[:, kept]
        return sd, pool - pool.mean(axis=1, keepdims=True)

    def _sd_by_size(self, donors: Array, spread: Array) -> Array:
        """Each cluster's standard deviation, from a line that lets large clusters be the noisier.

        The line is fitted to the shocks' sizes. With their squares, one outlier would decide it.
        """
        columns = np.column_stack([np.ones(len(self.shared)), np.sqrt(self.shared)])
        # Equal clusters make the two columns collinear, on which SciPy 1.14's nnls can fail.
        line = optimize.lsq_linear(columns[donors], spread / spread.max(), (0, np.inf), "bvls")
        return spread.max() * columns @ line.x

    def _is_decisive(self, side: Array) -> bool:
        """Whether these clusters have enough say in the estimate for their noise to matter."""
        return bool(settled(self.information[side].sum() / self.information.sum()) >= DECISIVE)

    @property
    def residual_shocks(self) -> Array:
        return self._fitted[1]

    def resampled(self, rng: np.random.Generator, count: int) -> Shocks:
        """Each cluster gets the residual shock of any other, and so their skewness and tails."""
        sd, pool = self._fitted
        drawn = pool[:, rng.integers(pool.shape[1], size=(len(sd), count))]
        normal = (np.abs(pool).mean() or 1.0) * rng.standard_normal(drawn.shape)
        weight = min(1.0, SHAPELESS / pool.shape[1])
        shocks = (self._signs * sd)[..., None] * ((1 - weight) * drawn + weight * normal)
        return dict(zip(self.sources, shocks, strict=True))
