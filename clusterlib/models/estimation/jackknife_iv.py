"""The jackknife of two-stage least squares, from cross-products.

Let P project on the instruments and let V = [X, u]. Without cluster g, the estimate moves by

    b_(g) - b = (X'PX)^-1 X'Pu,

both parts of V'PV on the other clusters' rows. That is V'V less the cross-product of the residuals
E from regressing V on the instruments. Deleting a cluster from any regression takes
E_g'(I - H_gg)^-1 E_g from its E'E, so no regression has to be run again. With absorbed effects,
V'V is itself a cross-product of residuals, and the same rule serves.
"""

from dataclasses import replace

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.absorbed.choose import hat_blocks
from clusterlib.covariance.estimate import Estimate
from clusterlib.regression.least_squares import Regression, least_squares


def _products_without(regression: Regression, E: Array, clusters: Grouping) -> Array:
    """For each deletion, what becomes of E'E, where E holds residuals of this regression."""
    hat = hat_blocks(regression, clusters)
    lost = [clusters.sums(E, hat.deleted_residuals(e)) for e in E.T]
    return E.T @ E - np.stack(lost, axis=1)


def iv_shifts(estimate: Estimate, clusters: Grouping) -> Array:
    """b_(g) - b, G x k, with NaN where the other clusters hardly identify b."""
    design = estimate.design
    assert design.instruments is not None
    first, plain = (
        least_squares(columns, design.y, design.weights, design.absorb)
        for columns in (design.instruments, design.X)
    )
    Z, V = first.basis.Z, np.column_stack([plain.basis.Z, estimate.scores.u])
    only_effects = replace(first, basis=replace(first.basis, Z=np.zeros((len(Z), 1))))
    explained = _products_without(only_effects, V, clusters)
    explained -= _products_without(first, V - Z @ (Z.T @ V), clusters)

    XPX, XPu = explained[:, :-1, :-1], explained[:, :-1, -1:]
    usable = np.linalg.eigvalsh(XPX)[:, 0] > 1e-6  # or else the subtractions lose too many digits
    moves = np.full(XPu.shape, np.nan)
    moves[usable] = np.linalg.solve(XPX[usable], XPu[usable])
    return moves[:, :, 0] @ plain.basis.root.T
