"""Feasible GLS with a model for the correlation within groups."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Column, Columns, Data, Dof, Singletons
from clusterlib.basics.arrays import Array, require_memory
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.design.panel import Panel
from clusterlib.models.estimation.autoregression import regress_on_lags, stationary, without_bias
from clusterlib.models.estimation.correlations import AR, Whitening
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.regression.absorbed_slopes import DOUBLE_PRECISION, Slopes, plain
from clusterlib.regression.basis import orthonormalise
from clusterlib.regression.effects import Effects, dummies
from clusterlib.regression.least_squares import least_squares

from .estimation import correlations


def fgls(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    groups: Columns = None,
    correlation: Literal["exchangeable", "unstructured"] | AR = "exchangeable",
    time: Column | None = None,
    absorb: Columns = None,
    singletons: Singletons = "drop",
    bias_correction: bool = True,
) -> Fit:
    r"""Fit a linear model by feasible GLS, under serial or equal correlation within groups.

    The estimate is $b = (X'\Omega^{-1}X)^{-1} X'\Omega^{-1}y$, with $\Omega$ estimated once from
    OLS residuals. Robust covariances are those of the whitened regression, which is equation 13 of
    Cameron and Miller (2010).

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    cluster : str, list of str or array, optional
        A column's name, or a label for each row. It also defines the groups unless `groups` does,
        and one of the two is needed. For multi-way clustering, give a list of names and `groups`
        too.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", or an object such as `cl.Clustered`
        or `cl.Survey`. The default is "CV1" with clusters, and "iid" without.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "normal" with "iid".
        docs/conventions.md has the details.
    groups : str or array, optional
        The column whose rows are correlated, if it is not `cluster`.
    correlation : str or AR, default "exchangeable"
        "exchangeable", "unstructured" (Kiefer 1980) or `cl.AR(p)`.
    time : str or array, optional
        The column of periods, which "unstructured" and `cl.AR(p)` need.
    absorb : str, list of str or array, optional
        One or several columns whose fixed effects are swept out. "state[year]" gives each state a
        level and a slope in `year`.
    singletons : {"drop", "keep"}, default "drop"
        What to do with rows that are alone in an absorbed level. They say nothing about the slopes,
        but if kept they count in N and G.
    bias_correction : bool, default True
        Absorbing the groups' own effects biases the estimate of $\Omega$. This removes the bias, by
        Hansen (2007b) for AR(p) and by Hausman and Kuersteiner (2008) for "unstructured", which
        then needs a balanced panel.

    Returns
    -------
    Fit
        It also has the estimated correlation, as `rho` (exchangeable), `omega` (unstructured) or
        `ar`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> panel = cl.simulate.ar1(0, [8] * 2000, rho=0.6)
    >>> options = dict(cluster="g", absorb="g", time="t", correlation=cl.AR(1))
    >>> for corrected in (False, True):
    ...     fit = cl.fgls("y ~ x", panel, bias_correction=corrected, **options)
    ...     print(f"{fit.ar.item():.1f}")
    0.3
    0.6
    """
    correlations.require_correlation(correlation, "exchangeable", "unstructured")
    estimator = partial(estimate_fgls, correlation=correlation, bias_correction=bias_correction)
    columns = {"groups": groups, "time": time, "absorb": absorb, "singletons": singletons}
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns)


def scott_holt_bound(rho: float | Array, largest: float | Array) -> Any:
    r"""Compute the most that GLS can take off the variance of OLS, under equicorrelation.

    It is $1/[1 + 4(1 - \rho)(1 + (n - 1)\rho)/(n\rho)^2]$ for a largest cluster of $n$ rows (Scott
    and Holt 1982).

    Parameters
    ----------
    rho : float or array
        The correlation of the errors within a cluster.
    largest : float or array
        The number of rows in the largest cluster.

    Returns
    -------
    float or array
        The gain, as a share of the variance of OLS.

    Examples
    --------
    >>> import clusterlib as cl
    >>> print(f"{cl.scott_holt_bound(0.05, 20):.0%}")
    12%
    """
    if not (np.all((rho >= 0) & (rho <= 1)) and np.all(largest >= 2)):
        raise InputError("rho must lie between 0 and 1, and a cluster must have two rows or more.")
    return (largest * rho / (2 + (largest - 2) * rho)) ** 2


def _hausman_kuersteiner(design: Design, panel: Panel, others: Array) -> Array:
    """Y' M_V Y / tr(M_V) for the demeaned outcomes Y, where V holds a constant and every unit's
    paths of the regressors. Whatever the coefficients, V explains the whole mean of Y."""
    columns = Effects((panel.units,)).sweep(np.column_stack([design.y, design.X, others]))
    grid = panel.spread(columns)
    G, T = panel.shape
    V = np.column_stack([np.ones(G), grid[:, :, 1:].reshape(G, -1)])
    lengths = np.linalg.norm(np.column_stack([design.X, others]), axis=0)
    Z = orthonormalise(V, np.r_[np.sqrt(G), np.tile(lengths, T)]).Z
    if G - Z.shape[1] < T - 1:
        raise EstimationError(
            f"The regressors' paths use up {Z.shape[1]} of the {G} units, which leaves too few "
            "for the Hausman-Kuersteiner correction. Use cl.AR(p), or bias_correction=False."
        )
    rest = grid[:, :, 0] - Z @ (Z.T @ grid[:, :, 0])
    return rest.T @ rest / (G - Z.shape[1])


def _dummies(effects: list[Grouping], N: int) -> Array:
    way_out = "Absorb only the groups and effects with few levels, such as periods."
    require_memory(2 * N, sum(effect.count for effect in effects), "The other effects", way_out)
    return dummies(effects, np.ones(N)).toarray() if effects else np.empty((N, 0))


def _whitening(
    design: Design, correlation: str | AR, own: list[Grouping], corrected: bool, others: Array
) -> Whitening:
    groups, first = design.groups[0], least_squares(design.X, design.y, absorb=design.absorb)
    first.require_residuals(design.outcome)
    if correlation == "exchangeable":
        if own:
            raise InputError(
                f"Absorbing {groups.name!r} removes an exchangeable correlation, and leaves OLS. "
                "Use cl.ols, or another correlation."
            )
        return correlations.exchangeable(first.u, groups, first.K)
    panel = Panel.of(groups, design.time, spaced=isinstance(correlation, AR))
    if isinstance(correlation, AR):
        trends = [effect.loading for effect in own if isinstance(effect, Slopes)]
        a = regress_on_lags(first.u, panel, correlation.p)
        a, notes = without_bias(a, panel, trends) if corrected else stationary(a)
        return correlations.autoregressive(a, panel, notes)
    if not own:
        return correlations.unstructured(correlations.mean_products(first.u, panel), panel)
    if not panel.present.all():
        raise InputError(
            f"With {groups.name!r} absorbed, an unstructured matrix needs every period for every "
            "unit. Drop the units that have gaps, or use cl.AR(p)."
        )
    if corrected and own[1:]:
        raise InputError(
            f"The correction of an unstructured matrix does not allow for {own[1].name!r}. Use "
            "cl.AR(p), or leave the slopes out."
        )
    if corrected:
        S = _hausman_kuersteiner(design, panel, others)
    else:
        S = correlations.mean_products(first.u, panel)
    # Demeaning makes S singular. Adding a constant changes nothing once the units have effects.
    whitening = correlations.unstructured(S + np.trace(S) / S.size, panel)
    return replace(whitening, details={"omega": pd.DataFrame(S)})


def estimate_fgls(design: Design, correlation: str | AR, bias_correction: bool) -> Estimate:
    groups, (N, k) = design.single_grouping("Feasible GLS"), design.X.shape
    alike = [e for e in design.absorb if e.count == groups.count and e.nested_in(groups)]
    # The groups' own effects: their dummies, and then any slopes of theirs.
    slopes = [effect for effect in alike if isinstance(effect, Slopes)]
    own = [*plain(tuple(alike))[:1], *slopes]
    others = _dummies([effect for effect in design.absorb if effect not in alike], N)
    whitening = _whitening(design, correlation, own, bool(own) and bias_correction, others)
    columns = [design.X, design.y, others, *(effect.loading for effect in slopes), np.ones(N)]
    white, weights = whitening.apply(np.column_stack(columns)), None
    if own:
        # Whitening turns a group's dummy into some column c, which cannot be absorbed. Dividing
        # each row by its c makes it a dummy again, and the weight c^2 undoes that division.
        ones = np.where(np.abs(white[:, -1]) > 1e-100, white[:, -1], 1e-100)
        white, weights = white / ones[:, None], ones**2
    X, y, nuisance, trends = np.split(white[:, :-1], [k, k + 1, k + 1 + others.shape[1]], axis=1)
    absorb = own[:1] + [
        replace(own_slopes, values=values, previous=None, precision=DOUBLE_PRECISION)
        for own_slopes, values in zip(slopes, trends.T, strict=True)
    ]
    regression = least_squares(
        X, y[:, 0], weights, tuple(absorb), nuisance if others.size else None
    )
    resid = design.y - regression.predict(design.X)
    corrected = ", bias-corrected" if own and bias_correction else ""
    return Estimate.from_regression(
        regression,
        design,
        scale=1.0 if correlation == "unstructured" else None,
        model=f"Feasible GLS ({correlation} within {groups.name}{corrected})",
        kind="gls",
        resid=Effects(design.absorb).sweep(resid) if design.absorb else resid,
        refit=partial(estimate_fgls, correlation=correlation, bias_correction=bias_correction),
        details=whitening.details,
        notes=whitening.notes,
    )
