"""Ordinary and weighted least squares."""

from __future__ import annotations

import numpy as np

from clusterlib.basics.aliases import Column, Columns, Data, Dof, Singletons
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inference.prediction import r_squareds
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.regression.least_squares import least_squares


def ols(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    absorb: Columns = None,
    weights: Column | None = None,
    singletons: Singletons = "drop",
) -> Fit:
    """Fit a linear model by least squares, with weights and fixed effects.

    The estimate is $b = (X'WX)^{-1} X'Wy$, with scores $w_i x_i u_i$ and bread $(X'WX)^{-1}$
    (Cameron and Miller 2010).

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)", or "y ~ x | state + year" to absorb effects. It is Python code,
        so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    cluster : str, list of str or array, optional
        A column's name, a list of names for multi-way clustering, or a label for each row. "a:b"
        stands for the cells of two columns.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", "stock-watson", or an object such as
        `cl.Clustered`, `cl.Survey` or `cl.DriscollKraay`. The default is "CV1" with clusters, and
        "iid" without. "stock-watson" needs an unweighted fit with the units first in `absorb`.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "residual" with
        "iid". docs/conventions.md has the details.
    absorb : str, list of str or array, optional
        One or several columns, or cells such as "a:b", whose fixed effects are swept out. No
        intercept is then reported. "state[year]" gives each state a level and a slope in `year`.
    weights : str or array, optional
        A column of weights, or one for each row. Each row is scaled by the root of its weight.
    singletons : {"drop", "keep"}, default "drop"
        What to do with rows that are alone in an absorbed level. They say nothing about the slopes,
        but if kept they count in N and G, as in Stata's xtreg.

    Returns
    -------
    Fit
        It also has `rsquared`, `rsquared_adj` and, with absorbed effects, `rsquared_within`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> fit.tidy()[["estimate", "se"]].round(5)
               estimate       se
    term
    Intercept  11.79325  0.20315
    ses         2.94856  0.12794
    sector      1.93501  0.31718
    """
    columns = {"absorb": absorb, "weights": weights, "singletons": singletons}
    # This builds a Design, gives it to estimate_ols, and adds the standard errors.
    return fit_formula(estimate_ols, formula, data, cluster, cov, dof, columns)


def estimate_ols(design: Design) -> Estimate:
    regression = least_squares(design.X, design.y, design.weights, design.absorb)
    root = None if design.weights is None else np.sqrt(design.weights)
    return Estimate.from_regression(
        regression,
        design,
        model="OLS" if root is None else "WLS",
        kind="ols",
        resid=regression.u if root is None else regression.u / root,
        refit=estimate_ols,
        details=r_squareds(design),
        notes=() if regression.u.any() else (f"The regressors fit {design.outcome!r} exactly.",),
    )
