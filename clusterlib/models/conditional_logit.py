"""The logit model with a fixed effect for each group, which conditioning removes."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from clusterlib.basics.aliases import Columns, Data, Dof
from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.families import FAMILIES
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.models.estimation.likelihood import Maximum, standardised
from clusterlib.regression.effects import Effects


def conditional_logit(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    groups: Columns = None,
) -> Fit:
    r"""Fit a logit with a fixed effect for each group, by conditioning the effects away.

    It maximises the probability of each group's outcomes given their sum (Chamberlain 1980). That
    is $\exp(\sum_i y_i x_i'b)$ over the same expression summed over every placing of that many
    ones. A recursion does that sum in $N_g^2$ steps. Groups whose outcome never varies say nothing
    about $b$, and are dropped and reported. There is no intercept.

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
        The covariance: "iid", "CV0", "CV1" or "CV3". The default is "CV1" with clusters, which
        must hold whole groups, and "iid" without.
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. With a
        clustered covariance the default is "G-1".
    groups : str or array, optional
        The column whose rows share an effect, if it is not `cluster`.

    Returns
    -------
    Fit
        It also has `llf`, the conditional log likelihood.

    Examples
    --------
    >>> import warnings
    >>> import clusterlib as cl
    >>> with warnings.catch_warnings(action="ignore"):
    ...     fit = cl.conditional_logit("resp ~ age", cl.datasets.load("ohio"), cluster="id")
    >>> print(f"{fit.params['age']:.2f}", fit.n_clusters)
    -0.18 {'id': 164}
    """
    columns = {"groups": groups, "within_groups": True}
    return fit_formula(estimate_conditional_logit, formula, data, cluster, cov, dof, columns)


def _partial_sums(eta: Array, most: int) -> Array:
    """[t, g, s] is log sum exp(d'eta) over all d with s ones among group g's first t rows."""
    table = np.full((eta.shape[1] + 1, len(eta), most + 1), -np.inf)
    table[:, :, 0] = 0
    for t, column in enumerate(eta.T):  # if d_t is 0 the earlier rows have s ones, or else s - 1
        table[t + 1, :, 1:] = np.logaddexp(table[t, :, 1:], table[t, :, :-1] + column[:, None])
    return table


def _conditional(eta: Array, y: Array, groups: Grouping) -> tuple[Array, Array]:
    """Each group's log denominator, and each row's probability of a one given the group's sum."""
    denominators, p = np.empty(groups.count), np.empty(len(y))
    for chosen, rows in groups.batches(int(groups.sums(y).max()) + 1):
        ones, each = y[rows].sum(axis=1).astype(int), np.arange(len(rows))
        before = _partial_sums(eta[rows], ones.max())
        after = _partial_sums(eta[rows][:, ::-1], ones.max())[-2::-1]
        denominators[chosen] = before[-1, each, ones]
        # Row t is a one if s ones come before it and the other (ones - 1 - s) after it.
        rest = ones[:, None] - 1 - np.arange(ones.max() + 1)
        ways = np.where(rest >= 0, before[:-1] + after[:, each[:, None], rest], -np.inf)
        p[rows] = np.exp(special.logsumexp(ways, axis=2).T + eta[rows] - denominators[chosen, None])
    return denominators, p


def _terms(X: Array, y: Array, groups: Grouping, params: Array) -> tuple[Array, Array]:
    eta = X @ params
    denominators, p = _conditional(eta, y, groups)
    return groups.sums(y * eta) - denominators, groups.sums(X, y - p)


def estimate_conditional_logit(design: Design) -> Estimate:
    FAMILIES["logit"].validate(design.y, design.outcome)
    groups = design.single_grouping("The conditional logit")
    constant = np.isin(groups.means(design.y), [0, 1])
    design, notes = design.without_groups(groups, constant, f"where {design.outcome} never varies")
    groups, slopes = design.groups[0], [name != "Intercept" for name in design.names]
    names, raw = tuple(np.compress(slopes, design.names).tolist()), design.X[:, slopes]
    basis, X, T = standardised(Effects((groups,)).sweep(raw), np.linalg.norm(raw, axis=0))
    terms = partial(_terms, X, design.y, groups)
    what = "The conditional logit (is the outcome perfectly separated?)"
    maximum = Maximum.find(terms, np.zeros(len(T)), T, len(X), what, groups)
    return maximum.estimate(
        design,
        {},
        model=f"Conditional logit (by {groups.name})",
        names=basis.names(names),
        resid=design.y - _conditional(X @ maximum.params, design.y, groups)[1],
        aliased=basis.aliased[basis.kept],
        refit=estimate_conditional_logit,
        notes=notes + basis.notes(names, "the groups' effects or earlier regressors"),
    )
