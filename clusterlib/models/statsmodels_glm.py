"""A GLM with any of statsmodels' families and links, by maximising minus half the deviance."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.response import Response
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.likelihood import Maximum, standardised


def _other_terms(
    design: Design, X: Array, family: Any, scale: float, params: Array
) -> tuple[Array, Array]:
    eta, w = X @ params + design.offset_or_zero, np.asarray(design.weights) / scale
    mean = family.link.inverse(eta)
    score = w * (design.y - mean) * family.link.inverse_deriv(eta) / family.variance(mean)
    return -w * family.resid_dev(design.y, mean) ** 2 / 2, X * score[:, None]


def estimate_other_glm(design: Design, family: Any, scale: float, start: Array) -> Estimate:
    basis, X, T = standardised(design.X)
    eta = design.X @ start
    scores = _other_terms(design, X, family, scale, X.T @ eta / len(X))[1]
    unit = 1 / np.sqrt(np.mean(scores**2))
    terms = partial(_other_terms, design, X * unit, family, scale)
    maximum = Maximum.find(terms, X.T @ eta / len(X) / unit, T * unit, len(X), "The GLM")
    estimate = maximum.estimate(
        design,
        {},
        model=f"GLM ({type(family).__name__}, {type(family.link).__name__} link)",
        names=basis.names(design.names),
        resid=design.y - family.link.inverse(X @ maximum.params * unit + design.offset_or_zero),
        aliased=basis.aliased[basis.kept],
        refit=partial(estimate_other_glm, family=family, scale=scale, start=start),
        response=Response(
            SimpleNamespace(mean=family.link.inverse, slope=family.link.inverse_deriv)
        ),
        notes=basis.notes(design.names),
    )
    return replace(estimate, details={})
