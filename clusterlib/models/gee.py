"""Generalised estimating equations."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from clusterlib.basics.aliases import Column, Columns, Data, Dof, FamilyName
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import EstimationError, require_choice, require_count
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.response import Response
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.design.panel import Panel
from clusterlib.models.estimation.correlations import AR
from clusterlib.models.estimation.families import FAMILIES, Family, Gaussian, Moments
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.models.estimation.gee_correlation import WorkingCorrelation
from clusterlib.models.estimation.jackknife_steps import by_steps
from clusterlib.models.estimation.newton import MAX_STEPS
from clusterlib.regression.least_squares import least_squares

from .estimation import correlations
from .glm import estimate_glm
from .ols import estimate_ols

# With more patterns of observed periods than this, the jackknife is faster by refitting.
MOST_PATTERNS = 100


def gee(
    formula: str,
    data: Data,
    *,
    family: FamilyName | Literal["gaussian"],
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    groups: Columns = None,
    correlation: Literal["independence", "exchangeable", "unstructured"] | AR = "independence",
    time: Column | None = None,
    offset: Column | None = None,
    ddof: int | None = None,
) -> Fit:
    r"""Fit a mean by generalised estimating equations, with a working correlation within groups.

    It solves $\sum_g D_g'\Omega_g^{-1}(y_g - m_g) = 0$, where $D_g$ is the slope of the mean $m_g$
    in $b$, and $\Omega_g$ is a working covariance (Liang and Zeger 1986). Correlations are
    estimated by mean products of Pearson residuals.

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    family : {"logit", "probit", "poisson", "gaussian"}
        The model for the outcome.
    cluster : str, list of str or array, optional
        A column's name, or a label for each row. It also defines the groups unless `groups` does,
        and one of the two is needed. For multi-way clustering, give a list of names and `groups`
        too.
    cov : str or covariance object, optional
        The covariance: "iid", "CV0" to "CV3" or, for few clusters, "kauermann-carroll" (which is
        CV2) or "mancl-derouen". The default is "CV1" with clusters.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "normal" with "iid".
        docs/conventions.md has the details.
    groups : str or array, optional
        The column whose rows are correlated, if it is not `cluster`.
    correlation : str or AR, default "independence"
        "independence", "exchangeable", "unstructured" or `cl.AR(p)`.
    time : str or array, optional
        The column of periods, which "unstructured" and `cl.AR(p)` need.
    offset : str or array, optional
        A column that enters the index with a coefficient of 1, such as log exposure.
    ddof : int, optional
        It is subtracted from the number of pairs of residuals, when a correlation is estimated. By
        default it is the number of coefficients, as in statsmodels. Stata and geepack use 0.

    Returns
    -------
    Fit
        It also has the estimated correlation, as `rho` (exchangeable), `omega` (unstructured) or
        `ar`. Under independence it has none.

    Examples
    --------
    >>> import clusterlib as cl
    >>> ohio = cl.datasets.load("ohio")
    >>> fit = cl.gee("resp ~ age + smoke", ohio, family="logit", cluster="id",
    ...              correlation="exchangeable")
    >>> print(f"{fit.params['smoke']:.3f} ({fit.bse['smoke']:.3f}) {fit.rho:.2f}")
    0.265 (0.178) 0.35
    """
    families: dict[str, Moments] = {**FAMILIES, "gaussian": Gaussian()}
    require_choice("family", family, families)
    correlations.require_correlation(correlation, "independence", "exchangeable", "unstructured")
    if ddof is not None:
        require_count("ddof", ddof, 0)
    estimator = partial(estimate_gee, family=families[family], correlation=correlation, ddof=ddof)
    columns = {"groups": groups, "time": time, "offset": offset}
    if correlation == "independence" and groups is None:
        del columns["groups"]  # the working model makes no use of them
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns)


def _pearson(family: Moments, y: Array, eta: Array) -> tuple[Array, Array]:
    """The residuals and the mean's slope, each over the outcome's standard deviation."""
    sd = np.sqrt(np.maximum(family.variance(eta), 1e-300))
    return (y - family.mean(eta)) / sd, family.slope(eta) / sd


def _shifts(
    family: Moments, working: WorkingCorrelation, eta: Array, estimate: Estimate, clusters: Grouping
) -> Array:
    """The jackknife's b_(g) - b, where each deletion also estimates the correlation afresh."""
    is_ragged = working.panel is not None and len(working.panel.patterns) > MOST_PATTERNS
    if is_ragged or not working.groups.nested_in(clusters):
        return np.full((clusters.count, len(estimate.params)), np.nan)
    design, basis = estimate.design, estimate.require_regression("CV3").basis
    # A move in the coefficients on the orthonormal columns adds X @ move to the index.
    X = np.asfortranarray(design.X[:, basis.kept] @ basis.root)

    def scores_without(deleted: Array, moves: Array) -> Array:
        scores = np.full_like(moves, np.nan)
        for i, (g, move) in enumerate(zip(deleted, moves, strict=True)):
            r, slope = _pearson(family, design.y, eta + X @ move)
            kept = clusters.codes != g
            with suppress(EstimationError, np.linalg.LinAlgError):  # a refit will name the cause
                scores[i] = (slope * working.solve(r * kept, kept)) @ X
        return scores

    return by_steps(estimate, estimate.hat(clusters), scores_without)


def estimate_gee(
    design: Design, family: Moments, correlation: str | AR, ddof: int | None
) -> Estimate:
    groups, y, offset = design.single_grouping("GEE"), design.y, design.offset_or_zero
    gaussian = isinstance(family, Gaussian)
    if isinstance(family, Family):
        first = estimate_glm(design, family).require_regression("GEE")
    else:
        first = estimate_ols(replace(design, y=y - offset)).require_regression("GEE")
        first.require_residuals(design.outcome)
    K, eta = first.K if ddof is None else ddof, first.predict(design.X) + offset
    timed = correlation not in ("independence", "exchangeable")
    panel = Panel.of(groups, design.time, spaced=isinstance(correlation, AR)) if timed else None
    working = WorkingCorrelation(correlation, groups, panel, K)
    for _ in progress(iter(range(MAX_STEPS)), "GEE steps"):  # OLS on whitened Pearson residuals
        r, slope = _pearson(family, y, eta)
        whitening = working.whitening(r)
        rows = np.column_stack([design.X * slope[:, None], (eta - offset) * slope + r])
        white = whitening.apply(rows)
        regression = least_squares(white[:, :-1], white[:, -1])
        step = regression.predict(design.X) + offset - eta
        eta = eta + step
        if np.abs(step).max() < (1e-10 * r.std() + 1e-13 * np.abs(y).max() if gaussian else 1e-10):
            break
    else:
        raise EstimationError(
            f"GEE did not converge in {MAX_STEPS} steps. Try a simpler correlation."
        )
    return Estimate.from_regression(
        regression,
        design,
        scale=float(r @ r / (len(r) - K)) if gaussian else 1.0,
        model=f"GEE ({family.name}, {correlation} within {groups.name})",
        kind="nonlinear",
        resid=y - family.mean(eta),
        refit=partial(estimate_gee, family=family, correlation=correlation, ddof=ddof),
        response=Response(family),
        shifts=partial(_shifts, family, working, eta),
        details=whitening.details,
        notes=whitening.notes,
    )
