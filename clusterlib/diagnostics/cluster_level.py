"""Tests of fine clusters against coarse ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import stats

from clusterlib.basics.aliases import Columns, Restrictions, Seed
from clusterlib.basics.arrays import Array, blocks
from clusterlib.basics.errors import EstimationError, InputError, require_choice, require_count
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.cv1 import cv1_factor, cv1_parameters
from clusterlib.covariance.estimate import Estimate
from clusterlib.few_clusters.bootstrap.multipliers import Multipliers
from clusterlib.few_clusters.bootstrap.pvalues import resolution
from clusterlib.few_clusters.bootstrap.wild_draws import Perturbation
from clusterlib.few_clusters.cluster_estimates.ibragimov_mueller import separate_estimates
from clusterlib.inference.combinations import as_coefficient
from clusterlib.inference.fit import Fit
from clusterlib.inference.wald import TestResult


def cluster_level_test(
    fit: Fit,
    name: Restrictions,
    fine: Columns = None,
    *,
    method: Literal["score-variance", "ibragimov-mueller"] = "score-variance",
    reps: int | None = None,
    seed: Seed = None,
) -> TestResult:
    """Test whether a finer level of clustering would do, against the fit's own.

    "score-variance" standardises the difference between the two CV1 meats of one OLS coefficient
    (MacKinnon, Nielsen and Webb 2023d). It is referred to the normal distribution, or to a wild
    bootstrap by fine cluster if `reps` is given, which is safer with few coarse clusters.
    "ibragimov-mueller" asks whether the estimates from each coarse cluster vary more than their
    fine standard errors allow (Ibragimov and Müller 2016). Both reject for large values only.

    Parameters
    ----------
    fit : Fit
        A fit with one dimension of clusters, the coarse ones.
    name : str or dict
        A coefficient, or a combination such as "a - b" or {"a": 1, "b": -1}.
    fine : str, list of str or array, optional
        The finer clusters. By default, single rows.
    method : {"score-variance", "ibragimov-mueller"}, default "score-variance"
        The test, as described above.
    reps : int, optional
        The number of draws. Without it, "score-variance" draws none and "ibragimov-mueller" 9999.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.

    Returns
    -------
    TestResult
        A small `pvalue` speaks against the fine clusters.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ sector", cl.datasets.load("hsb"), cluster="school")
    >>> cl.cluster_level_test(fit, "sector").pvalue < 0.001
    True
    """
    require_choice("method", method, ["score-variance", "ibragimov-mueller"])
    fit, j = as_coefficient(fit, name)
    estimate, coarse = fit.estimate, fit.one_way("cluster_level_test")
    name = estimate.names[j]
    if reps is not None:
        require_count("reps", reps, 2)
    dimensions = estimate.design.sample.groupings(fine, "fine") or (estimate.design.rows(coarse),)
    parts = dimensions[0]
    if len(dimensions) > 1 or not parts.nested_in(coarse) or parts.count == coarse.count:
        raise InputError(
            f"fine= must be one column whose clusters subdivide those of {coarse.name!r}. If its "
            "labels repeat or move between them, use the combination of the two columns."
        )
    null = f"clustering by {parts.name} suffices for {name}, against {coarse.name}"
    if method == "ibragimov-mueller":
        return _dispersion_test(estimate, j, parts, coarse, null, reps or 9999, seed)

    regression = fit.least_squares("The score-variance test")
    z = regression.basis.Z @ regression.basis.root[j]
    parents = parts.within(coarse)
    ratio = (
        cv1_factor(coarse.count, fit.nobs, estimate.K),
        cv1_factor(parts.count, fit.nobs, estimate.K),
    )

    def statistic(scores: Array) -> Array:
        theta = ratio[0] * (parents.sums(scores) ** 2).sum(0) - ratio[1] * (scores**2).sum(0)
        return theta / np.sqrt(2 * (parents.sums(scores**2) ** 2).sum(0) - 2 * (scores**4).sum(0))

    observed = float(statistic(parts.sums(z, regression.u)))
    if reps is None:
        return TestResult(null, observed, float(stats.norm.sf(observed)), "z", 1)
    perturb = Perturbation.of(estimate.hat(parts), z, regression.u)
    signs = Multipliers("rademacher", parts.count, reps).draw(seed, 4 * parts.count)
    draws = np.concatenate([statistic(perturb.scores(v).T) for v in signs])
    pvalue = float(np.mean(draws >= observed - 1e-9))
    return TestResult(null, observed, pvalue, "z (bootstrap)", 1, np.inf, resolution(len(draws)))


def _dispersion_test(
    estimate: Estimate, j: int, parts: Grouping, coarse: Grouping, null: str, reps: int, seed: Seed
) -> TestResult:
    if estimate.kind == "gls" or estimate.units or parts.within(coarse).sizes.min() < 2:
        raise EstimationError(
            f"This test needs a pooled model, and two fine clusters in each {coarse.name!r}."
        )
    # As the design's groups, the fine clusters follow the rows into each separate fit.
    design, weights = replace(estimate.design, groups=(parts,)), np.eye(len(estimate.params))[j]
    values, errors = [], []
    for value, bread, alone in separate_estimates(estimate, coarse, weights, design):
        (inside,) = alone.design.groups
        c = cv1_factor(inside.count, alone.N, cv1_parameters(alone, (inside,)))
        values.append(value)
        errors.append(np.sqrt(c) * np.linalg.norm(alone.scores.sums(inside) @ bread))
    rng, G, observed = np.random.default_rng(seed), coarse.count, float(np.var(values, ddof=1))
    draws = (rng.normal(0, errors, (block.stop - block.start, G)) for block in blocks(reps, G))
    beyond = sum(np.sum(draw.var(axis=1, ddof=1) >= observed) for draw in draws)
    words = "variance of the estimates"
    return TestResult(null, observed, float(beyond / reps), words, G - 1, np.inf, resolution(reps))
