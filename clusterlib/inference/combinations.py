"""Any linear combination of coefficients, as a coefficient of the same model written another way.

Let A be the identity, with some rows replaced by those of R. Then Xb = (X A^-1)(Ab), so the
regression on X A^-1 has the coefficients Ab, and Rb is among them. For a - b that is

    a x + b z = (a - b) x + b (x + z).

A method for coefficients therefore needs no second version for their combinations.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from clusterlib.basics.aliases import Restrictions
from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.errors import InputError, listing, quietly
from clusterlib.covariance.deletions import align
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import Scores
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.basis import orthonormalise

from .fit import Fit, require_fit, testable
from .hypothesis import in_words


def as_coefficients(fit: Fit, spec: Restrictions) -> tuple[Fit, list[int]]:
    """A fit in which the combinations that `spec` names are coefficients, and their positions.

    >>> import clusterlib as cl
    >>> fit = cl.ols("inv ~ value + capital", cl.datasets.load("grunfeld"), cluster="firm")
    >>> other, (j,) = as_coefficients(fit, "capital - value")
    >>> other.params.index[j], np.allclose(other.bse.iloc[j], fit.t_test("capital - value").se)
    ('capital - value', True)
    """
    require_fit(fit)
    estimate = fit.estimate
    if isinstance(spec, str) and spec in estimate.names:
        return fit, [estimate.names.index(spec)]
    null = testable(fit, spec)
    if null.r.any():
        raise InputError(
            f"Name a coefficient or a combination such as 'a - b', with no value: {null.text!r} "
            "has one. The tests are against zero, and the intervals show any other value."
        )
    if np.isin(null.R, (0, 1)).all() and (null.R.sum(axis=1) == 1).all():
        return fit, null.R.argmax(axis=1).tolist()

    places = _replaced(estimate, null.R)
    A, names = np.eye(len(estimate.names)), list(estimate.names)
    for j, row in zip(places, null.R, strict=True):
        A[j], names[j] = row, in_words(row, estimate.names)
    if len(set(names)) < len(names):
        raise InputError(f"A column is named like the combination {null.text!r}. Rename it.")
    has_columns = estimate.regression is not None and estimate.direct is None
    recode = _with_other_columns if has_columns else partial(_multiplied, estimate)
    recoded = replace(
        recode(estimate, A, tuple(names)), recoding=A, details={}, notes=estimate.notes
    )
    with quietly():  # the fit has given its warnings
        return Fit.of(recoded, fit.clusters, fit.options), places


def as_coefficient(fit: Fit, spec: Restrictions) -> tuple[Fit, int]:
    """`as_coefficients` for a method that takes just one combination."""
    fit, places = as_coefficients(fit, spec)
    if len(places) > 1:
        several = listing(fit.estimate.names[j] for j in places)
        raise InputError(f"{spec!r} has {len(places)} coefficients. Name one of them: {several}.")
    return fit, places[0]


def _is_exogenous(estimate: Estimate) -> Array:
    return np.isin(estimate.names, estimate.design.instrument_names or estimate.names)


def _replaced(estimate: Estimate, R: Array) -> list[int]:
    """For each row of R, the coefficient that it replaces: the one that adds most noise to it.

    Its column is added to others, so an exogenous one is taken where there is a choice.
    """
    noise = np.linalg.norm(estimate.bread, axis=1) + 1e-300
    sizes = R * noise * np.where(_is_exogenous(estimate), 1, 1e-6)
    by_name = np.argsort(estimate.names)  # so that a tie does not depend on the formula's order
    pivots = linalg.qr(settled(sizes)[:, by_name], pivoting=True)[2][: len(R)]
    return by_name[pivots].tolist()


def _with_other_columns(estimate: Estimate, A: Array, names: tuple[str, ...]) -> Estimate:
    design, inverse = estimate.design, np.linalg.inv(A)
    X = design.columns(estimate.names) @ inverse
    design = replace(design, X=X, names=names, terms={})
    if design.instruments is not None:
        own = np.flatnonzero(~inverse[~_is_exogenous(estimate)].any(axis=0))
        Z = np.column_stack([X[:, own], design.instruments])
        listed = [names[j] for j in own]
        listed += [f"{name} (instrument)" for name in design.instrument_names]
        basis = orthonormalise(Z)
        design = replace(
            design, instruments=Z[:, basis.kept], instrument_names=basis.names(tuple(listed))
        )
    return estimate.refit(design)


def _multiplied(first: Estimate, estimate: Estimate, A: Array, names: tuple[str, ...]) -> Estimate:
    """The estimate of Ab, if the coefficients belong to no columns. `estimate` is the `first`, or a
    refit of it."""

    def times_A(values: Array) -> Array:
        return A @ np.nan_to_num(align(first, estimate, values))

    return replace(
        estimate,
        names=names,
        params=times_A(estimate.params),
        bread=times_A(estimate.bread),
        model_cov=times_A(times_A(estimate.model_cov).T),
        direct=None if estimate.direct is None else times_A(estimate.direct),
        aliased=(A != 0) @ np.isnan(align(first, estimate, estimate.params)),
        refit=partial(_refitted, first, A, names),
        constrained=partial(_constrained, estimate, A) if estimate.constrained else None,
        response=None,
        shifts=None,
    )


def _refitted(first: Estimate, A: Array, names: tuple[str, ...], design: Design) -> Estimate:
    return _multiplied(first, first.refit(design), A, names)


def _constrained(estimate: Estimate, A: Array, R: Array, r: Array) -> tuple[Array, Scores]:
    assert estimate.constrained is not None
    bread, scores = estimate.constrained(R @ A, r)
    return A @ bread, scores
