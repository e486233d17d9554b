"""Maximum likelihood for a log likelihood that the user writes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from clusterlib.basics.aliases import Columns, Data, Dof, Start
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import counted
from clusterlib.basics.errors import EstimationError, listing
from clusterlib.covariance.choices.options import Cov, Options
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.likelihood import Maximum, standardised
from clusterlib.models.estimation.user_function import RowFunction, fit_function


def mle(
    loglik: Callable[..., Any],
    start: Start,
    data: Data | None = None,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    score: Callable[..., Any] | None = None,
) -> Fit:
    r"""Fit a likelihood of your own, with clustered standard errors.

    The covariance is $H^{-1} (\sum_g s_g s_g') H^{-1}$ for the Hessian $H$ and the clusters' score
    sums (Cameron and Miller 2010, equation 21).

    Parameters
    ----------
    loglik : callable
        `loglik(params)`, or `loglik(params, data)`, gives the log likelihood of each of the N rows.
        `params` arrives as an array, in the order of `start`.
    start : dict or list
        The starting values: a dict from the parameters' names, or a list.
    data : DataFrame, optional
        What `loglik` is given. Rows whose missing values make its result NaN are dropped and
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
    score : callable, optional
        With the same arguments, it gives the N x k derivatives. By default they are found
        numerically.

    Returns
    -------
    Fit
        It also has `llf`, the log likelihood. Its `resid` is NaN.

    Examples
    --------
    >>> import numpy as np
    >>> import clusterlib as cl
    >>> def poisson(params, data):
    ...     return data["y"] * params[0] - np.exp(params[0])
    >>> epil = cl.datasets.load("epil")
    >>> fit = cl.mle(poisson, {"log_mean": 0}, epil, cluster="subject")
    >>> print(np.allclose(np.exp(fit.params), epil["y"].mean()))
    True
    """
    function = RowFunction(loglik, score, data, slice(None))
    options = Options.checked(cov, dof, cluster)
    return fit_function(estimate_mle, function, start, options, dimensions=1, cluster=cluster)


def _terms(function: RowFunction, T: Array, params: Array) -> tuple[Array, Array]:
    return function(T @ params), function.slopes(T @ params, T)


def _rough_search(function: RowFunction, start: Array) -> Array:
    """BFGS, restarted with fresh scales until it stops moving, since the start's may be far off."""

    def loss(shift: Array, origin: Array, scales: Array, unit: float) -> tuple[float, Array]:
        point = origin + scales * shift
        value, slope = function(point).mean(), function.slopes(point, np.diag(scales)).mean(axis=0)
        is_finite = np.isfinite([value, *slope]).all()
        return (-value / unit, -slope / unit) if is_finite else (np.inf, 0 * shift)

    for _ in range(40):
        scales, values = function.scales(start), function(start)
        unit = values.std() + 1e-3 * np.abs(values).mean() + 1e-300
        with counted(loss, "Maximising") as counting:
            shift = optimize.minimize(
                counting, 0 * start, (start, scales, unit), "BFGS", True, options={"maxiter": 60}
            ).x
        start = start + scales * shift
        if np.abs(shift).max() < 0.01:
            break
    return start


def estimate_mle(design: Design, function: RowFunction, start: Array) -> Estimate:
    function = function.on(design)
    with np.errstate(all="ignore"):  # near the maximum, the scores show how to scale the last steps
        near = _rough_search(function, start)
        scales = function.scales(near)
        scores = function.slopes(near, np.diag(scales))
    if not np.isfinite(scores).all() or not np.linalg.norm(scores):
        raise EstimationError("The search for a maximum did not converge. Try other start values.")
    basis, _, T = standardised(scores, 100 * np.linalg.norm(scores, axis=0))
    if basis.aliased.any():
        names = listing(np.compress(basis.aliased, design.names).tolist())
        raise EstimationError(f"The likelihood does not identify {names}, or did not converge.")
    T = scales[:, None] * T
    N, terms = len(design.y), partial(_terms, function, T)
    maximum = Maximum.find(terms, np.linalg.solve(T, near), T, N, "Maximum likelihood")
    return maximum.estimate(
        design,
        {},
        model="Maximum likelihood",
        names=design.names,
        resid=np.full(N, np.nan),
        aliased=basis.aliased,
        refit=partial(estimate_mle, function=function, start=T @ maximum.params),
    )
