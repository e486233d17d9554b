"""Instrumental variables: two-stage least squares and two-step GMM."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..covariance.sandwich import Scores
from ..design.arrays import Array
from ..design.build import Design
from ..design.errors import EstimationError, InputError, listing, require_choice
from ..design.formula import split_instruments
from ..design.regression import Regression, least_squares, orthonormalise
from ..inference.covariances import Heteroskedastic
from ..inference.estimate import Derived, Estimate
from ..inference.fit import Fit, fit_formula
from ..inference.moments import efficient_root, inverse_root, overidentification
from ..inference.options import Cov, Dof
from ..inference.wald import TestResult
from .ols import estimate_ols


def iv(
    formula: str,
    data: Any,
    *,
    cluster: Any = None,
    cov: Cov = None,
    dof: Dof = None,
    method: str = "2sls",
    absorb: Any = None,
    weights: Any = None,
    singletons: str = "drop",
) -> Fit:
    """Fit "y ~ x + [p ~ z1 + z2]", where z1 and z2 are instruments for the endogenous p.

    "2sls" regresses y on the fitted values of X, and its scores are those times y - Xb. "gmm"
    then weights the moments Z'(y - Xb) by the inverse of their clustered covariance, or of White's
    without clusters. The fit adds `first_stage`, the F test of the instruments for each endogenous
    regressor, and with spare instruments `overid`. Both follow the fit's choice of covariance.

    >>> import clusterlib as cl
    >>> states = cl.datasets.load("cigarettes")
    >>> model = "np.log(packs) ~ [np.log(price) ~ sales_tax + excise_tax]"
    >>> fit = cl.iv(model, states, absorb=["state", "year"], cluster="state")
    >>> print(f"{fit.params.item():.2f}", fit.overid.distribution)
    -1.23 chi2(1)
    """
    require_choice("method", method, ["2sls", "gmm"])
    structural, instruments = split_instruments(formula)
    columns = {
        "absorb": absorb,
        "weights": weights,
        "singletons": singletons,
        "instruments": instruments,
    }

    def estimator(design: Design) -> Estimate:
        return estimate_iv(replace(design, formula=formula), method)

    return fit_formula(estimator, structural, data, cluster, cov, dof, **columns)


def reduced_form(design: Design, outcome: Array) -> Estimate:
    """OLS on the exogenous regressors and then the excluded instruments."""
    if design.instruments is None:
        raise InputError("This needs a fit by cl.iv.")
    order = np.argsort(
        [name not in design.names for name in design.instrument_names], kind="stable"
    )
    names = tuple(design.instrument_names[j] for j in order)
    return estimate_ols(replace(design, X=design.instruments[:, order], y=outcome, names=names))


def endogenous(estimate: Estimate) -> dict[str, Array]:
    design = estimate.design
    names = [name for name in estimate.names if name not in design.instrument_names]
    return {name: design.X[:, design.names.index(name)] for name in names}


def instruments_f(fit: Fit, outcome: Array) -> TestResult:
    """The F test, with the fit's covariance, that the excluded instruments do not explain this."""
    reduced = reduced_form(fit.estimate.design, outcome)
    null = ", ".join(
        f"`{name}` = 0" for name in reduced.names if name not in fit.estimate.design.names
    )
    return Fit.of(reduced, fit.clusters, fit.options).wald(null)


def _first_stage(fit: Fit) -> pd.DataFrame:
    tests = {name: instruments_f(fit, values) for name, values in endogenous(fit.estimate).items()}
    rows = {name: [t.statistic, t.df, t.df_denom, t.pvalue] for name, t in tests.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["F", "df", "df_denom", "pvalue"])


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
    first, plain = (
        reduced_form(design, design.y),
        least_squares(design.X, design.y, design.weights, design.absorb),
    )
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
    shift = second.T @ second.Z.T @ (Z.T @ plain.u)
    u, T = plain.u - Q @ shift, plain.basis.T @ second.T
    basis = replace(plain.basis, Z=Z @ second.Z, T=T)
    regression = Regression(basis, plain.coef + plain.basis.T @ shift, u, plain.effects)

    details = {"first_stage": Derived(_first_stage)}
    if len(slope) > k:
        details["overid"] = Derived(partial(_overid, Scores(Z, u), slope, k))
    root = 1 if design.weights is None else np.sqrt(design.weights)
    spare = [name for name in design.instrument_names if name not in (*first.names, *design.names)]
    estimate = Estimate.from_regression(
        regression,
        design,
        model="2SLS",
        kind="iv",
        resid=u / root,
        refit=partial(estimate_iv, method=method),
        details=details,
        notes=(f"Dropped the instrument {listing(spare)}: collinear with the others.",)
        if spare
        else (),
    )
    if method == "2sls":
        return estimate
    L = efficient_root(Scores(Z, u), design.groups) if len(slope) > k else np.eye(k)
    to_shift = np.linalg.pinv(L @ slope) @ L
    shift, bread = to_shift @ (Z.T @ u), plain.basis.T @ to_shift
    u = u - Q @ shift
    return replace(
        estimate,
        model="IV by two-step GMM",
        kind="nonlinear",
        params=estimate.params + plain.basis.T @ shift,
        bread=bread,
        scores=Scores(Z, u),
        model_cov=u @ u / (len(u) - regression.K) * bread @ bread.T,
        resid=u / root,
        regression=None,
    )
