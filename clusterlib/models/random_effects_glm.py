"""Logit, probit and Poisson models with a random intercept, by adaptive quadrature."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy import linalg, special

from clusterlib.basics.aliases import Column, Columns, Data, Dof, FamilyName
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError, InputError, require_choice, require_count
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.response import Response, normal_quadrature
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.families import Family, family_named
from clusterlib.models.estimation.fit_formula import fit_formula
from clusterlib.models.estimation.likelihood import Maximum, standardised

from .gamma_effects import estimate_gamma_effects
from .glm import estimate_glm


def random_effects_glm(
    formula: str,
    data: Data,
    *,
    family: FamilyName,
    cluster: Columns = None,
    cov: Cov = None,
    dof: Dof = None,
    groups: Columns = None,
    points: int = 12,
    offset: Column | None = None,
    effects: Literal["normal", "gamma"] = "normal",
) -> Fit:
    """Fit a logit, probit or Poisson model with a random intercept for each group.

    The index is $x'b + a_g$. A group's likelihood is the integral over $a_g$ of the product of its
    rows' densities (Cameron and Miller 2010, equation 23).

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(year)". It is Python code, so never build one from untrusted text.
    data : DataFrame
        A pandas or Polars data frame, or a dict of columns. Rows with a missing value are dropped
        and counted.
    family : {"logit", "probit", "poisson"}
        The model for the outcome.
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
    points : int, default 12
        The number of Gauss-Hermite nodes in that integral. They are centred and scaled for each
        group (Liu and Pierce 1994), and one point is Laplace's method.
    offset : str or array, optional
        A column that enters the index with a coefficient of 1, such as log exposure.
    effects : {"normal", "gamma"}, default "normal"
        "normal" makes $a_g$ normal with mean zero. For Poisson, "gamma" multiplies the mean by a
        gamma effect of mean 1, and the integral has a closed form (Hausman, Hall and Griliches
        1984).

    Returns
    -------
    Fit
        It also has `group_variance`, `llf` and, for logit and probit, the latent `icc`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> epil = cl.datasets.load("epil")
    >>> fit = cl.random_effects_glm("y ~ lbase", epil, family="poisson", cluster="subject")
    >>> print(f"{fit.params['lbase']:.2f} {fit.group_variance:.2f}")
    1.00 0.30
    """
    require_count("points", points, 1)
    require_choice("effects", effects, ["normal", "gamma"])
    normal = partial(estimate_normal_effects, family=family_named(family), points=points)
    if effects == "gamma" and family != "poisson":
        raise InputError(f"Gamma effects are for family='poisson', not {family!r}.")
    estimator = normal if effects == "normal" else estimate_gamma_effects
    columns = {"groups": groups, "offset": offset}
    return fit_formula(estimator, formula, data, cluster, cov, dof, columns)


@dataclass(frozen=True)
class _Likelihood:
    """With a_g = sigma v, group g contributes the integral of exp(h(v)) / sqrt(2 pi), where
    h(v) = sum_i l(y_i, eta_i + sigma v) - v^2/2. The parameters are (b, sigma)."""

    family: Family
    X: Array
    y: Array
    offset: Array | float
    groups: Grouping
    points: int

    def modes(self, eta: Array, sigma: float) -> Array:
        v = np.zeros(self.groups.count)
        for _ in range(200):
            score, weight, _ = self.family.derivatives(self.y, eta + sigma * v[self.groups.codes])
            step = (sigma * self.groups.sums(score) - v) / (sigma**2 * self.groups.sums(weight) + 1)
            # Damping by the move in the index stops Newton's method from overshooting.
            move = np.abs(sigma * step) + 1e-300
            v += step * np.log1p(move) / move
            if not np.abs(step).max() > 1e-8:
                break
        return v

    def by_group(self, params: Array) -> tuple[Array, Array]:
        """Each group's log likelihood (G) and its exact gradient (G x (k+1))."""
        g, sums, y = self.groups.codes, self.groups.sums, self.y
        eta, sigma = self.X @ params[:-1] + self.offset, params[-1]
        mode = self.modes(eta, sigma)
        score, weight, third = self.family.derivatives(y, eta + sigma * mode[g])
        total_weight, total_third = sums(weight), sums(third)
        spread = (sigma**2 * total_weight + 1) ** -0.5

        z, w = normal_quadrature(self.points)
        v = mode[:, None] + spread[:, None] * z
        index = eta[:, None] + (sigma * v).take(g, axis=0)
        loglik, scores = self.family.loglik_and_score(y[:, None], index)
        terms = sums(loglik) + (z**2 - v**2) / 2 + np.log(w)
        total = special.logsumexp(terms, axis=1)
        posterior = np.exp(terms - total[:, None])

        score_sums = sums(scores)
        at_fixed_nodes = np.c_[
            sums(self.X, np.einsum("iq,iq->i", posterior.take(g, axis=0), scores)),
            (posterior * score_sums * v).sum(axis=1),
        ]
        # The nodes move with the parameters too: differentiate h'(mode) = 0 and h''(mode).
        d_slope = np.c_[-sigma * sums(self.X, weight), sums(score) - sigma * mode * total_weight]
        d_curve = np.c_[
            sigma**2 * sums(self.X, third), sigma * (sigma * mode * total_third - 2 * total_weight)
        ]
        d_mode = spread[:, None] ** 2 * d_slope
        d_spread = spread[:, None] ** 3 / 2 * (d_curve + sigma**3 * total_third[:, None] * d_mode)
        pull = posterior * (sigma * score_sums - v)
        moved = pull.sum(axis=1)[:, None] * d_mode + (pull @ z + 1 / spread)[:, None] * d_spread
        return total + np.log(spread), at_fixed_nodes + moved


def estimate_normal_effects(design: Design, family: Family, points: int) -> Estimate:
    groups = design.single_grouping("A random-effects model")
    pooled = estimate_glm(design, family)
    if family.latent_variance and np.isin(groups.means(design.y), [0, 1]).all():
        raise EstimationError(
            f"{design.outcome!r} never varies within a group of {groups.name!r}, so the variance "
            "of the effects has no finite estimate. Use cl.glm."
        )
    _, X, T = standardised(design.X)
    likelihood = _Likelihood(family, X, design.y, design.offset_or_zero, groups, points)
    start = np.append(np.linalg.solve(T, pooled.params), 0.5)
    model = f"Random-effects {family.name}"
    maximum = Maximum.find(likelihood.by_group, start, T, len(X), model, groups)

    sigma, notes = maximum.params[-1], pooled.notes
    if abs(sigma) < 1e-4:
        notes += (f"The variance between {groups.name!r} groups is estimated as zero.",)
    finer = replace(likelihood, points=2 * points + 5).by_group(maximum.params)[1].sum(axis=0)
    if (shift := np.sqrt(finer @ maximum.inverse @ finer)) > 0.1:
        notes += (
            f"More quadrature points would move the estimates by about {shift:.1f} standard "
            f"errors. Raise points= above {points}.",
        )
    details = {"group_variance": float(sigma**2)}
    if family.latent_variance:
        details["icc"] = float(sigma**2 / (sigma**2 + family.latent_variance))
    eta, both = X @ maximum.params[:-1] + design.offset_or_zero, linalg.block_diag(T, 1)
    response = Response(family, sigma, (both @ maximum.inverse, both @ maximum.inverse @ both.T))
    return maximum.estimate(
        design,
        details,
        model=f"{model} (by {groups.name}, {points} points)",
        names=pooled.names,
        resid=design.y - response.mean(eta),
        aliased=pooled.aliased,
        refit=partial(estimate_normal_effects, family=family, points=points),
        response=response,
        notes=notes,
    )
