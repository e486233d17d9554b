"""Newton's method for a likelihood in which each row depends on one index, eta = x'b + effects.

With each row's score s and weight w (minus its second derivative), a step adds to the index the
fitted values of a regression of s/w on X, with the weights w.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from clusterlib.basics.arrays import Array, row_blocks
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import EstimationError
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.absorbed_slopes import plain
from clusterlib.regression.effects import Effects, loaded
from clusterlib.regression.least_squares import Regression, least_squares
from clusterlib.regression.level_system import REDUNDANT

from .families import Family
from .separation import refuse_separation

MAX_STEPS = 100
# A step that moves no index by more than this hardly changes the weights. So it cannot overshoot,
# and it is no sign of an estimate that is running to infinity.
SMALL_STEP = 0.02
# Where effects are solved for by iteration, the regressors need only be swept this closely. They
# steer the steps, and have no say in where the steps end.
SLACK = 1e-3

# From an outcome to its fitted values, in a regression on X and the effects with given weights.
Fitter = Callable[[Array], Array]


def scores_and_weights(design: Design, family: Family, eta: Array) -> tuple[Array, Array]:
    """The family's scores and weights, before any sampling weights."""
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


def _by_normal_equations(
    design: Design, w: Array, effects: Effects | None, slack: float
) -> Fitter | None:
    """A step by the normal equations. They are fast, and the next step mends their rounding. None
    if X is nearly collinear."""
    X, k = design.X, design.X.shape[1]
    gram = np.zeros((k, k))
    for rows in row_blocks(len(X), k):
        gram += np.multiply(X[rows].T, w[rows], order="C") @ X[rows]
    lengths = np.sqrt(np.diag(gram)) + 1e-150

    # By Frisch-Waugh-Lovell, take away what the effects explain.
    sums = effects.sums(X) if effects else {}
    on_X = effects.coefficients(X, sums, slack) if effects else {}
    gram -= sum(sums[effect].T @ on_X[effect] for effect in sums)
    gram /= np.outer(lengths, lengths)
    least = max(1e-8, slack)
    if not (np.isfinite(gram).all() and (np.linalg.eigvalsh(gram) > least).all()):
        return None

    def fitted(z: Array) -> Array:
        on_z = effects.coefficients(z[:, None], slack=slack) if effects else {}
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
    effects = Effects(design.absorb, w) if design.absorb else None
    for slack in (SLACK, 0) if effects and effects.is_iterative else (0,):
        if fitter := _by_normal_equations(design, w, effects, slack):
            return fitter
    return partial(_by_least_squares, design, w)


def matching_totals(design: Design, family: Family, eta: Array) -> Array:
    """A Poisson index, with each effect in turn moved so that its levels' means add up to y."""
    y, mean = design.weights_or_one * design.y, design.weights_or_one * family.mean(eta)
    for effect in plain(design.absorb):
        ratios = effect.sums(y) / effect.sums(mean)
        mean *= ratios.take(effect.codes)
        eta = eta + np.log(ratios).take(effect.codes)
    return eta


def _start(design: Design, family: Family) -> Array:
    """An index of the model that is near the maximum."""
    offset = np.broadcast_to(design.offset_or_zero, len(design.y))
    if design.absorb:
        return matching_totals(design, family, offset)
    eta = family.start(design.y)  # which need not be an index of the model, so it is fitted too
    score, weight = scores_and_weights(design, family, eta)
    return _fitter(design, weight)(eta - offset + score / weight) + offset


def _require_effects_fitted(design: Design, family: Family, eta: Array) -> None:
    """Where one row has nearly all of a level's weight, the steps can stop short of the maximum."""
    y, score = design.weights_or_one * design.y, design.weights_or_one * family.score(design.y, eta)
    for effect in design.absorb:
        unexplained = np.abs(effect.sums(score * effect.loading)).max()
        if unexplained > 1e-8 * np.sum(y * np.abs(effect.loading)):
            raise EstimationError(
                f"The effects of {effect.name!r} did not converge: the means span too many orders "
                "of magnitude. Check the units of any offset or hypothesis."
            )


def maximum_index(design: Design, family: Family) -> Array:
    """The index at the maximum of the likelihood."""
    y, w = design.y, design.weights_or_one

    def height(eta: Array) -> float:
        return float(np.sum(w * family.kernel(y, eta)))

    eta = _start(design, family)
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
        if size < 1e-3:
            # These weights serve for the rest. Each cheap step shrinks the error at a steady rate.
            rate = size
            for _ in range(MAX_STEPS):  # rows of next to no weight might creep on for ever
                if not (size * rate > 1e-12 and rate < 1):
                    break
                step = fitted(family.score(y, eta) / weight)
                eta += step
                rate = np.abs(step).max() / size
                size *= rate
            if weight.min() < REDUNDANT * weight.max():
                _require_effects_fitted(design, family, eta)
            return eta
        del fitted  # this frees its large tables before the next step makes new ones
    raise EstimationError(f"The {family.name} fit did not converge in {MAX_STEPS} steps.")
