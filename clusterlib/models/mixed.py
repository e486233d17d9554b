"""Hierarchical linear models: random slopes, a third level, or crossed intercepts."""

from __future__ import annotations

from functools import partial
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Columns, Data, Dof
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, InputError, listing, require_choice
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.models.estimation.likelihood import maximise
from clusterlib.models.estimation.mixed_likelihood import MixedLikelihood, Term
from clusterlib.regression.basis import orthonormalise
from clusterlib.regression.least_squares import least_squares


def mixed(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    groups: Columns = None,
    slopes: Columns = None,
    method: Literal["reml", "ml"] = "reml",
) -> Fit:
    """Fit a linear model with random slopes, or with nested or crossed random intercepts.

    The model is $y = x'b + z'v_g + e$ with normal effects $v_g$ (Cameron and Miller 2010, equation
    16). $z$ holds an intercept and the `slopes`, whose effects may be correlated. Robust
    covariances are the whitened regression's.

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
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
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "normal" with "iid".
        docs/conventions.md has the details.
    groups : str, list of str or array, optional
        One or two columns whose rows share effects. By default, `cluster`. If the labels of one are
        nested in the other's, the model has three levels, and otherwise the intercepts are crossed.
    slopes : str, list of str or array, optional
        The columns whose coefficients vary between the groups of the first column.
    method : {"reml", "ml"}, default "reml"
        Restricted or plain maximum likelihood.

    Returns
    -------
    Fit
        It also has `random_cov` (a matrix for each column of groups), `residual_variance`,
        `components` (as standard deviations and correlations), `llf` and, without slopes, `icc`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.mixed("mathach ~ ses", cl.datasets.load("hsb"), cluster="school", slopes=["ses"])
    >>> fit.components.round(2)
    school: sd(Intercept)           2.20
    school: sd(ses)                 0.64
    school: corr(Intercept, ses)   -0.11
    sd(residual)                    6.07
    dtype: float64
    """
    require_choice("method", method, ["reml", "ml"])
    estimator = partial(estimate_mixed, method=method)
    columns = {"groups": groups, "slopes": slopes}
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns)


def _terms(design: Design) -> tuple[list[Term], Array]:
    """The terms in the user's order, and the matrix that turns their effects into the user's."""
    if len(design.groups) not in (1, 2):
        raise InputError("A mixed model needs one or two columns in groups= or cluster=.")
    N = len(design.y)
    Z = np.ones((N, 1)) if design.slopes is None else np.column_stack([np.ones(N), design.slopes])
    # Orthogonal columns turn a correlation near -1, as from an uncentred age, into a mild one.
    basis = orthonormalise(Z)
    if len(basis.kept) < Z.shape[1]:
        raise EstimationError(
            f"The slopes {listing(design.slope_names)} are constant or collinear."
        )
    terms = [Term(design.groups[0], basis.Z * np.sqrt(N))]
    terms += [Term(groups, Z[:, :1]) for groups in design.groups[1:]]
    for term in terms:
        if term.groups.count * term.q >= N:
            raise EstimationError(
                f"{term.groups.name!r} has {term.groups.count * term.q:,} random effects for "
                f"{N:,} rows, so they cannot be told from the residuals."
            )
    return terms, basis.root * np.sqrt(N)


def _arranged(terms: list[Term]) -> tuple[Term, Term | None, bool]:
    if len(terms) == 1:
        return terms[0], None, False
    finer, coarser = sorted(terms, key=lambda term: -term.groups.count)
    if not finer.groups.nested_in(coarser.groups):
        return (terms[0], terms[1], True) if terms[0].q > 1 else (finer, coarser, True)
    if finer.groups.count == coarser.groups.count:
        raise EstimationError(
            f"{finer.groups.name!r} and {coarser.groups.name!r} are the same groups."
        )
    return finer, coarser, False


def _components(random_cov: dict[str, pd.DataFrame], variance: float) -> pd.Series:
    components: dict[str, Any] = {}
    for group, V in random_cov.items():
        sd = pd.Series(np.sqrt(np.diag(V)), V.index)
        components |= {f"{group}: sd({name})": value for name, value in sd.items()}
        for a, b in combinations(V.index, 2):
            components[f"{group}: corr({a}, {b})"] = V.loc[a, b] / max(sd[a] * sd[b], 1e-300)
    return pd.Series(components | {"sd(residual)": np.sqrt(variance)})


def estimate_mixed(design: Design, method: str) -> Estimate:
    terms, to_user = _terms(design)
    pooled = least_squares(design.X, design.y)
    pooled.require_residuals(design.outcome)
    W = np.column_stack([pooled.basis.Z, pooled.u])
    likelihood = MixedLikelihood(W, *_arranged(terms), reml=method == "reml")
    params, _ = maximise(likelihood.per_group, likelihood.start(), "The mixed model")
    white = likelihood.whiten(np.column_stack([design.X, design.y]), params)
    regression = least_squares(white[:, :-1], white[:, -1])
    variance = float(regression.u @ regression.u / likelihood.dof)

    factors = dict(zip(likelihood.terms, likelihood.factors(params), strict=True))
    random_cov, notes = {}, []
    for term in terms:
        if np.linalg.svd(factors[term], compute_uv=False)[-1] < 1e-4:
            what = (
                "A variance is zero or a correlation is 1" if term.q > 1 else "The variance is zero"
            )
            notes.append(f"{what} for the effects of {term.groups.name!r}: the model is too rich.")
        L = to_user @ factors[term] if term is terms[0] else factors[term]
        names = ["Intercept", *design.slope_names][: term.q]
        random_cov[term.groups.name] = pd.DataFrame(variance * L @ L.T, names, names)
    # The likelihood was computed for Z = XT, and REML depends on the basis.
    change = np.linalg.slogdet(pooled.basis.root)[1] if likelihood.reml else 0
    details: dict[str, Any] = {"residual_variance": variance}
    details["llf"] = float(likelihood.value(params).real + change)
    if design.slopes is None:
        shared = float(sum(V.iloc[0, 0] for V in random_cov.values()))
        details["icc"] = shared / (shared + variance)
    link = " crossed with " if likelihood.crossed else " in "
    layout = link.join(term.groups.name for term in likelihood.terms)
    return Estimate.from_regression(
        regression,
        design,
        scale=variance,
        model=f"Mixed model ({method.upper()}, {layout})",
        kind="gls",
        resid=design.y - regression.predict(design.X),
        refit=partial(estimate_mixed, method=method),
        details=details
        | {"random_cov": random_cov, "components": _components(random_cov, variance)},
        notes=tuple(notes),
    )
