"""Difference in differences with few treated clusters and many controls."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import stats

from clusterlib.basics.aliases import Column, Restrictions, Seed
from clusterlib.basics.arrays import Array, blocks, require_memory
from clusterlib.basics.display.progress import progress
from clusterlib.basics.display.summary import Displayed, Summary, interval, number, p_is
from clusterlib.basics.errors import InputError, require_count, warn
from clusterlib.few_clusters.bootstrap.pvalues import bootstrap_pvalue, limits_by_search
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import Hypothesis

# It warns if the residuals of the first treated clusters would give the 5% test a larger size.
MOST_PATHS, DOUBTFUL_SIZE = 5, 0.06


@dataclass(frozen=True, eq=False, repr=False)
class ConleyTaber(Displayed):
    """The result of `conley_taber`.

    Attributes
    ----------
    title : str
        The heading of its summary.
    hypothesis : Hypothesis
        The restrictions $Rb = r$, as `text`, `R` and `r`.
    estimate : float
        The treatment's coefficient.
    treated : int
        The number of clusters whose treatment changes.
    controls : int
        The number of the others.

    Examples
    --------
    >>> import clusterlib as cl
    >>> panel = cl.simulate.state_year(1, states=41, treated=3)
    >>> fit = cl.ols("y ~ placebo | state + year", panel, cluster="state")
    >>> test = cl.conley_taber(fit, "placebo = 0", time="year", reps=999, seed=1)
    >>> test.treated, test.controls
    (3, 38)
    """

    title: str
    hypothesis: Hypothesis
    estimate: float
    treated: int
    controls: int
    _lines: Array

    def _draws(self, gap: float) -> Array:
        """W is linear in the gap between the estimate and the hypothesis."""
        return self._lines[0] + gap * self._lines[1]

    @property
    def _spread(self) -> float:
        return float(self._lines[0].std()) or 1.0

    def _pvalue(self, gap: float) -> float:
        W = self._draws(gap) / self._spread
        return bootstrap_pvalue(W[0], W, "equal")

    @property
    def draws(self) -> Array:
        """The statistic W for each assignment, the actual one first."""
        return self._draws(self.estimate - self.hypothesis.r[0])

    @property
    def statistic(self) -> float:
        """The treated clusters' own W."""
        return float(self.draws[0])

    @property
    def pvalue(self) -> float:
        """The equal-tailed p-value, from the statistic's rank among the draws."""
        return self._pvalue(self.estimate - self.hypothesis.r[0])

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the least and greatest effects that are not rejected.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits. Both are infinite if there are too few clusters.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> panel = cl.simulate.state_year(1, states=41, treated=3)
        >>> fit = cl.ols("y ~ placebo | state + year", panel, cluster="state")
        >>> test = cl.conley_taber(fit, "placebo = 0", time="year", reps=999, seed=1)
        >>> print(np.round(test.conf_int(), 1))
        [-0.4  1.6]
        """
        unit = self._spread
        return limits_by_search(lambda t: self._pvalue(t * unit), alpha, self.estimate, unit)

    def summary(self) -> Summary:
        facts = {
            "H0": f"{self.hypothesis.text}: {p_is(self.pvalue, 2 / len(self.draws))}",
            "Estimate": number(self.estimate),
            "Clusters": f"{self.treated} treated, {self.controls} controls",
            "95% interval": interval(*self.conf_int()),
        }
        return Summary(self.title, facts)


def conley_taber(
    fit: Fit, hypothesis: Restrictions, *, time: Column, reps: int = 9999, seed: Seed = None
) -> ConleyTaber:
    r"""Test a difference in differences that has very few treated clusters and many controls.

    It asks whether the treated clusters' residuals follow the treatment more than others' would.
    With $d$ the treatment less its cluster mean and $e$ the residuals under the hypothesis, each
    treated cluster $j$ borrows the residuals of a cluster $l$, and
    $W = \sum_j d_j'e_l / \sum_j d_j'd_j$ (Conley and Taber 2011). The $l$ are drawn without
    replacement from all clusters: in every way, or `reps` times. The p-value is equal-tailed, from
    the rank of the treated clusters' own $W$. So with one treated cluster it is at least $2/G$.

    It assumes that all clusters have errors of one distribution. The fit must be by unweighted
    `cl.ols` on a balanced panel, with one row for each cluster and `time`, and effects for both.

    Parameters
    ----------
    fit : Fit
        A difference in differences by `cl.ols`, clustered on its units.
    hypothesis : str, list or dict
        The treatment's effect, such as "law = 0".
    time : str or array
        The column of periods.
    reps : int, default 9999
        The number of random draws, if there are more ways than that.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.

    Returns
    -------
    ConleyTaber
        It has `pvalue` and `conf_int()`.

    Examples
    --------
    >>> import warnings
    >>> import clusterlib as cl
    >>> panel = cl.simulate.state_year(1, states=41, treated=1)
    >>> with warnings.catch_warnings(action="ignore"):  # that CV1 has collapsed
    ...     fit = cl.ols("y ~ placebo | state + year", panel, cluster="state")
    >>> len(cl.conley_taber(fit, "placebo = 0", time="year").draws)
    41
    """
    null = testable(fit, hypothesis)
    regression, units = fit.least_squares("conley_taber"), fit.one_way("conley_taber")
    require_count("reps", reps, 2)
    design, names = fit.estimate.design, fit.estimate.names
    j = null.coefficient("conley_taber")
    if len(times := design.sample.groupings(time, "time")) != 1:
        raise InputError("conley_taber needs one column of periods in time=.")
    periods = times[0]
    if not (units & periods).count == fit.nobs == units.count * periods.count:
        raise InputError(
            f"conley_taber needs exactly one row for each {units.name!r} and {periods.name!r}. "
            "Average the rows within those cells, and drop clusters that have gaps."
        )
    z = regression.basis.Z @ regression.basis.root[j]
    leak = max(np.abs(grouping.sums(z)).max() for grouping in (units, periods))
    if design.weights is not None or leak > 1e-8 * np.abs(z).sum():
        raise InputError(
            f"conley_taber needs an unweighted fit with absorb=[{units.name!r}, {periods.name!r}]."
        )

    # Under the hypothesis e = u + (b - b0) x, where x is the treatment net of everything else.
    d, u, x = grid = np.empty((3, units.count, periods.count))
    treatment = design.column(names[j])
    grid[:, units.codes, periods.codes] = treatment, regression.u, z / (z @ z)
    treated = np.flatnonzero(np.ptp(d, axis=1) > 0)
    controls = units.count - len(treated)
    if controls < 2:
        raise InputError(f"conley_taber needs clusters in which {names[j]!r} never changes.")
    d = d[treated] - d[treated].mean(axis=1, keepdims=True)
    _warn_if_unlike(fit, z, treated, d[:MOST_PATHS, periods.codes])
    given = _assignments(treated, units.count, reps, seed)
    each = np.arange(len(treated))
    lines = np.array([(d @ e.T)[each, given].sum(axis=1) for e in (u, x)]) / np.sum(d**2)

    title, estimate = fit.titled("Conley-Taber test"), float(regression.coef[j])
    result = ConleyTaber(title, null, estimate, len(treated), controls, lines)
    if len(given) < 40:
        warn(
            f"With {len(given)} assignments no p-value can be below {2 / len(given):.3f}, so this "
            "test never rejects at 5%."
        )
    return result


def _warn_if_unlike(fit: Fit, z: Array, treated: Array, paths: Array) -> None:
    """The model may fit more of the controls' errors than of the treated's, whose W stands out.

    Each row of `paths` gives every cluster the path of one treated cluster.
    """
    (units,), own, others = fit.clusters, 0.0, 0.0
    for g, path in zip(treated, paths, strict=False):
        # The hypothesis puts back what the treatment itself had fitted.
        left = fit.estimate.residual_variances(units, path) + units.sums(z, path) ** 2 / (z @ z)
        own, others = own + left[g], others + np.delete(left, treated).mean()
    if (size := 2 * stats.norm.sf(1.96 * np.sqrt(max(others, 0) / own))) > DOUBTFUL_SIZE:
        warn(
            "This model's other terms fit more of the controls' errors than of the treated "
            f"clusters', as effects for small regions do. A 5% test would reject about {size:.0%} "
            "of true nulls. Keep only controls that are like the treated."
        )


def _assignments(treated: Array, G: int, reps: int, seed: Seed) -> Array:
    """A row for each way to give the treated clusters distinct clusters. The first is their own."""
    if math.perm(G, len(treated)) <= reps:
        others = [way for way in permutations(range(G), len(treated)) if way != tuple(treated)]
        return np.array([treated, *others])
    require_memory(reps, 3 * len(treated), "The draws", "Lower reps.")
    rng, assignments = np.random.default_rng(seed), [treated[None]]
    for block in progress(blocks(reps, G), "Drawing"):
        everyone = np.tile(np.arange(G), (block.stop - block.start, 1))
        assignments.append(rng.permuted(everyone, axis=1)[:, : len(treated)].copy())
    return np.vstack(assignments)
