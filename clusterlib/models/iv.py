"""Instrumental variables: two-stage least squares and two-step GMM."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from clusterlib.basics.aliases import Column, Columns, Data, Dof, Singletons
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, listing, require_choice
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.choices.unclustered import Heteroskedastic
from clusterlib.covariance.estimate import Derived, Estimate
from clusterlib.covariance.sandwich import Scores
from clusterlib.inference.fit import Fit
from clusterlib.inference.prediction import r_squareds
from clusterlib.inference.wald import TestResult
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.models.estimation.jackknife_iv import iv_shifts
from clusterlib.models.estimation.moments import efficient_root, inverse_root, overidentification
from clusterlib.regression.basis import orthonormalise
from clusterlib.regression.least_squares import Regression, least_squares

from .first_stage import first_stage, reduced_form


def iv(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    method: Literal["2sls", "gmm"] = "2sls",
    absorb: Columns = None,
    weights: Column | None = None,
    singletons: Singletons = "drop",
) -> Fit:
    """Fit a linear model with instrumental variables, by 2SLS or two-step GMM.

    "2sls" regresses $y$ on the fitted values of $X$, and its scores are those times $y - Xb$. "gmm"
    then weights the moments $Z'(y - Xb)$ by the inverse of their clustered covariance, or of
    White's without clusters.

    The fit's `first_stage` has a row for each endogenous regressor, with the `F` test of the
    instruments. If there is one such regressor, judge their strength by `effective_F`: above
    `critical_value`, the bias of 2SLS is under a tenth of its worst case (Montiel Olea and Pflueger
    2013). If there are several, judge it by `conditional_F`, which asks whether the instruments
    move each apart from the others (Sanderson and Windmeijer 2016).

    Parameters
    ----------
    formula : str
        Such as "y ~ x + [p ~ z1 + z2]", where z1 and z2 are instruments for the endogenous p. It is
        Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    cluster : str, list of str or array, optional
        A column's name, a list of names for multi-way clustering, or a label for each row. "a:b"
        stands for the cells of two columns.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", or an object such as `cl.Clustered`
        or `cl.Survey`. The default is "CV1" with clusters, and "iid" without.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "residual" (for GMM,
        "normal") with "iid". docs/conventions.md has the details.
    method : {"2sls", "gmm"}, default "2sls"
        The estimator, as described above. "gmm" has no leverages, and so no HC2, HC3 or CV2, and no
        degrees of freedom that adapt to the design.
    absorb : str, list of str or array, optional
        One or several columns whose fixed effects are swept out. "state[year]" gives each state a
        level and a slope in `year`.
    weights : str or array, optional
        A column of weights, or one for each row.
    singletons : {"drop", "keep"}, default "drop"
        What to do with rows that are alone in an absorbed level. They say nothing about the slopes,
        but if kept they count in N and G.

    Returns
    -------
    Fit
        It also has the `rsquared` attributes of `cl.ols`, `first_stage` and, with spare
        instruments, the test `overid`. The last two follow the fit's choice of covariance.

    Examples
    --------
    >>> import clusterlib as cl
    >>> states = cl.datasets.load("cigarettes")
    >>> model = "np.log(packs) ~ [np.log(price) ~ sales_tax + excise_tax]"
    >>> fit = cl.iv(model, states, absorb=["state", "year"], cluster="state")
    >>> print(f"{fit.params.item():.2f}", fit.overid.distribution)
    -1.23 chi2(1)
    """
    require_choice("method", method, ["2sls", "gmm"])
    estimator = partial(estimate_iv, method=method)
    columns = {"absorb": absorb, "weights": weights, "singletons": singletons}
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns, instrumented=True)


def _overid(moments: Scores, slope: Array, K: int, fit: Fit) -> TestResult:
    """Hansen's J from the 2SLS residuals, which under "iid" is Sargan's statistic."""
    cov, (N, m) = fit.options.cov, moments.x.shape
    variance = moments.u @ moments.u / N
    if cov.uses_clusters or isinstance(cov, Heteroskedastic):
        L = efficient_root(moments, fit.clusters if cov.uses_clusters else ())
    else:
        plain = replace(
            fit.estimate, bread=np.eye(m), scores=moments, model_cov=variance * np.eye(m)
        )
        L = inverse_root(cov(plain, fit.clusters).matrix, "the covariance has too little to go on")
    h, D = L @ (moments.u @ moments.x), np.linalg.qr(L @ slope)[0]
    return overidentification(h - D @ (D.T @ h), K)


def estimate_iv(design: Design, method: str) -> Estimate:
    first = reduced_form(design, design.y)
    plain = least_squares(design.X, design.y, design.weights, design.absorb)
    # Both sets of columns are orthonormal, so their products are the whole first stage.
    Z, Q, names = first.scores.x, plain.basis.Z, plain.basis.names(design.names)
    suspect = [name not in design.instrument_names for name in design.names]
    if (plain.basis.aliased & suspect).any():
        raise EstimationError(
            "The model is not identified: "
            f"{listing(np.compress(plain.basis.aliased, design.names).tolist())} "
            "are collinear or absorbed, and one of them is endogenous."
        )
    slope = Z.T @ Q
    k = len(names)
    if len(slope) < k or np.linalg.svd(slope, compute_uv=False)[-1] < 1e-8:
        excluded = [name for name in first.names if name not in design.names]
        raise EstimationError(
            f"The model is not identified: its instruments ({listing(excluded) or 'none'}) "
            "are too few, or unrelated to an endogenous regressor."
        )
    second = orthonormalise(slope)
    shift = second.root @ second.Z.T @ (Z.T @ plain.u)
    u, T = plain.u - Q @ shift, plain.basis.root @ second.root
    basis = replace(plain.basis, Z=Z @ second.Z, root=T)
    regression = Regression(basis, plain.coef + plain.basis.root @ shift, u, plain.effects)

    details = {"first_stage": Derived(first_stage), **r_squareds(design)}
    if len(slope) > k:
        details["overid"] = Derived(partial(_overid, Scores(Z, u), slope, k))
    root = 1 if design.weights is None else np.sqrt(design.weights)
    spare = [name for name in design.instrument_names if name not in (*first.names, *design.names)]
    dropped = f"Dropped the instrument {listing(spare)}: collinear with the others."
    estimate = Estimate.from_regression(
        regression,
        design,
        model="2SLS",
        kind="iv",
        resid=u / root,
        refit=partial(estimate_iv, method=method),
        shifts=iv_shifts,
        details=details,
        notes=(dropped,) if spare else (),
    )
    if method == "2sls":
        return estimate
    L = efficient_root(Scores(Z, u), design.groups) if len(slope) > k else np.eye(k)
    to_shift = np.linalg.pinv(L @ slope) @ L
    shift, bread = to_shift @ (Z.T @ u), plain.basis.root @ to_shift
    u = u - Q @ shift
    return replace(
        estimate,
        model="IV by two-step GMM",
        kind="nonlinear",
        params=estimate.params + plain.basis.root @ shift,
        bread=bread,
        scores=Scores(Z, u),
        model_cov=u @ u / (len(u) - regression.K) * bread @ bread.T,
        resid=u / root,
        regression=None,
        shifts=None,
    )
