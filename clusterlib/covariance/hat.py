"""The diagonal blocks H_gg of the hat matrix, handled without forming them.

Least squares has replaced X by orthonormal columns Z, so H_gg = Z_g Z_g', which is N_g x N_g. The
small matrix H_g = Z_g'Z_g has the same non-zero eigenvalues, and Z_g' f(H_gg) = f(H_g) Z_g' for
any function f. So the scores of CV2 and CV3 are

    Z_g' (I - H_gg)^power u_g = (I - H_g)^power Z_g'u_g,

and a power of I - H_g is taken through its eigenvalues.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array, Matrix, row_blocks
from clusterlib.basics.grouping import Grouping

from .low_rank import Contrast

# An eigenvalue this close to 1 counts as 1: the other clusters then say nothing in its direction.
SINGULAR = 1e-9


def slack_power(eigenvalues: Array, power: float) -> Array:
    """(1 - eigenvalue)^power, and zero in singular directions, as for a pseudo-inverse."""
    slack = 1 - eigenvalues
    return np.where(slack > SINGULAR, np.maximum(slack, SINGULAR) ** power, 0.0)


@dataclass(frozen=True, eq=False)
class HatBlocks:
    """The blocks for N x m orthonormal columns Z.

    >>> mean = HatBlocks(np.full((4, 1), 0.5), Grouping.of([0, 1, 1, 1], "g"))
    >>> mean.traces()
    array([0.25, 0.75])
    """

    Z: Array
    clusters: Grouping

    @property
    def width(self) -> int:
        return int(self.Z.shape[1])

    def scores(self, u: Array, power: float) -> Array:
        """Z_g'(I - H_gg)^power u_g: those of CV2 for power -1/2, and of CV3 for -1."""
        return self.powered(self.sums(u), power)

    def sums(self, v: Array) -> Matrix:
        """Z_g'v_g, G x m."""
        return self.clusters.sums(self.Z, v)

    def powered(self, vectors: Array, power: float) -> Array:
        """(I - H_g)^power times row g of the G x m `vectors`."""
        if power == 0:
            return vectors
        # Only the change to each vector is computed. It is zero along H_g's zero eigenvalues, so
        # their eigenvectors are never needed.
        return vectors + self._apply(lambda values: slack_power(values, power) - 1, vectors)

    def _apply(self, f: Callable[[Array], Array], vectors: Array) -> Array:
        """f(H_g) times row g, for an f with f(0) = 0: scale the part along each eigenvector."""
        result = np.empty_like(vectors)
        for groups, values, E in self._spectra:
            along = np.einsum("gjm,gm->gj", E, vectors[groups])
            result[groups] = np.einsum("gjm,gj->gm", E, f(values) * along)
        return result

    @cached_property
    def _spectra(self) -> list[tuple[Array, Array, Array]]:
        """Batches of clusters, with the eigenvalues of each H_g and its eigenvectors as rows."""
        return spectra(self.Z, self.clusters)

    def blind_spots(self) -> dict[int, Array]:
        """The eigenvectors whose eigenvalue is 1, by cluster. No other cluster informs them."""
        spots: dict[int, Array] = {}
        for groups, values, E in self._spectra:
            singular = 1 - values <= SINGULAR
            spots |= {int(groups[i]): E[i, singular[i]] for i in np.flatnonzero(singular.any(1))}
        return dict(sorted(spots.items()))

    # A cluster's leverage is the trace of its block.

    def products(self) -> Array:
        """Every H_g, G x m x m."""
        return self.clusters.cross_products(self.Z)

    def traces(self) -> Array:
        return self.clusters.sums(np.einsum("im,im->i", self.Z, self.Z))

    # Coefficient j is r'Z'y, where the direction r' is row j of T. Cluster g's score for it is
    # a_g'u_g, with a_g = (I - H_gg)^power Z_g r. Degrees of freedom come from those weights a_g.

    def rows(self, directions: Array) -> Array:
        """Z_g r_g for all N rows, where r_g is row g of the G x m `directions`."""
        codes, blocks = self.clusters.codes, row_blocks(*self.Z.shape)
        parts = [np.einsum("im,im->i", self.Z[i], directions.take(codes[i], 0)) for i in blocks]
        return np.concatenate(parts)

    def row_weights(self, directions: Array, power: float) -> Array:
        """a_g = Z_g t_g, with t_g = (I - H_g)^power r_g."""
        return self.rows(self.powered(directions, power))

    def contrast(self, directions: Array, power: float) -> Contrast:
        """The weights a_g through t_g alone, since Z_g'a_g = H_g t_g and a_g'a_g = t_g'H_g t_g."""
        t = self.powered(directions, power)
        shared = self._apply(lambda values: values, t)
        return Contrast(own=t, dual=shared, shared=shared, total=(self.column_sums * t).sum(axis=1))

    @cached_property
    def column_sums(self) -> Matrix:
        """Z_g'1, G x m."""
        return self.sums(np.ones(len(self.Z)))

    # The wild bootstrap flips the residuals e of whole groups, which are usually the clusters.
    # It may first replace them by jackknife residuals, from the model that obeys the hypothesis.

    def sums_by(self, groups: Grouping, v: Array) -> Matrix:
        return replace(self, clusters=groups).sums(v)

    def spillover(self, groups: Grouping, e: Array, z: Array) -> tuple[Matrix, Matrix]:
        """Z_h'e_h and Z_g'z_g. Their product is what group h adds to cluster g's fitted z_g'e_g."""
        return self.sums_by(groups, e), self.sums(z)

    def deleted_residuals(self, u: Array) -> Array:
        """(I - H_gg)^-1 u_g: each cluster's residuals from the fit that leaves it out."""
        return u + self.rows(self.scores(u, -1))

    def turned(self, directions: Array) -> "HatBlocks":
        """The blocks of a model that has only the columns Z @ directions."""
        return replace(self, Z=self.Z @ directions)


def spectra(Z: Array, clusters: Grouping) -> list[tuple[Array, Array, Array]]:
    """Batches of clusters: their codes, their eigenvalues, and their eigenvectors as rows."""
    m, batches, large, products = Z.shape[1], [], [], []
    for groups, rows in clusters.batches(m):
        Z_g = Z.take(rows, axis=0)
        if rows.shape[1] >= m:
            large.append(groups)
            products.append(Z_g.mT @ Z_g)
        else:  # with fewer rows than columns, Z_g Z_g' is the smaller matrix
            values, U = np.linalg.eigh(Z_g @ Z_g.mT)
            lengths = np.sqrt(np.where(values > 1e-20, values, np.inf))
            batches.append((groups, values, U.mT @ Z_g / lengths[..., None]))
    if large:
        values, vectors = np.linalg.eigh(np.concatenate(products))
        batches.append((np.concatenate(large), values, vectors.mT))
    return batches
