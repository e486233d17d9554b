"""Outcomes that an infinite coefficient would predict exactly."""

from contextlib import suppress

import numpy as np
from scipy import optimize, sparse

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, listing
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.absorbed_slopes import plain
from clusterlib.regression.effects import Effects, dummies
from clusterlib.regression.least_squares import least_squares

from .families import Family


def refuse_separation(design: Design, family: Family, score: Array) -> None:
    """The estimate is running to infinity if only perfectly predicted rows identify it."""
    predicted = family.at_limit(design.y) & (np.abs(score) < 1e-10 * design.y.mean())
    if not (predicted.any() and design.names):
        return
    culprits = list(design.names)
    rank = len(least_squares(design.X, design.y, absorb=design.absorb).coef)
    with suppress(EstimationError):  # raised if the other rows identify nothing at all
        absorb = tuple(effect.take(~predicted) for effect in design.absorb)
        rest = least_squares(design.X[~predicted], design.y[~predicted], absorb=absorb).basis
        if len(rest.kept) == rank:
            return
        culprits = np.compress(rest.aliased, design.names).tolist()
    raise EstimationError(
        f"Perfect separation: {listing(culprits)} can predict {design.outcome!r} exactly in "
        f"{predicted.sum():,} rows, so no maximum likelihood estimate exists. "
        "Drop the regressor or those rows."
    )


def without_separated_rows(design: Design) -> tuple[Design, tuple[str, ...]]:
    """Drop the zero counts that absorbed effects predict exactly, alone or together."""
    notes: tuple[str, ...] = ()
    for i in range(len(design.absorb)):
        effect, why = design.absorb[i], f"where {design.outcome} is always zero"
        design, dropped = design.without_groups(effect, effect.sums(design.y) == 0, why)
        notes += dropped
    if (separated := _separated_by_several(design)).any():
        notes += (
            f"Dropped {separated.sum():,} separated rows: the effects of "
            f"{listing(effect.name for effect in design.absorb)} together predict their zeros.",
        )
        design = design.without(separated, "separated by the effects")
    return design, notes


def _separated_by_several(design: Design) -> Array:
    """Rows where some sum of effects Da is negative, although it is zero wherever y > 0 and never
    positive (Correia, Guimarães and Zylkin 2019). A linear program finds them all at once."""
    zero, separated = design.y == 0, np.zeros(len(design.y), dtype=bool)
    if len(design.absorb) < 2 or not zero.any():
        return separated
    linked = Effects(tuple(effect.take(~zero) for effect in design.absorb))
    most = 1 + sum(effect.count for effect in design.absorb) - len(plain(design.absorb))
    if linked.rank == most or linked.rank == Effects(design.absorb).rank:
        return separated  # the positive rows fix every effect

    # Maximise the sum of s, where 0 <= s <= 1 and Da + s <= 0 in the rows with zeros.
    D = dummies(design.absorb, np.ones(len(zero)))
    levels, zeros = D.shape[1], int(zero.sum())
    solution = optimize.linprog(
        np.r_[np.zeros(levels), -np.ones(zeros)],
        A_ub=sparse.hstack([D[zero], sparse.eye_array(zeros)]),
        b_ub=np.zeros(zeros),
        A_eq=sparse.hstack([D[~zero], sparse.csr_array((len(zero) - zeros, zeros))]),
        b_eq=np.zeros(len(zero) - zeros),
        bounds=[(None, None)] * levels + [(0, 1)] * zeros,
    )
    if not solution.success:
        raise EstimationError(f"The search for separated rows failed: {solution.message}")
    separated[zero] = solution.x[levels:] > 0.5
    return separated
