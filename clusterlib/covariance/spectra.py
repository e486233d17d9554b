"""The eigenvalues of every cluster's Z_g'Z_g, in as few and as small problems as possible."""

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping


def spectra(Z: Array, clusters: Grouping) -> list[tuple[Array, Array, Array]]:
    """Batches of clusters: their codes, their eigenvalues, and their eigenvectors as rows."""
    m, found, large, products = Z.shape[1], [], [], []
    for groups, rows in clusters.batches(m):
        Z_g = Z.take(rows, axis=0)
        if rows.shape[1] >= m:
            large.append(groups)
            products.append(Z_g.mT @ Z_g)
        else:  # with fewer rows than columns, Z_g Z_g' is the smaller matrix
            values, U = np.linalg.eigh(Z_g @ Z_g.mT)
            lengths = np.sqrt(np.where(values > 1e-20, values, np.inf))
            found.append((groups, values, U.mT @ Z_g / lengths[..., None]))
    if large:
        values, vectors = np.linalg.eigh(np.concatenate(products))
        found.append((np.concatenate(large), values, vectors.mT))
    return found
