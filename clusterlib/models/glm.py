"""Pooled logit, probit and Poisson regression."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from clusterlib.basics.aliases import Column, Columns, Data, Dof, FamilyName, Singletons
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, InputError, listing
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.response import Response
from clusterlib.covariance.sandwich import Scores
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.formula.parse import parse
from clusterlib.models.estimation.families import Family, family_named
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.models.estimation.jackknife_steps import shifts_by_steps
from clusterlib.models.estimation.newton import (
    maximum_index,
    newton_regression,
)
from clusterlib.models.estimation.separation import without_separated_rows
from clusterlib.regression.least_squares import least_squares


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
    r"""Fit a logit, probit or Poisson model by maximum likelihood, as if the rows were independent.

    With $\ell_i$ the log likelihood of row $i$ in its index, $x_i'b$ plus any offset, the scores
    are $x_i \ell_i'$ and the bread is the inverse of the observed Hessian,
    $(-\sum_i \ell_i'' x_i x_i')^{-1}$: equation 21 of Cameron and Miller (2010).

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    family : {"logit", "probit", "poisson"}
        The model for the outcome.
    cluster : str, list of str or array, optional
        A column's name, a list of names for multi-way clustering, or a label for each row. "a:b"
        stands for the cells of two columns.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", or an object such as `cl.Clustered`
        or `cl.Survey`. The default is "CV1" with clusters, and "iid" without.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "normal" with "iid".
        docs/conventions.md has the details.
    offset : str or array, optional
        A column that enters the index with a coefficient of 1, such as log exposure.
    absorb : str, list of str or array, optional
        For Poisson only: one or several columns whose fixed effects are swept out. Rows whose zeros
        the effects predict exactly say nothing about the slopes, and are dropped and reported.
    singletons : {"drop", "keep"}, default "drop"
        What to do with rows that are alone in an absorbed level. They say nothing about the slopes,
        but if kept they count in N and G.
    weights : str or array, optional
        They multiply the rows' log likelihoods. For sampling weights, use a robust covariance or
        `cl.Survey`.

    Returns
    -------
    Fit
        It also has `llf`, the log likelihood.

    Examples
    --------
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


def _constrained(design: Design, family: Family, R: Array, r: Array) -> tuple[Array, Scores]:
    """Under Rb = r, the restricted part of the index is an offset."""
    lengths = np.linalg.norm(design.X, axis=0)
    X, R = design.X / lengths, R / lengths
    eta = design.offset_or_zero + X @ np.linalg.lstsq(R, r)[0]
    free = X @ linalg.null_space(R / np.linalg.norm(R, axis=1, keepdims=True))
    if free.size or design.absorb:
        names = ("the other regressors",) * free.shape[1]
        eta = maximum_index(replace(design, X=free, offset=eta, names=names), family)

    regression = newton_regression(design, family, eta)
    if len(regression.coef) < R.shape[1]:
        raise EstimationError("The null model predicts some outcomes perfectly.")
    return regression.basis.root, Scores(regression.basis.Z, regression.u)


def _without_collinear(design: Design, kept: Array) -> Design:
    """A column that only the likelihood's weights made collinear has had a part in the steps."""
    usable = least_squares(design.X, design.y, design.weights, design.absorb).basis.kept
    if len(usable) > len(kept):
        lost = [design.names[j] for j in np.setdiff1d(usable, kept)]
        raise EstimationError(
            f"{listing(lost)} is almost collinear with the other regressors in the rows that "
            "decide the fit. Centre it, as in I((year - 2000)**2), or drop it."
        )
    return replace(design, X=design.X[:, kept])


def estimate_glm(design: Design, family: Family) -> Estimate:
    family.validate(design.y, design.outcome)
    if family.at_limit(design.y).all() and np.ptp(design.y) == 0:
        raise EstimationError(
            f"{design.outcome!r} is {design.y[0]:g} in every row: nothing to explain."
        )
    design, notes = without_separated_rows(design)
    eta = maximum_index(design, family)
    mean, llf = family.mean(eta), np.sum(design.weights_or_one * family.loglik(design.y, eta))
    regression = newton_regression(design, family, eta)
    kept = regression.basis.kept
    identified = design if len(kept) == len(design.names) else _without_collinear(design, kept)
    return Estimate.from_regression(
        regression,
        design,
        scale=1.0,
        model=family.name,
        kind="nonlinear",
        resid=design.y - mean,
        refit=partial(estimate_glm, family=family),
        fitted=mean,
        response=Response(family),
        constrained=partial(_constrained, identified, family),
        shifts=partial(shifts_by_steps, family, eta),
        details={"llf": float(llf)},
        notes=notes,
    )
