"""Pooled logit, probit and Poisson regression."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from ..aliases import Column, Columns, Data, Dof, FamilyName, Singletons
from ..choices.options import Cov
from ..covariance.estimate import Estimate, Response
from ..covariance.sandwich import Scores
from ..design.arrays import Array
from ..design.design import Design
from ..design.errors import EstimationError, InputError
from ..design.formula.parse import parse
from ..design.regression import Regression, least_squares
from ..estimation.families import Family, family_named
from ..estimation.from_formula import fit_formula
from ..estimation.separation import refuse_separation, without_separated_rows
from ..inference.fit import Fit

MAX_STEPS = 100


def glm(
    formula: str,
    data: Data,
    *,
    family: FamilyName,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    offset: Column | None = None,
    absorb: Columns = None,
    singletons: Singletons = "drop",
    weights: Column | None = None,
) -> Fit:
    r"""Maximum likelihood as if the rows were independent: "logit", "probit" or "poisson".

    With $\ell_i$ the log likelihood of row $i$ in its index, $x_i'b$ plus any offset, the scores
    are $x_i \ell_i'$ and the bread is the inverse of the observed Hessian,
    $(-\sum_i \ell_i'' x_i x_i')^{-1}$: equation 21 of Cameron and Miller (2010). The fit adds
    `llf`.

    `weights` multiply the rows' log likelihoods. For sampling weights, use a robust covariance or
    `cl.Survey`. A Poisson model may `absorb` fixed effects. Rows whose zeros the effects predict
    exactly say nothing about the slopes, and are dropped and reported.

    >>> import clusterlib as cl
    >>> fit = cl.glm("resp ~ age + smoke", cl.datasets.load("ohio"), family="logit", cluster="id")
    >>> print(f"{fit.params['smoke']:.3f} ({fit.bse['smoke']:.3f})")
    0.272 (0.178)
    """
    estimator = partial(estimate_glm, family=family_named(family))
    if (absorb is not None or parse(formula).effects) and family != "poisson":
        raise InputError(
            f"Fixed effects make a {family} inconsistent when groups are small. Use "
            "cl.conditional_logit, or put C(...) in the formula if the groups are large."
        )
    columns = {"offset": offset, "absorb": absorb, "singletons": singletons, "weights": weights}
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns)


def _newton_regression(design: Design, family: Family, eta: Array) -> tuple[Regression, Array]:
    """The weighted regression that is a Newton step from `eta`, with the scores at `eta` as its
    residuals, and the index to which it leads."""
    score, weight, _ = family.derivatives(design.y, eta)
    weight = np.maximum(weight, 1e-15 * weight.max())
    working = eta - design.offset_or_zero + score / weight
    score, weight = score * design.weights_or_one, weight * design.weights_or_one
    regression = least_squares(design.X, working, weight, design.absorb)
    fitted = regression.predict(design.X)
    if regression.effects:
        fitted = working - regression.effects.sweep(working - fitted)
    return replace(regression, u=score / np.sqrt(weight)), fitted + design.offset_or_zero


def _maximise(design: Design, family: Family) -> tuple[Array, float]:
    """The index and the log likelihood at the maximum."""
    y, w, llf, rank = design.y, design.weights_or_one, -np.inf, 0
    eta = family.start(y)
    for _ in range(MAX_STEPS):
        refuse_separation(design, family, family.score(y, eta), rank)
        regression, target = _newton_regression(design, family, eta)
        step = target - eta
        converged = np.abs(step).max() < 1e-7  # the error left after it is its square
        lowest = llf - 1e-9 * (np.mean(w) + abs(llf))
        while (trial := np.sum(w * family.loglik(y, eta + step))) < lowest:
            step /= 2
        eta, llf, rank = eta + step, trial, rank or len(regression.coef)
        if converged:
            return eta, float(llf)
    raise EstimationError(f"The {family.name} fit did not converge in {MAX_STEPS} steps.")


def _constrained(design: Design, family: Family, R: Array, r: Array) -> tuple[Array, Scores]:
    """Under Rb = r, the restricted part of the index is an offset."""
    lengths = np.linalg.norm(design.X, axis=0)
    X, R = design.X / lengths, R / lengths
    eta = design.offset_or_zero + X @ np.linalg.lstsq(R, r)[0]
    free = X @ linalg.null_space(R / np.linalg.norm(R, axis=1, keepdims=True))
    if free.size:
        names = ("the other regressors",) * free.shape[1]
        eta = _maximise(replace(design, X=free, offset=eta, names=names), family)[0]
    for _ in range(0 if free.size else 1000 * len(design.absorb)):
        before = eta  # only Poisson effects are left, and each has a closed form given the others
        for effect in design.absorb:
            observed, fitted = (
                effect.sums(v, design.weights) for v in (design.y, family.mean(eta))
            )
            eta = eta + np.log(observed / fitted)[effect.codes]
        if np.abs(eta - before).max() < 1e-12:
            break
    regression = _newton_regression(design, family, eta)[0]
    if len(regression.coef) < R.shape[1]:
        raise EstimationError("The null model predicts some outcomes perfectly.")
    return regression.basis.T, Scores(regression.basis.Z, regression.u)


def estimate_glm(design: Design, family: Family) -> Estimate:
    family.validate(design.y, design.outcome)
    if family.at_limit(design.y).all() and np.ptp(design.y) == 0:
        raise EstimationError(
            f"{design.outcome!r} is {design.y[0]:g} in every row: nothing to explain."
        )
    design, notes = without_separated_rows(design)
    eta, llf = _maximise(design, family)
    regression = _newton_regression(design, family, eta)[0]
    kept = regression.basis.kept
    identified = design if len(kept) == len(design.names) else replace(design, X=design.X[:, kept])
    return Estimate.from_regression(
        regression,
        design,
        scale=1.0,
        model=family.name,
        kind="nonlinear",
        resid=design.y - family.mean(eta),
        refit=partial(estimate_glm, family=family),
        fitted=family.mean(eta),
        response=Response(family),
        constrained=partial(_constrained, identified, family),
        details={"llf": llf},
        notes=notes,
    )
