"""Pooled logit, probit and Poisson regression."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..design.arrays import Array
from ..design.build import Design
from ..design.errors import EstimationError, listing
from ..design.regression import least_squares, orthonormalise
from ..inference.estimate import Estimate
from ..inference.fit import Fit, fit_formula
from ..inference.options import Cov, Dof
from .families import Family, family_named

MAX_STEPS = 100


def glm(
    formula: str,
    data: Any,
    *,
    family: str,
    cluster: Any = None,
    cov: Cov = None,
    dof: Dof = None,
    offset: Any = None,
) -> Fit:
    """Maximum likelihood as if the rows were independent: "logit", "probit" or "poisson".

    With l_i the log likelihood of row i in its index x_i'b + offset_i, the scores are x_i l_i'
    and the bread is the inverse of the observed Hessian, (-sum_i l_i'' x_i x_i')^-1: equation 21
    of Cameron and Miller (2010). The fit adds `llf`.

    >>> import clusterlib as cl
    >>> fit = cl.glm("resp ~ age + smoke", cl.datasets.load("ohio"), family="logit", cluster="id")
    >>> print(f"{fit.params['smoke']:.3f} ({fit.bse['smoke']:.3f})")
    0.272 (0.178)
    """
    estimator = partial(estimate_glm, family=family_named(family))
    return fit_formula(estimator, formula, data, cluster, cov, dof, offset=offset)


def _refuse_separation(design: Design, family: Family, score: Array, rank: int) -> None:
    """The estimate is running to infinity if only perfectly predicted rows identify it."""
    predicted = family.at_limit(design.y) & (np.abs(score) < 1e-10 * design.y.mean())
    if not predicted.any():
        return
    culprits = list(design.names)
    if design.X[~predicted].any():
        rest = orthonormalise(design.X[~predicted])
        if len(rest.kept) == rank:
            return
        culprits = np.compress(rest.aliased, design.names).tolist()
    raise EstimationError(
        f"Perfect separation: {listing(culprits)} can predict {design.outcome!r} exactly in "
        f"{predicted.sum():,} rows, so no maximum likelihood estimate exists. "
        "Drop the regressor or those rows."
    )


def estimate_glm(design: Design, family: Family) -> Estimate:
    X, y = design.X, design.y
    family.validate(y, design.outcome)
    if family.at_limit(y).all() and np.ptp(y) == 0:
        raise EstimationError(f"{design.outcome!r} is {y[0]:g} in every row: nothing to explain.")
    offset = 0 if design.offset is None else design.offset
    eta, llf, rank, converged = family.start(y), -np.inf, 0, False
    for _ in range(MAX_STEPS):  # a Newton step is a weighted regression
        score, weight, _ = family.derivatives(y, eta)
        _refuse_separation(design, family, score, rank)
        weight = np.maximum(weight, 1e-15 * weight.max())
        regression = least_squares(X, eta - offset + score / weight, weight)
        if converged:  # one more regression puts the weights at the maximum too
            break
        step = regression.predict(X) + offset - eta
        converged = np.abs(step).max() < 1e-7
        while (trial := family.loglik(y, eta + step).sum()) < llf - 1e-9 * (1 + abs(llf)):
            step /= 2
        eta, llf, rank = eta + step, trial, rank or len(regression.coef)
    else:
        raise EstimationError(f"The {family.name} fit did not converge in {MAX_STEPS} steps.")
    return Estimate.from_regression(
        replace(regression, u=score / np.sqrt(weight)),
        design,
        scale=1.0,
        model=family.name,
        kind="nonlinear",
        resid=y - family.mean(eta),
        refit=partial(estimate_glm, family=family),
        details={"llf": float(llf)},
    )
