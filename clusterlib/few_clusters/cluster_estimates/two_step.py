"""Estimators that first reduce each cluster to one number, and then explain those G numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import linalg

from clusterlib.basics.aliases import Columns, Data
from clusterlib.basics.arrays import Array, require_memory
from clusterlib.basics.errors import EstimationError, InputError, require_choice, warn
from clusterlib.covariance.choices.options import Options
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inference.wald import TestResult
from clusterlib.inputs.columns.sample import Sample
from clusterlib.inputs.design.from_formula import build
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.formula.parse import require_parts
from clusterlib.models.ols import estimate_ols
from clusterlib.regression.least_squares import least_squares


@dataclass(frozen=True, eq=False)
class _FirstStep:
    """The clusters' intercepts as a design of G rows. Their sampling errors have covariance
    diag(noise) + shared shared', the second part from the slopes that they have in common."""

    design: Design
    noise: Array
    shared: Array
    details: dict[str, Any]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, formula: str, data: Data, cluster: Columns, separate: bool = False) -> _FirstStep:
        require_parts(formula)
        design = build(formula, data, cluster=cluster, within_groups=True)
        groups, X, names = design.single_grouping("A two-step estimator"), design.X, design.names
        (N, k), G = X.shape, groups.count
        X_bar, y_bar = groups.means(X), groups.means(design.y)
        level = np.abs(X - X_bar[groups.codes]).max(axis=0) <= 1e-10 * np.abs(X).max(axis=0)
        if not 0 < level.sum() < G:
            raise InputError(
                f"{level.sum()} regressors, any intercept included, are constant within clusters. "
                f"The second step needs at least one, and fewer than the {G} clusters."
            )
        u, slopes, shared = design.y - y_bar[groups.codes], pd.Series(dtype=float), np.zeros((G, 0))
        notes: tuple[str, ...] = ()
        if not level.all():
            varying = tuple(np.compress(~level, names).tolist())
            within = least_squares(X[:, ~level], design.y, absorb=(groups,))
            u, slopes = within.u, pd.Series(within.coef, within.basis.names(varying))
            y_bar = y_bar - within.predict(X_bar[:, ~level])
            shared = X_bar[:, ~level][:, within.basis.kept] @ within.basis.root
            notes = within.notes(varying)
        variance = u @ u / max(1, N - G - len(slopes))
        variances = groups.sums(u**2) / np.maximum(groups.sizes - 1, 1) if separate else variance

        frame = pd.DataFrame(index=groups.labels.rename(groups.name))
        frame.attrs = design.sample.frame.attrs
        collapsed = Design(
            sample=Sample(frame, np.ones(G, dtype=bool), design.sample.dropped),
            formula=formula,
            outcome=design.outcome,
            names=tuple(names[j] for j in range(k) if level[j]),
            y=y_bar,
            X=X_bar[:, level],
            terms=design.terms,
        )
        details = {"within_params": slopes, "intercepts": pd.Series(y_bar, frame.index)}
        return cls(collapsed, variances / groups.sizes, shared * np.sqrt(variance), details, notes)

    def fit(self, estimate: Estimate, model: str, **details: Any) -> Fit:
        notes = self.notes + estimate.notes
        warn(*notes)
        estimate = replace(estimate, model=model, details=self.details | details, notes=notes)
        return Fit.of(estimate, (), Options.checked(None, None, None))


def donald_lang(
    formula: str, data: Data, *, cluster: Columns, weighting: Literal["fgls", "equal"] = "fgls"
) -> Fit:
    r"""Estimate the effects of cluster-level regressors from one number for each cluster.

    Step one fits the regressors that vary within clusters, with an intercept for each cluster. Step
    two regresses the $G$ intercepts on the $L$ regressors that do not, and tests with $t(G - L)$
    (Donald and Lang 2007). That is exact for normal random effects, equal sizes and no regressors
    that vary within clusters, and otherwise an approximation.

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    cluster : str or array
        A column's name, or a label for each row.
    weighting : {"fgls", "equal"}, default "fgls"
        The weights of step two. "fgls" is the inverse of $\sigma_a^2 + \sigma_e^2/N_g$, and "equal"
        is OLS.

    Returns
    -------
    Fit
        The regression of step two, with a row for each cluster. It also has `intercepts` and
        `within_params`, from step one.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.donald_lang("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> print(list(fit.params.index), fit.dof["sector"])
    ['Intercept', 'sector'] 158.0
    """
    require_choice("weighting", weighting, ["fgls", "equal"])
    first = _FirstStep.of(formula, data, cluster)
    design = first.design
    if weighting == "fgls":
        plain = least_squares(design.X, design.y)
        plain.require_residuals(design.outcome)
        excess = plain.u @ plain.u - (1 - plain.leverages()) @ first.noise
        between = max(excess / (len(plain.u) - plain.K), 0)
        design = replace(design, weights=1 / (between + first.noise))
    return first.fit(estimate_ols(design), f"Donald-Lang ({weighting} weights, a row a cluster)")


def minimum_distance(
    formula: str,
    data: Data,
    *,
    cluster: Columns,
    variances: Literal["common", "separate"] = "common",
) -> Fit:
    """Estimate the effects of cluster-level regressors if clusters have no shocks, and test that.

    It is GLS of the clusters' intercepts $d$ on the $L$ regressors $X$ that are constant within
    clusters. It minimises $(d - Xb)' V^{-1} (d - Xb)$, where $V$ is the sampling covariance of $d$.
    The estimate is normal as the clusters grow large (Wooldridge 2006).

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    cluster : str or array
        A column's name, or a label for each row.
    variances : {"common", "separate"}, default "common"
        Whether the rows' errors have one variance, or one for each cluster.

    Returns
    -------
    Fit
        It has a row for each cluster, and `intercepts` and `within_params` as in `cl.donald_lang`.
        Its `overid` is the minimum, a chi-square test with $G - L$ degrees of freedom that there is
        indeed no shock. If that rejects, use `cl.donald_lang`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.minimum_distance("mathach ~ sector", cl.datasets.load("hsb"), cluster="school")
    >>> fit.overid.distribution, fit.overid.pvalue < 0.001
    ('chi2(158)', True)
    """
    require_choice("variances", variances, ["common", "separate"])
    first = _FirstStep.of(formula, data, cluster, separate=variances == "separate")
    if not (first.noise > 0).all():
        raise EstimationError("A cluster has no residual variation, so it cannot be weighted.")
    G = len(first.noise)
    require_memory(G, G, "The intercepts' covariance", "With so many clusters, use cl.ols.")
    root = np.linalg.cholesky(np.diag(first.noise) + first.shared @ first.shared.T)
    whiten = partial(linalg.solve_triangular, root, lower=True)
    design = replace(first.design, X=whiten(first.design.X), y=whiten(first.design.y))
    estimate = estimate_ols(design)
    estimate = replace(
        estimate,
        model_cov=estimate.bread @ estimate.bread.T,
        asymptotic=True,
        resid=root @ estimate.resid,
        fitted=root @ (design.y - estimate.resid),
    )
    u = estimate.scores.u
    overid = TestResult.chi2("no cluster shocks", float(u @ u), G - estimate.K)
    return first.fit(estimate, "Minimum distance (a row a cluster)", overid=overid)
