"""A test that rests on how the treatment was assigned, and not on a model of the errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from clusterlib.basics.aliases import Axes, Column, Columns, Restrictions, Seed
from clusterlib.basics.arrays import Array, blocks, require_memory, within_memory
from clusterlib.basics.display.progress import progress
from clusterlib.basics.display.summary import Displayed, Summary, interval, number, p_is
from clusterlib.basics.errors import EstimationError, InputError, require_count, warn
from clusterlib.basics.pickling import HoldsFunctions
from clusterlib.covariance.absorbed.choose import shared_columns
from clusterlib.covariance.cv1 import cv0
from clusterlib.covariance.deletions import align
from clusterlib.covariance.estimate import Estimate
from clusterlib.few_clusters.bootstrap.layout import resampled_clusters
from clusterlib.few_clusters.bootstrap.picture import plot_draws
from clusterlib.few_clusters.bootstrap.pvalues import bootstrap_pvalue, limits_by_search
from clusterlib.few_clusters.bootstrap.wild_draws import Curves, row_products
from clusterlib.few_clusters.bootstrap.wild_linear import free_directions
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import Hypothesis

from .assignment import Assignment


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationTest(Displayed, HoldsFunctions):
    """The result of `randomization_test`.

    Attributes
    ----------
    fit : Fit
        The fit that it was made from.
    hypothesis : Hypothesis
        The restrictions $Rb = r$, as `text`, `R` and `r`.
    estimate : float
        The treatment's coefficient.
    statistic : float
        Its t statistic, by CV1.
    draws : array
        That statistic under each assignment, the actual one first.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("y ~ x", cl.simulate.few_treated(1, [20] * 8, treated=4), cluster="g")
    >>> test = cl.randomization_test(fit, "x = 0")
    >>> print(f"{test.pvalue:.3f}")
    0.800
    """

    fit: Fit
    hypothesis: Hypothesis
    estimate: float
    statistic: float
    draws: Array
    _assignment: Assignment
    _se: float
    _draws_at: Callable[[float], Array] | None

    @property
    def pvalue(self) -> float:
        """The share of the assignments, the actual one included, whose t is as far from zero."""
        return bootstrap_pvalue(self.statistic, self.draws, "symmetric")

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the least and greatest constant effects that are not rejected, with the same draws.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits. Some values between them may be rejected, and a limit may be
            infinite.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> fit = cl.ols("y ~ x", cl.simulate.few_treated(1, [20] * 8, treated=4), cluster="g")
        >>> test = cl.randomization_test(fit, "x = 0")
        >>> print(np.round(test.conf_int(), 2))
        [-0.44  0.41]
        """
        if (draws_at := self._draws_at) is None:
            raise InputError("An interval needs a constant additive effect, and so cl.ols.")

        def pvalue(t: float) -> float:
            return bootstrap_pvalue(t, draws_at(t), "symmetric")

        return limits_by_search(pvalue, alpha, self.estimate, self._se)

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw the t statistics of all the assignments, and mark the actual one.

        Parameters
        ----------
        ax : Axes, optional
            The Matplotlib axes to draw on. By default, new ones.
        title : str, optional
            The title, in place of the usual one.

        Returns
        -------
        Axes
            The figure's axes.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("y ~ x", cl.simulate.few_treated(1, [20] * 8, treated=4), cluster="g")
        >>> test = cl.randomization_test(fit, "x = 0")
        >>> ax = test.plot()
        """
        title = self.fit.titled(
            title or f"Reassigning the treatment gives {p_is(self.pvalue, 1 / len(self.draws), 3)}"
        )
        draws, G = self.draws[~np.isnan(self.draws)], self._assignment.clusters.count
        ax = plot_draws(draws, self.statistic, G, "Other assignments", title, ax, mirrored=True)
        ax.set_xlabel("t statistic")
        return ax

    def summary(self) -> Summary:
        clusters, strata = self._assignment.clusters, self._assignment.strata.count
        drawn = "all" if len(self.draws) == self._assignment.count else "the actual one, and random"
        failed = int(np.isnan(self.draws).sum())
        facts = {
            "H0": f"{self.hypothesis.text}, as the effect on every row: t = {self.statistic:.2f}, "
            f"{p_is(self.pvalue, 1 / len(self.draws))}",
            "Estimate": number(self.estimate),
            "Clusters": f"{clusters.name} (G = {clusters.count:,})",
            "Assignments": f"{len(self.draws):,} ({drawn})",
        }
        if strata > 1:
            facts["Clusters"] += f", in {strata:,} strata"
        if failed:
            facts["Assignments"] += f"; {failed:,} gave no statistic and are left out"
        if self._draws_at:
            facts["95% interval"] = interval(*self.conf_int())
        return Summary(self.fit.titled("Randomization test"), facts)


@within_memory
def randomization_test(
    fit: Fit,
    hypothesis: Restrictions,
    *,
    strata: Columns = None,
    reps: int = 9999,
    seed: Seed = None,
    time: Column | None = None,
) -> RandomizationTest:
    r"""Test a treatment by reassigning it among the clusters: exact, if they were chosen by lot.

    If the effect is $b_0$ in every row, $y - b_0 x$ does not depend on the assignment. So regress
    it on each other assignment, and compute the CV1 t statistic again (MacKinnon and Webb 2020).
    The p-value is the share of assignments, the actual one included, with $|t^*| \ge |t|$. It is
    exact for any errors if the clusters were assigned at random, within any `strata`.

    A treatment that changes over time is reassigned as a whole path. The periods are found among
    the model's effects and regressors, or named by `time`. Models other than `cl.ols` are refitted
    for each assignment, and can be tested only for no effect.

    Only the tested column is reassigned, so no other regressor may be made from the assignment.
    With several arms in one categorical column, clusters in the other arms stay there. If the arms
    are separate columns, give the others in `strata`.

    Parameters
    ----------
    fit : Fit
        The result of a model, such as `cl.ols`.
    hypothesis : str, list or dict
        The treatment's effect, such as "x = 0".
    strata : str, list of str or array, optional
        The blocks or pairs within which the lots were drawn.
    reps : int, default 9999
        The number of random assignments. If there are no more than that, all are used.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    time : str or array, optional
        The column of periods, if the treatment changes over time and the model does not show them.

    Returns
    -------
    RandomizationTest
        It has `pvalue`, `plot()` and, after `cl.ols`, `conf_int()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> trial = cl.simulate.few_treated(1, [20] * 8, treated=4)
    >>> len(cl.randomization_test(cl.ols("y ~ x", trial, cluster="g"), "x = 0").draws)
    70
    """
    null = testable(fit, hypothesis)
    require_count("reps", reps, 2)
    estimate, clusters = fit.estimate, resampled_clusters(fit, "A randomization test")
    j = null.coefficient("randomization_test")
    if estimate.design.instruments is not None or not estimate.design.X.size:
        raise InputError(
            "randomization_test needs the assigned treatment as a regressor. For an instrument, "
            "fit the outcome on it with cl.ols."
        )
    if estimate.kind != "ols" and null.r[0] != 0:
        raise InputError(f"{estimate.model} can be tested only for no effect, as in 'x = 0'.")
    if estimate.names[j] not in estimate.design.names:
        raise InputError("randomization_test needs the model itself, not its marginal effects.")

    assignment = Assignment.of(estimate, estimate.names[j], clusters, strata, time)
    if assignment.count == 1:
        raise InputError("There is no other assignment: in each stratum all clusters are alike.")
    factor = fit.options.cv1.cv1_factor(estimate, clusters, (clusters,))
    b, se = float(estimate.params[j]), float(np.sqrt(factor * cv0(estimate, clusters)[j, j]))
    if not se**2 > 1e-12 * estimate.model_cov[j, j]:
        raise EstimationError(f"{estimate.names[j]!r} has no clustered standard error here.")
    t, given = (b - null.r[0]) / se, assignment.others(reps, seed)
    if estimate.kind == "ols":
        curves = _curves(estimate, j, assignment, given, se, factor)
        result = RandomizationTest(fit, null, b, t, curves(t), assignment, se, curves)
    else:
        draws = [_refitted(estimate, j, assignment, row) for row in progress(given, "Reassigning")]
        result = RandomizationTest(
            fit, null, b, t, np.array(draws) / factor**0.5, assignment, se, None
        )

    ties = np.isclose(np.abs(result.draws), abs(t), 1e-9, 0).mean()
    if ties > 0.05 and t != 0:
        warn(
            f"{ties:.1%} of the {len(given):,} assignments give the actual |t|, so this test never "
            "rejects at 5%."
        )
    return result


def _refitted(estimate: Estimate, j: int, assignment: Assignment, given: Array) -> float:
    """The CV0 t statistic under one assignment."""
    design, name = estimate.design, estimate.names[j]
    X = design.X.copy()
    X[:, design.names.index(name)] = assignment.treatment(given)
    changed = replace(design, X=X, clusters=(assignment.clusters,), drawn_rows=design.positions)
    try:
        other = estimate.refit(changed)
    except EstimationError:
        return np.nan
    errors = np.sqrt(np.diag(cv0(other, other.design.clusters[0])))
    return float(align(estimate, other, other.params)[j] / align(estimate, other, errors)[j])


def _curves(
    estimate: Estimate, j: int, assignment: Assignment, given: Array, se: float, factor: float
) -> Curves:
    """Every assignment's t* in least squares, from sums within clusters.

    Let W be orthonormal columns for the other regressors, and d an assignment. Net of W it is
    d - Wc, with c = W'd. For an outcome y that is net of W, the slope is d'y / |d - Wc|^2, and
    cluster g's score is (d_g - W_g c)'y_g - slope |d_g - W_g c|^2.
    """
    regression, clusters = estimate.require_regression("This test"), assignment.clusters
    columns = shared_columns(regression, clusters)
    W = columns @ free_directions(estimate.bread[[j]], columns.shape[1])
    z = regression.basis.Z @ estimate.bread[j]
    outcomes = np.column_stack([regression.u, se * z / (z @ z)])  # y - b0 x is these times (1, t)
    dW, dy, dd = _sums_for_each_path(estimate, assignment, W, outcomes)
    G, m = clusters.count, W.shape[1]
    WW = clusters.cross_products(W).reshape(G, m * m) if m else np.zeros((G, 0))
    Wy = [clusters.sums(W, y) for y in outcomes.T]

    coefficients = []
    for block in progress(blocks(len(given), 4 * G * (m + 2) + m * m), "Reassigning"):
        chosen = np.arange(G), given[block]
        c = dW[chosen].sum(axis=1)
        cc = (c[:, :, None] * c[:, None]).reshape(len(c), m * m)
        squares = dd[chosen] - 2 * np.einsum("bgm,bm->bg", dW[chosen], c) + cc @ WW.T
        total = squares.sum(axis=1)
        total[total <= 1e-10 * dd[chosen].sum(axis=1)] = np.nan  # the others explain d
        products = [dy[chosen][:, :, i] - c @ Wy[i].T for i in range(2)]
        moves = [p.sum(axis=1) for p in products]
        f, g = (p - (p.sum(axis=1) / total)[:, None] * squares for p in products)
        coefficients.append(
            [*moves, *(factor * row_products(*pair) for pair in [(f, f), (f, g), (g, g)])]
        )
    return Curves(np.hstack(coefficients))


def _sums_for_each_path(
    estimate: Estimate, assignment: Assignment, W: Array, outcomes: Array
) -> tuple[Array, Array, Array]:
    """d_g'W_g, d_g'y_g and d_g'd_g, if cluster g (first axis) had path p (second axis)."""
    clusters, design = assignment.clusters, estimate.design
    effects = estimate.require_regression("This test").effects
    nested = effects.nested_in((clusters,)) if effects else None
    G, P = clusters.count, len(assignment.paths)
    require_memory(G * P, W.shape[1] + 3, "The treatment's paths", "Use a coarser treatment.")
    dW, dy, dd = np.empty((G, P, W.shape[1])), np.empty((G, P, 2)), np.empty((G, P))
    for p in progress(range(P), "Paths of treatment"):
        d = assignment.treatment(np.full(G, p))
        d = (nested.sweep(d) if nested else d) * np.sqrt(design.weights_or_one)
        dW[:, p], dy[:, p], dd[:, p] = (clusters.sums(v, d) for v in (W, outcomes, d))
    return dW, dy, dd
