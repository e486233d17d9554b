"""Taking over a model that statsmodels has fitted. Its arrays are read; it is never imported."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Columns, Data, Dof
from clusterlib.basics.arrays import Array, within_memory
from clusterlib.basics.errors import InputError, warn
from clusterlib.covariance.choices.options import Cov, Options
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design, require_several
from clusterlib.inputs.design.redundancy import made_exact, rounded_again
from clusterlib.models.estimation.families import FAMILIES, Family
from clusterlib.models.estimation.statsmodels_rows import fitted_sample

from .glm import estimate_glm
from .ols import estimate_ols
from .statsmodels_glm import estimate_other_glm

_GLM_FAMILIES = {
    ("Binomial", "Logit"): "logit",
    ("Binomial", "Probit"): "probit",
    ("Poisson", "Log"): "poisson",
}


@within_memory
def from_statsmodels(
    result: Any,
    cluster: Columns = None,
    *,
    cov: Cov = None,
    dof: Dof = None,
    data: Data | None = None,
) -> Fit:
    """Give a fitted statsmodels model this library's standard errors, tests and diagnostics.

    The model is estimated again, and refused if that does not give the result's coefficients.

    The result's own clusters, covariance and scale are kept unless `cluster` or `cov` names others.
    If that does not give its standard errors, a warning says so.

    Parameters
    ----------
    result : object
        A fitted OLS, WLS, GLM, Logit, Probit or Poisson model.
    cluster : str, list of str or array, optional
        One or several columns of the model's data frame, or a label for each row, before or after
        statsmodels dropped the incomplete ones.
    cov : str or covariance object, optional
        The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", or an object such as `cl.Survey`.
        With `cluster` the default is "CV1".
    dof : str or float, optional
        The degrees of freedom of the t tests: "G-1", "normal", "residual" or a number. Or a rule
        that adapts to the design: "young" for CV1, "bell-mccaffrey" or "imbens-kolesar" for CV2, or
        "hansen" for CV3. The default is "G-1" with a clustered covariance, and "residual" or
        "normal", as in statsmodels, with "iid". docs/conventions.md has the details.
    data : DataFrame, optional
        The data frame that holds the clusters, if the model was fitted from arrays.

    Returns
    -------
    Fit
        The same coefficients, with the inference that you asked for.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import clusterlib as cl
    >>> result = smf.ols("mathach ~ ses + sector", cl.datasets.load("hsb")).fit()
    >>> print(cl.from_statsmodels(result, cluster="school").bse["sector"].round(5))
    0.31718
    """
    model: Any = getattr(result, "model", None)
    estimator, weights = _estimator(model, result)
    is_inherited = cluster is None and cov is None
    if cluster is None:
        cluster, own_cov = _own_inference(result)
        cov = cov or own_cov
    else:
        Options.checked(cov, dof, cluster).warn_if_ignored(cluster)
    options = Options.checked(cov, dof, cluster)

    design = _design(model, weights, cluster, data)
    estimate = estimator(design)
    _require_same_maximum(estimate, np.asarray(result.params))
    if (X := _without_rounding(design.X)) is not design.X:
        estimate = estimator(replace(design, X=X))
    warn(*estimate.notes)
    fit = Fit.of(estimate, design.clusters, options)
    if is_inherited and dof is None:
        _warn_of_other_errors(fit, result)
    return fit


def _own_inference(result: Any) -> tuple[list[Array] | None, Any]:
    """The clusters and the covariance that the result was fitted with, where we have them."""
    kind, settings = getattr(result, "cov_type", ""), getattr(result, "cov_kwds", None) or {}
    if kind.upper() in ("HC0", "HC1", "HC2", "HC3"):
        # Outside OLS and WLS, statsmodels computes HC0 under all four names.
        return None, kind.upper() if type(result.model).__name__ in ("OLS", "WLS") else "HC0"
    if not kind.lower().startswith("cluster") or "groups" not in settings:
        return None, None
    groups = np.asarray(settings["groups"]).reshape(len(result.model.endog), -1)
    plain = "CV1" if settings.get("use_correction", True) else "CV0"
    return list(groups.T), plain if kind.lower() == "cluster" else "CV3"


def _design(model: Any, weights: Array | None, cluster: Columns, data: Data) -> Design:
    X, names = np.array(model.exog, dtype=float), tuple(model.exog_names)
    offsets = [getattr(model, name, None) for name in ("offset", "exposure")]
    formula = getattr(model, "formula", None) or f"{model.endog_names} ~ {' + '.join(names)}"
    design = Design(
        sample=fitted_sample(model, cluster, data),
        formula=str(formula),
        outcome=str(model.endog_names),
        names=names,
        y=np.array(model.endog, dtype=float),
        X=X,
        terms=_terms(model, names),
        weights=weights,
        offset=sum((o for o in offsets if o is not None), np.zeros(len(X))),
    )
    if weights is not None and not weights.all():
        design = design.without(weights == 0, "with zero weight")
    clusters = design.sample.groupings(cluster, "cluster")
    require_several(clusters)
    return replace(design, clusters=clusters, groups=clusters)


def _terms(model: Any, names: tuple[str, ...]) -> dict[str, str]:
    """patsy's term for each column, or formulaic's, if a formula made them."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    terms: dict[str, str] = {}
    for term, columns in getattr(spec, "term_slices", {}).items():
        terms |= dict.fromkeys(names[columns], term.name() if hasattr(term, "name") else str(term))
    return {name: term for name, term in terms.items() if term != "1"}


def _without_rounding(X: Array) -> Array:
    again = {j: v for j, x in enumerate(X.T) if (v := rounded_again(pd.Series(x))) is not None}
    if not again:
        return X
    return made_exact(X, lambda: np.column_stack([again.get(j, x) for j, x in enumerate(X.T)]), ())


def _require_same_maximum(estimate: Estimate, params: Array) -> None:
    design = estimate.design
    X = design.columns(estimate.names)
    ours, theirs = X @ estimate.params, design.X @ params
    noise = np.sqrt(np.sum((X @ estimate.model_cov) * X))
    if np.linalg.norm(ours - theirs) > 0.01 * noise + 1e-9 * np.linalg.norm(ours):
        raise InputError(
            "The result is not its model's maximum. Was it penalised, or did it not converge?"
        )


def _warn_of_other_errors(fit: Fit, result: Any) -> None:
    kind = getattr(result, "cov_type", "nonrobust")
    theirs = pd.Series(np.asarray(result.bse), result.model.exog_names)
    gap = (fit.bse / theirs - 1).abs().max()
    if kind == "nonrobust":
        if gap > 1e-4 and type(result.model).__name__ == "GLM" and not fit.estimate.aliased.any():
            warn(
                "statsmodels' GLM takes the expected Hessian, and this fit the observed one, as "
                f"Stata does. With this link their standard errors differ by up to {gap:.2%}."
            )
    elif gap > 1e-5 or fit.options.cov.name == "iid":
        warn(
            f"The result has cov_type={kind!r}. This fit uses {fit.variance.label}, with the "
            f"factor {fit.variance.factor}, and its standard errors differ by up to {gap:.2%}. "
            "Choose with cov=, such as 'CV1' or cl.NeweyWest(time, lags)."
        )


def _estimator(model: Any, result: Any) -> tuple[Callable[[Design], Estimate], Array | None]:
    kind = type(model).__name__
    if kind in ("OLS", "WLS"):
        weights = np.broadcast_to(model.weights, len(model.endog)).astype(float)
        return estimate_ols, None if kind == "OLS" else weights
    if kind in ("Logit", "Probit", "Poisson"):
        return partial(estimate_glm, family=FAMILIES[kind.lower()]), None
    if kind != "GLM":
        raise InputError(
            "from_statsmodels takes the result of .fit() on an OLS, WLS, GLM, Logit, Probit or "
            f"Poisson model, not {type(result).__name__}. For other likelihoods use cl.mle."
        )
    if not hasattr(result, "scale"):
        raise InputError("The result is not its model's maximum. Was it penalised?")
    if (model.freq_weights != 1).any():
        raise InputError(
            "Frequency weights stand for repeated rows. Repeat the rows, and fit again."
        )
    weights = np.asarray(model.var_weights * model.n_trials, dtype=float)
    family = _GLM_FAMILIES.get((type(model.family).__name__, type(model.family.link).__name__))
    has_our_outcome = family == "poisson" or np.isin(model.endog, [0, 1]).all()
    if family and has_our_outcome and (weights == 1).all():
        return partial(_estimate_with_scale, family=FAMILIES[family], scale=result.scale), None
    settings = {"family": model.family, "scale": result.scale, "start": np.asarray(result.params)}
    return partial(estimate_other_glm, **settings), weights


def _estimate_with_scale(design: Design, family: Family, scale: float) -> Estimate:
    """A quasi-likelihood multiplies the model's own covariance by its scale."""
    estimate = estimate_glm(design, family)
    refit = partial(_estimate_with_scale, family=family, scale=scale)
    return replace(estimate, model_cov=scale * estimate.model_cov, refit=refit)
