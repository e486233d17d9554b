"""Newton's method for a likelihood in which each row depends on one index, eta = x'b + effects.

With each row's score s and weight w (minus its second derivative), a step adds to the index the
fitted values of a regression of s/w on X, with the weights w.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..design.arrays import Array, row_blocks
from ..design.design import Design
from ..design.effects import Effects, loaded
from ..design.errors import EstimationError
from ..design.regression import Regression, least_squares
from ..display.progress import progress
from .families import Family
from .separation import refuse_separation

MAX_STEPS = 100
# A step that moves no index by more than this hardly changes the weights. So it cannot overshoot,
# and it is no sign of an estimate that is running to infinity.
SMALL_STEP = 0.02

# From an outcome to its fitted values, in a regression on X and the effects with given weights.
Fitter = Callable[[Array], Array]


def scores_and_weights(design: Design, family: Family, eta: Array) -> tuple[Array, Array]:
    """Those of the family, before any sampling weights."""
    score, weight = np.empty((2, len(eta)))
    for rows in row_blocks(len(eta), 1):
        score[rows], weight[rows], _ = family.derivatives(design.y[rows], eta[rows])
    return score, np.maximum(weight, 1e-15 * weight.max(), out=weight)


def newton_regression(design: Design, family: Family, eta: Array) -> Regression:
    """The regression whose coefficients are one step on from `eta`, with the scores at `eta` as its
    residuals."""
    score, weight = scores_and_weights(design, family, eta)
    working = eta - design.offset_or_zero + score / weight
    score, weight = score * design.weights_or_one, weight * design.weights_or_one
    regression = least_squares(design.X, working, weight, design.absorb)
    return replace(regression, u=score / np.sqrt(weight))


def _by_normal_equations(design: Design, w: Array) -> Fitter | None:
    """They are fast, and the next step mends their rounding. None if X is nearly collinear."""
    X, k = design.X, design.X.shape[1]
    gram = np.zeros((k, k))
    for rows in row_blocks(len(X), k):
        gram += np.multiply(X[rows].T, w[rows], order="C") @ X[rows]
    lengths = np.sqrt(np.diag(gram)) + 1e-150

    # By Frisch-Waugh-Lovell, take away what the effects explain.
    effects = Effects(design.absorb, w) if design.absorb else None
    sums = effects.sums(X) if effects else {}
    on_X = effects.coefficients(X, sums) if effects else {}
    gram -= sum(sums[effect].T @ on_X[effect] for effect in sums)
    gram /= np.outer(lengths, lengths)
    if not (k and np.isfinite(gram).all() and np.linalg.eigvalsh(gram)[0] > 1e-8):
        return None

    def fitted(z: Array) -> Array:
        on_z = effects.coefficients(z[:, None]) if effects else {}
        right = (w * z) @ X - sum(on_z[effect][:, 0] @ sums[effect] for effect in sums)
        b = np.linalg.solve(gram, right / lengths) / lengths
        values = X @ b
        for effect in sums:
            values += loaded(effect, (on_z[effect][:, 0] - on_X[effect] @ b).take(effect.codes))
        return values

    return fitted


def _by_least_squares(design: Design, w: Array, z: Array) -> Array:
    regression = least_squares(design.X, z, w, design.absorb)
    fitted = regression.predict(design.X)
    return z - regression.effects.sweep(z - fitted) if regression.effects else fitted


def _fitter(design: Design, weight: Array) -> Fitter:
    w = weight if design.weights is None else weight * design.weights
    return _by_normal_equations(design, w) or partial(_by_least_squares, design, w)


def maximum_index(design: Design, family: Family) -> Array:
    """The index at the maximum of the likelihood."""
    y, w = design.y, design.weights_or_one

    def height(eta: Array) -> float:
        return float(np.sum(w * family.kernel(y, eta)))

    # The starting values need not be an index of the model, so the first step fits them too.
    eta = family.start(y)
    score, weight = scores_and_weights(design, family, eta)
    working = eta - design.offset_or_zero + score / weight
    eta = _fitter(design, weight)(working) + design.offset_or_zero
    best, size = height(eta), np.inf

    for _ in progress(iter(range(MAX_STEPS)), "Newton steps"):  # their number is not known
        score, weight = scores_and_weights(design, family, eta)
        if size > SMALL_STEP:
            refuse_separation(design, family, score)
        fitted = _fitter(design, weight)
        step = fitted(score / weight)
        size = np.abs(step).max()
        if size > SMALL_STEP:
            lowest = best - 1e-9 * (np.mean(w) + abs(best))
            while (best := height(eta + step)) < lowest:
                step /= 2
        eta += step
        if size < 2e-4:
            # These weights serve for the rest: each cheap step multiplies the error by `size`.
            error = size**2
            while error > 1e-14:
                eta += fitted(family.score(y, eta) / weight)
                error *= size
            return eta
    raise EstimationError(f"The {family.name} fit did not converge in {MAX_STEPS} steps.")
