"""Taking over a model that statsmodels has fitted. Its arrays are read; it is never imported."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..design.arrays import Array
from ..design.build import Design, require_several
from ..design.columns import as_frame
from ..design.errors import InputError, warn
from ..design.sample import Sample
from ..inference.estimate import Estimate
from ..inference.fit import Fit
from ..inference.options import Cov, Dof, Options
from .families import FAMILIES
from .glm import estimate_glm
from .likelihood import Maximum, standardised
from .ols import estimate_ols

_GLM_FAMILIES = {
    ("Binomial", "Logit"): "logit",
    ("Binomial", "Probit"): "probit",
    ("Poisson", "Log"): "poisson",
}


def from_statsmodels(
    result: Any, cluster: Any = None, *, cov: Cov = None, dof: Dof = None, data: Any = None
) -> Fit:
    """A Fit for a statsmodels OLS, WLS, GLM, Logit, Probit or Poisson result.

    `cluster` names columns of the model's data frame, or of `data` if it was fitted from arrays.
    It may also hold a label for each row, before or after statsmodels dropped the incomplete ones.
    The model is estimated again, and refused if that does not give the result's coefficients.

    >>> import clusterlib as cl, statsmodels.formula.api as smf
    >>> result = smf.ols("mathach ~ ses + sector", cl.datasets.load("hsb")).fit()
    >>> print(cl.from_statsmodels(result, cluster="school").bse["sector"].round(5))
    0.31718
    """
    options = Options.checked(cov, dof, cluster)
    model: Any = getattr(result, "model", None)
    estimator, weights = _estimator(model, result)
    sample = _sample(model, cluster, data)
    offsets = [getattr(model, name, None) for name in ("offset", "exposure")]
    X, names = np.array(model.exog, dtype=float), tuple(model.exog_names)
    design = Design(
        sample=sample,
        formula=str(
            getattr(model, "formula", None) or f"{model.endog_names} ~ {' + '.join(names)}"
        ),
        outcome=str(model.endog_names),
        names=names,
        y=np.array(model.endog, dtype=float),
        X=X,
        weights=weights,
        offset=sum((o for o in offsets if o is not None), np.zeros(len(X))),
    )
    if weights is not None and not weights.all():
        design = design.without(weights == 0, "with zero weight")
    clusters = design.sample.groupings(cluster, "cluster")
    require_several(clusters)
    estimate = estimator(replace(design, clusters=clusters, groups=clusters))
    kept = [names.index(name) for name in estimate.names]
    ours, theirs = design.X[:, kept] @ estimate.params, design.X @ np.asarray(result.params)
    noise = np.sqrt(np.sum((design.X[:, kept] @ estimate.model_cov) * design.X[:, kept]))
    if np.linalg.norm(ours - theirs) > 0.01 * noise + 1e-9 * np.linalg.norm(ours):
        raise InputError(
            "The result is not its model's maximum. Was it penalised, or did it not converge?"
        )
    warn(*estimate.notes)
    return Fit.of(estimate, clusters, options)


def _sample(model: Any, cluster: Any, data: Any) -> Sample:
    """The fitted rows by their position in the data, since an index may repeat."""
    dropped, N = list(getattr(model.data, "missing_row_idx", None) or []), len(model.endog)
    mask, fitted = np.ones(N + len(dropped), dtype=bool), model.data.row_labels
    mask[dropped] = False
    source = getattr(model.data, "frame", None) if data is None else data
    if source is not None:
        frame = as_frame(source)
    elif isinstance(cluster, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(index=cluster.index)
    else:
        frame, fitted = pd.DataFrame(index=range(len(mask))), None
    if len(frame) == N:
        mask = mask[mask]
    if len(frame) != len(mask) or (fitted is not None and not frame.index[mask].equals(fitted)):
        raise InputError(
            f"The {len(frame):,} rows of the data or the clusters do not line up with the {N:,} "
            "that were fitted. Give them in the order of the frame that the model was built from."
        )
    if hasattr(cluster, "shape") and len(cluster) == N:
        frame, mask = frame[mask], mask[mask]
    return Sample(frame, mask, {"missing in statsmodels": len(dropped)} if dropped else {})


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
    if (model.freq_weights != 1).any():
        raise InputError(
            "Frequency weights stand for repeated rows. Repeat the rows, and fit again."
        )
    weights = np.asarray(model.var_weights * model.n_trials, dtype=float)
    family = _GLM_FAMILIES.get((type(model.family).__name__, type(model.family.link).__name__))
    if (
        family
        and (weights == 1).all()
        and (family == "poisson" or np.isin(model.endog, [0, 1]).all())
    ):
        return partial(estimate_glm, family=FAMILIES[family]), None
    start = np.asarray(result.params)
    return partial(
        _estimate_other_glm, family=model.family, scale=result.scale, start=start
    ), weights


def _other_terms(
    design: Design, X: Array, family: Any, scale: float, params: Array
) -> tuple[Array, Array]:
    eta, w = X @ params + design.offset_or_zero, np.asarray(design.weights) / scale
    mean = family.link.inverse(eta)
    score = w * (design.y - mean) * family.link.inverse_deriv(eta) / family.variance(mean)
    return -w * family.resid_dev(design.y, mean) ** 2 / 2, X * score[:, None]


def _estimate_other_glm(design: Design, family: Any, scale: float, start: Array) -> Estimate:
    """Any other family, link or weights, by maximising minus half the deviance."""
    basis, X, T = standardised(design.X)
    eta = design.X @ start
    scores = _other_terms(design, X, family, scale, X.T @ eta / len(X))[1]
    unit = 1 / np.sqrt(np.mean(scores**2))
    terms = partial(_other_terms, design, X * unit, family, scale)
    found = Maximum.find(terms, X.T @ eta / len(X) / unit, T * unit, len(X), "The GLM")
    estimate = found.estimate(
        design,
        {},
        model=f"GLM ({type(family).__name__}, {type(family.link).__name__} link)",
        names=basis.names(design.names),
        resid=design.y - family.link.inverse(X @ found.params * unit + design.offset_or_zero),
        aliased=basis.aliased[basis.kept],
        refit=partial(_estimate_other_glm, family=family, scale=scale, start=start),
        notes=basis.notes(design.names),
    )
    return replace(estimate, details={})
