"""Poisson regression whose mean is multiplied by a gamma effect for each group."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.response import Response
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.families import FAMILIES
from clusterlib.models.estimation.likelihood import Maximum, standardised

from .glm import estimate_glm

POISSON = FAMILIES["poisson"]


def _terms(design: Design, X: Array, groups: Grouping, params: Array) -> tuple[Array, Array]:
    """With total count Y, total mean M and shape a, a group's effect integrates out to
    Gamma(a + Y)/Gamma(a) a^a (a + M)^-(a + Y) times prod_i mean_i^y_i / y_i!."""
    y, eta, a = design.y, X @ params[:-1] + design.offset_or_zero, np.exp(-params[-1])
    mean = POISSON.mean(eta)
    Y, M = groups.sums(y), groups.sums(mean)
    values = groups.sums(y * eta - special.gammaln(y + 1)) + special.gammaln(a + Y)
    values -= special.gammaln(a) + a * np.log1p(M / a) + Y * np.log(a + M)
    effect = (a + Y) / (a + M)
    in_shape = special.digamma(a + Y) - special.digamma(a) - np.log1p(M / a) + 1 - effect
    return values, np.c_[groups.sums(X, y - effect[groups.codes] * mean), -a * in_shape]


def estimate_gamma_effects(design: Design) -> Estimate:
    groups = design.single_grouping("A random-effects model")
    pooled, model = estimate_glm(design, POISSON), f"Poisson with gamma effects (by {groups.name})"
    totals = groups.sums(design.y - pooled.resid)
    variance = np.sum(groups.sums(pooled.resid) ** 2 - groups.sums(design.y)) / (totals @ totals)
    if variance <= 0:  # the likelihood falls as soon as the variance leaves zero
        return replace(
            pooled,
            model=model,
            refit=estimate_gamma_effects,
            details={**pooled.details, "group_variance": 0.0},
            notes=(
                *pooled.notes,
                f"The variance between {groups.name!r} groups is estimated as zero.",
            ),
        )
    _, X, T = standardised(design.X)
    start = np.append(np.linalg.solve(T, pooled.params), np.log(variance))
    maximum = Maximum.find(partial(_terms, design, X, groups), start, T, len(X), model, groups)
    return maximum.estimate(
        design,
        {"group_variance": float(np.exp(maximum.params[-1]))},
        model=model,
        names=pooled.names,
        resid=design.y - POISSON.mean(X @ maximum.params[:-1] + design.offset_or_zero),
        aliased=pooled.aliased,
        refit=estimate_gamma_effects,
        response=Response(POISSON),
        notes=pooled.notes,
    )
