"""The generalised method of moments, for moments that the user writes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from clusterlib.basics.aliases import Columns, Data, Dof, Start
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import counted
from clusterlib.basics.errors import EstimationError, InputError, listing
from clusterlib.covariance.choices.options import Cov, Options
from clusterlib.covariance.choices.survey import Survey
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import Scores, sandwich
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.moments import efficient_root, overidentification
from clusterlib.models.estimation.user_function import RowFunction, fit_function
from clusterlib.regression.basis import orthonormalise


def gmm(
    moments: Callable[..., Any],
    start: Start,
    data: Data | None = None,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    steps: Literal[1, 2] = 2,
    weight: ArrayLike | None = None,
    strata: Columns = None,
    jacobian: Callable[..., Any] | None = None,
) -> Fit:
    r"""Estimate from moment conditions of your own, with clustered standard errors.

    It minimises $h'Wh$, where $h$ is the sum of the rows' moments. With $D$ the slope of $h$, the
    bread is $-(D'WD)^{-1} D'W$ (Cameron and Miller 2010, section 7.4). Since there is no model of
    the errors, `cov="iid"` means HC0.

    Parameters
    ----------
    moments : callable
        `moments(params)`, or `moments(params, data)`, gives the N x m moments. `params` arrives as
        an array, in the order of `start`.
    start : dict or list
        The starting values: a dict from the parameters' names, or a list.
    data : DataFrame, optional
        What `moments` is given. Rows whose missing values make its result NaN are dropped and
        counted.
    cluster : str, list of str or array, optional
        A column's name, a list of names for multi-way clustering, or a label for each row. "a:b"
        stands for the cells of two columns.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0", "HC1", "CV0", "CV1", "CV3", or an object such as `cl.Survey`.
        The default is "CV1" with clusters, and "iid" without.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. With a
        clustered covariance the default is "G-1".
    steps : {1, 2}, default 2
        The first step's W is `weight`. The second's is the inverse of $\sum_g h_g h_g'$.
    weight : array-like, optional
        The m x m matrix W of the first step. By default, the identity.
    strata : str, list of str or array, optional
        A survey's strata. The clusters' sums are centred within them, in W and in the default
        covariance (Bhattacharya 2005).
    jacobian : callable, optional
        With the same arguments, it gives the N x m x k derivatives. By default they are found
        numerically.

    Returns
    -------
    Fit
        After two steps with spare moments, it also has Hansen's J test as `overid`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> def same_mean(params, data):
    ...     return data[["x", "y"]] - params[0]
    >>> fit = cl.gmm(same_mean, {"mean": 0}, cl.datasets.load("petersen"), cluster="firm")
    >>> fit.overid.distribution
    'chi2(1)'
    """
    if steps not in (1, 2):
        raise InputError(f"steps must be 1 or 2, not {steps!r}.")
    if strata is not None and cov is None:
        if cluster is None or (
            isinstance(cluster, list) and all(isinstance(c, str) for c in cluster)
        ):
            raise InputError("strata= needs one column of sampling units in cluster=.")
        cov = Survey(cluster, strata)
    estimator = partial(estimate_gmm, steps=steps, weight=weight)
    function = RowFunction(moments, jacobian, data, slice(None))
    options = Options.checked(cov, dof, cluster)
    return fit_function(
        estimator, function, start, options, dimensions=2, cluster=cluster, strata=strata
    )


def _first_root(weight: ArrayLike | None, m: int) -> Array:
    W = np.eye(m) if weight is None else np.asarray(weight, dtype=float)
    if W.shape != (m, m) or not np.allclose(W, W.T, atol=1e-8 * np.abs(W).max()):
        raise InputError(f"weight must be a symmetric {m} x {m} matrix, one row for each moment.")
    try:
        return np.linalg.cholesky(W, upper=True)
    except np.linalg.LinAlgError:
        raise InputError("weight must be positive definite.") from None


def _minimise(
    function: RowFunction, L: Array, start: Array, names: tuple[str, ...]
) -> tuple[Array, Array]:
    """The minimiser of |Lh|, and the bread there."""

    def slope(point: Array, scales: Array) -> Array:
        return L @ function.slopes(point, np.diag(scales)).sum(axis=0) / scales

    scales = function.scales(start)
    with np.errstate(all="ignore"), counted(function, "Minimising") as moments:
        solution = optimize.least_squares(
            lambda p: L @ moments(p).sum(axis=0),
            start,
            partial(slope, scales=scales),
            x_scale=scales,
            xtol=1e-13,
            ftol=1e-15,
            gtol=None,
        )
    point = solution.x
    D = slope(point, function.scales(point))
    if not np.isfinite(D).all() or not D.any():
        raise EstimationError("GMM did not converge. Try other start values.")
    basis = orthonormalise(D)
    if basis.aliased.any():
        raise EstimationError(
            f"The moments do not identify {listing(np.compress(basis.aliased, names).tolist())}."
        )
    bread, h = -basis.root @ basis.Z.T @ L, function(point)
    step = bread @ h.sum(axis=0)
    if (np.abs(step) > 1e-4 * np.sqrt(np.diag(sandwich(bread, h)))).any():
        raise EstimationError("GMM did not converge. Try other start values.")
    return point + step, bread


def estimate_gmm(
    design: Design, function: RowFunction, start: Array, steps: int, weight: ArrayLike | None
) -> Estimate:
    function = function.on(design)
    (N, m), k = function(start).shape, len(start)
    if m < k:
        raise InputError(f"{m} moments cannot identify {k} parameters.")
    L = _first_root(weight, m)
    if m == k and len((basis := orthonormalise(function(start))).kept) == m:
        L = basis.root.T  # the weights cannot change the answer, so take those that suit the search
    params, bread = _minimise(function, L, start, design.names)
    details = {}
    if steps == 2 and m > k:
        L = efficient_root(Scores(function(params), np.ones(N)), design.groups, design.strata)
        params, bread = _minimise(function, L, params, design.names)
        details["overid"] = overidentification(L @ function(params).sum(axis=0), k)
    h = function(params)
    return Estimate(
        model="Two-step GMM" if details else "GMM",
        kind="nonlinear",
        design=design,
        names=design.names,
        params=params,
        bread=bread,
        scores=Scores(h, np.ones(N)),
        model_cov=sandwich(bread, h),
        resid=np.full(N, np.nan),
        aliased=np.zeros(k, dtype=bool),
        refit=partial(estimate_gmm, function=function, start=params, steps=steps, weight=weight),
        details=details,
    )
