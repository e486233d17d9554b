"""Which groups of rows a bootstrap draws for, and by which clusters it studentises."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import and_

import numpy as np

from clusterlib.basics.aliases import Columns
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.base import require_whole_units
from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import multiway_terms
from clusterlib.inference.fit import Fit, require_fit
from clusterlib.inputs.design.matrices import require_several


def resampled_clusters(fit: Fit, user: str = "A bootstrap") -> Grouping:
    """The fit's clusters, else the model's groups, else single rows."""
    require_fit(fit)
    groups, cov = fit.estimate.design.groups, fit.options.cov
    if not fit.clusters and (cov.values or cov.labels):
        raise InputError(
            f"{user} cannot follow the {cov.name} covariance, and drawing single rows would "
            "ignore the dependence. Give it clusters with fit.with_inference(cluster=...)."
        )
    if fit.clusters or len(groups) > 1:
        return fit.one_way(user)
    return groups[0] if groups else fit.estimate.design.rows()


@dataclass(frozen=True, eq=False)
class Layout:
    """Usually the `groups` that share a weight are the one dimension of `clusters`."""

    estimate: Estimate
    clusters: tuple[Grouping, ...]
    groups: Grouping
    cv1: Clustered

    @classmethod
    def of(cls, fit: Fit, bootcluster: Columns) -> "Layout":
        require_fit(fit)
        clusters = fit.clusters or (resampled_clusters(fit),)
        if chosen := fit.estimate.design.sample.groupings(bootcluster, "bootcluster"):
            groups = reduce(and_, chosen)
            require_several([groups])
            alike = (c for c in clusters if c.count == groups.count and c.nested_in(groups))
            groups = next(alike, groups)
        else:
            groups = min(clusters, key=lambda dimension: (dimension.count, dimension.name))
        require_whole_units(fit.estimate, (groups,))
        return cls(fit.estimate, clusters, groups, fit.options.cv1)

    @property
    def is_plain(self) -> bool:
        return self.clusters == (self.groups,)

    @cached_property
    def terms(self) -> list[tuple[float, Grouping]]:
        """The one-way terms of CV1, each with its sign times its factor."""
        return [
            (sign * self.cv1.cv1_factor(self.estimate, cells, self.clusters), cells)
            for sign, cells in multiway_terms(self.clusters)
        ]

    @cached_property
    def atoms(self) -> Grouping:
        """The largest sets of rows that share their weight and all their clusters."""
        return self.groups if self.is_plain else reduce(and_, self.clusters, self.groups)

    def for_atoms(self, v: Array) -> Array:
        return v[:, self._parents[0].codes]

    @cached_property
    def _parents(self) -> list[Grouping]:
        return [self.atoms.within(g) for g in (self.groups, *(cells for _, cells in self.terms))]

    def variances(self, scores: Array) -> Array:
        """CV1 for each draw (B x q x q) from the atoms' scores (B x A x q), about their mean."""
        B, A, q = scores.shape
        by_atom, V = scores.swapaxes(0, 1).reshape(A, B * q), np.zeros((B, q, q))
        for (factor, _), parents in zip(self.terms, self._parents[1:], strict=True):
            sums = parents.sums(by_atom).reshape(-1, B, q)
            sums -= sums.mean(axis=0)
            V += factor * np.einsum("gbi,gbj->bij", sums, sums)
        return V


def studentised(moves: Array, V: Array) -> Array:
    """t for one restriction, or F for q, from B x q moves. NaN where V is not positive."""
    q = moves.shape[1]
    if q == 1:
        return moves[:, 0] / np.sqrt(np.where(V[:, 0, 0] > 0, V[:, 0, 0], np.nan))
    scale = np.sqrt(np.abs(np.diagonal(V, axis1=1, axis2=2)).mean(axis=0))  # so that units cancel
    values, vectors = np.linalg.eigh(V / np.outer(scale, scale))
    along = np.einsum("bi,bij->bj", moves / scale, vectors)
    return (along**2 / np.where(values > 1e-14, values, np.nan)).sum(axis=1) / q
