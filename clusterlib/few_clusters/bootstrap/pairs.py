"""The pairs cluster bootstrap."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Axes, Restrictions, Seed, Tails
from clusterlib.basics.arrays import BLOCK_CELLS, Array, blocks, require_memory, within_memory
from clusterlib.basics.display.progress import progress
from clusterlib.basics.display.summary import Displayed, Summary, p_is
from clusterlib.basics.errors import (
    EstimationError,
    InputError,
    listing,
    require_choice,
    require_count,
    warn,
)
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.absorbed.choose import DENSE_LEVELS, crossing_levels
from clusterlib.covariance.choices.base import require_whole_units
from clusterlib.covariance.cv1 import cv1_factor, cv1_parameters
from clusterlib.covariance.deletions import align
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import sandwich
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import Hypothesis
from clusterlib.inference.table_plugin import TableColumn, TablePlugin, described, of_one_test
from clusterlib.inference.wald import NUMERICAL_ZERO

from .layout import resampled_clusters
from .picture import plot_draws
from .pvalues import TAILS, bootstrap_pvalue, bootstrap_pvalues, can_support, resolution


@dataclass(frozen=True, eq=False, repr=False)
class PairsBootstrap(Displayed, TablePlugin):
    """The result of `pairs_bootstrap`.

    Attributes
    ----------
    fit : Fit
        The fit that it was made from.
    clusters : Grouping
        The clusters that were drawn.
    hypothesis : Hypothesis
        The restriction that was tested, if there was one.
    tails : str
        "equal" or "symmetric".

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> boot = cl.pairs_bootstrap(fit, "ses = 3", seed=1)
    >>> boot.draws.shape
    (999, 3)
    """

    fit: Fit
    clusters: Grouping
    hypothesis: Hypothesis | None
    tails: str
    _estimates: Array
    _se: Array
    _shifts: Array
    _t: Array

    @property
    def draws(self) -> pd.DataFrame:
        """The reps x k bootstrap estimates, with NaN where a draw did not identify one."""
        k = len(self.fit.params)
        return pd.DataFrame((self._estimates + self._shifts)[:, :k], columns=self.fit.params.index)

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors, which are the standard deviations of the draws."""
        return self.draws.std().rename("se")

    @property
    def failed(self) -> pd.Series:
        """For each coefficient, the number of draws that did not identify it."""
        return self.draws.isna().sum()

    def _null(self) -> Hypothesis:
        if self.hypothesis is None:
            raise InputError("This needs a hypothesis, as in pairs_bootstrap(fit, 'x = 0').")
        return self.hypothesis

    @property
    def statistic(self) -> float:
        """The sample's t statistic for the hypothesis, by CV1."""
        return float((self._estimates[-1] - self._null().r[0]) / self._se[-1])

    @property
    def t_draws(self) -> Array:
        """The bootstrap t statistics for the hypothesis, without the failed draws."""
        self._null()
        return self._t[~np.isnan(self._t[:, -1]), -1]

    @property
    def pvalue(self) -> float:
        """The p-value of the hypothesis, from where the statistic lies among `t_draws`."""
        return bootstrap_pvalue(self.statistic, self.t_draws, self.tails)

    @property
    def _resolution(self) -> float:
        usable = len(self.t_draws) if self.hypothesis else len(self._t)
        return resolution(usable, self.tails)

    def _limits(self, alpha: float) -> Array:
        if not can_support(alpha, self._resolution):
            return np.tile([-np.inf, np.inf], (len(self._estimates), 1))
        t = pd.DataFrame(self._t)
        if self.tails == "symmetric":
            critical = np.outer([1, -1], t.abs().quantile(1 - alpha))
        else:
            critical = t.quantile([1 - alpha / 2, alpha / 2]).to_numpy()
        return (self._estimates - critical * self._se).T

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Find the percentile-t interval for what the hypothesis restricts.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits. Without a hypothesis it is a data frame, with every
            coefficient's limits.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> boot = cl.pairs_bootstrap(fit, "ses = 3", seed=1)
        >>> print(np.round(boot.conf_int(), 1))
        [2.7 3.2]
        """
        limits = self._limits(alpha)
        if self.hypothesis is None:
            return pd.DataFrame(limits, self.fit.params.index)
        return float(limits[-1, 0]), float(limits[-1, 1])

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw the t statistic's bootstrap distribution, beside the usual approximation to it.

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
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> boot = cl.pairs_bootstrap(fit, "ses = 3", seed=1)
        >>> ax = boot.plot()
        """
        title = self.fit.titled(
            title or f"The pairs bootstrap gives {p_is(self.pvalue, self._resolution, 3)}"
        )
        G, mirrored = self.clusters.count, self.tails == "symmetric"
        return plot_draws(
            self.t_draws, self.statistic, G, "Pairs bootstrap", title, ax, mirrored=mirrored
        )

    def _table_column(self) -> TableColumn:
        method, null = "Pairs bootstrap", self.hypothesis
        if null:
            return of_one_test(
                self.fit, null, method, self.pvalue, [self.conf_int()], self._resolution
            )
        pvalues = bootstrap_pvalues(self._estimates / self._se, self._t.T, self.tails)
        lower, upper = self._limits(0.05).T
        columns = {"estimate": self.fit.params, "se": np.nan, "dof": np.nan, "pvalue": pvalues}
        return TableColumn(
            self.fit,
            pd.DataFrame(columns).assign(lower=lower, upper=upper),
            described(self.fit, method),
        )

    def summary(self) -> Summary:
        facts = {
            "Clusters": f"{self.clusters.name} (G = {self.clusters.count:,})",
            "Draws": f"{len(self._t):,}",
            "Intervals": f"95% percentile-t with CV1, {self.tails} tails",
        }
        if self.hypothesis:
            p = p_is(self.pvalue, self._resolution)
            facts["H0"] = f"{self.hypothesis.text}: t = {self.statistic:.2f}, {p}"
        lower, upper = self._limits(0.05)[: len(self.bse)].T
        table = pd.concat([self.fit.params, self.bse], axis=1)
        table = table.assign(lower=lower, upper=upper, failed=self.failed)
        return Summary(self.fit.titled("Pairs cluster bootstrap"), facts, table)


@within_memory
def pairs_bootstrap(
    fit: Fit,
    hypothesis: Restrictions | None = None,
    reps: int = 999,
    seed: Seed = None,
    *,
    tails: Tails = "equal",
) -> PairsBootstrap:
    r"""Bootstrap any model by drawing whole clusters with replacement.

    Each draw takes G clusters and estimates again. The test compares $t = (b - b_0)/\text{se}$ with
    the draws of $t^* = (b^* - b)/\text{se}^*$, where $\text{se}^*$ is the CV1 standard error within
    each draw (Cameron and Miller 2010, section 4.4). Draws that do not identify a coefficient are
    left out of its results and counted.

    Parameters
    ----------
    fit : Fit
        The result of any model, with one dimension of clusters.
    hypothesis : str, list or dict, optional
        One restriction, such as "x = 0". The standard errors need none.
    reps : int, default 999
        The number of random draws.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    tails : {"equal", "symmetric"}, default "equal"
        "symmetric" compares absolute values, and "equal" doubles the smaller tail.

    Returns
    -------
    PairsBootstrap
        It has `bse` and `conf_int()` and, with a hypothesis, `pvalue` and `plot()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses", cl.datasets.load("hsb"), cluster="school")
    >>> boot = cl.pairs_bootstrap(fit, "ses = 3", seed=1)
    >>> print(f"{boot.bse['ses']:.2f} {boot.pvalue:.1f}")
    0.13 0.2
    """
    require_count("reps", reps, 2)
    require_choice("tails", tails, TAILS)
    clusters, estimate = resampled_clusters(fit), fit.estimate
    names, G = estimate.names, clusters.count
    null = None
    if hypothesis is not None:
        null = testable(fit, hypothesis).single("pairs_bootstrap")
    R = np.vstack([np.eye(len(names)), *([null.R] if null else [])])
    require_memory(reps, len(R), "The bootstrap draws", "Lower reps.")
    require_whole_units(estimate, (clusters,))

    rng = np.random.default_rng(seed)
    algebra = _Algebra.of(estimate, clusters, R)
    shifts, variances = np.empty((2, reps, len(R)))
    own, (rows, drawn_own) = _own_parameters(estimate, clusters), np.empty((2, reps))
    width = max(len(R), algebra.s.shape[1]) if algebra else BLOCK_CELLS  # refit one at a time
    for block in progress(blocks(reps, max(G, width) * width), "Resampling"):
        drawn = rng.integers(G, size=(block.stop - block.start, G))
        rows[block], drawn_own[block] = clusters.sizes[drawn].sum(axis=1), own[drawn].sum(axis=1)
        redrawn = algebra(drawn) if algebra else _refit(estimate, clusters, R, drawn[0])
        shifts[block], variances[block] = redrawn

    c = fit.options.cv1.cv1_factor(estimate, clusters, (clusters,))
    floor = NUMERICAL_ZERO * np.diag(R @ estimate.model_cov @ R.T)
    observed = np.diag(sandwich(R @ estimate.bread, estimate.scores.sums(clusters)))
    se = np.sqrt(c * np.where(observed > floor, observed, np.nan))
    # A draw's factor is that of a fit with dummies, on the scale of the fit's own.
    K = cv1_parameters(estimate, ())
    parameters = K - own.sum() + drawn_own
    factors = cv1_factor(G, np.where(rows > parameters, rows, np.nan), parameters)[:, None]
    factors *= c / cv1_factor(G, estimate.N, K)
    t = shifts / np.sqrt(factors * np.where(variances > floor, variances, np.nan))
    _report_failures(shifts, t, names, null)
    return PairsBootstrap(fit, clusters, null, tails, R @ estimate.params, se, shifts, t)


def _own_parameters(estimate: Estimate, clusters: Grouping) -> Array:
    """How many come and go with each cluster, if every cluster has some: as effects or dummies."""
    regression, own = estimate.regression, np.zeros(clusters.count)
    if regression is None or not estimate.linear:
        return own
    if regression.effects and (nested := regression.effects.nested_in((clusters,))):
        # A projection's trace is its rank. Any further effects are shared out in proportion.
        own = clusters.sums(nested.leading.leverages())
        own *= nested.rank / own.sum()
    if crossing_levels(regression, clusters) <= DENSE_LEVELS:
        for g, directions in estimate.hat(clusters).blind_spots().items():
            own[g] += len(directions)
    return own if own.all() else np.zeros_like(own)


def _report_failures(
    shifts: Array, t: Array, names: tuple[str, ...], null: Hypothesis | None
) -> None:
    failed = np.isnan(t[:, -1:] if null else shifts)
    if failed.any():
        what = listing([null.text] if null else np.compress(failed.any(axis=0), names).tolist())
        warn(
            f"{failed.any(axis=1).sum():,} of {len(t):,} bootstrap draws gave no result for "
            f"{what}, and were left out: the clusters drawn did not identify it."
        )


def _refit(estimate: Estimate, clusters: Grouping, R: Array, drawn: Array) -> tuple[Array, Array]:
    """R(b* - b) and its CV0 variance in one draw, the slow way that any model allows."""
    design = estimate.design.resample(clusters, drawn)
    try:
        other = estimate.refit(design)
    except EstimationError:
        return np.full(len(R), np.nan), np.full(len(R), np.nan)
    shift = align(estimate, other, other.params) - estimate.params
    bread = np.nan_to_num(align(estimate, other, other.bread))
    variance = np.diag(sandwich(R @ bread, other.scores.sums(other.design.clusters[0])))
    lost = (R[:, np.isnan(shift)] != 0).any(axis=1)
    return np.where(lost, np.nan, R @ np.nan_to_num(shift)), np.where(lost, np.nan, variance)


@dataclass(frozen=True)
class _Algebra:
    """Least squares without refitting. A draw that takes cluster g n_g times has
    b* - b = (sum n_g H_g)^-1 sum n_g s_g and scores s_g - H_g (b* - b), where H_g = X_g'X_g."""

    H: Array
    s: Array
    targets: Array

    @classmethod
    def of(cls, estimate: Estimate, clusters: Grouping, R: Array) -> _Algebra | None:
        regression = estimate.regression
        if estimate.kind != "ols" or regression is None:
            return None
        crossing = crossing_levels(regression, clusters)
        m = len(regression.coef) + crossing
        if crossing > DENSE_LEVELS or clusters.count * m**2 > 5e7:
            return None
        hat = estimate.hat(clusters)
        targets = np.pad(R @ estimate.bread, [(0, 0), (0, hat.width - len(regression.coef))])
        return cls(hat.products(), hat.sums(regression.u), targets)

    def __call__(self, drawn: Array) -> tuple[Array, Array]:
        (reps, G), k = drawn.shape, self.s.shape[1]
        cells = (drawn + G * np.arange(reps)[:, None]).ravel()
        counts = np.bincount(cells, minlength=reps * G).reshape(reps, G).astype(float)
        drawn_H = (counts @ self.H.reshape(G, -1)).reshape(reps, k, k)
        targets = np.broadcast_to(self.targets.T, (reps, *self.targets.T.shape))
        solved, lost = _solve(drawn_H, np.dstack([targets, counts @ self.s]))
        shift, lost = solved[:, :, -1], lost[:, :-1]
        scores = self.s - (shift @ self.H.reshape(G * k, k).T).reshape(reps, G, k)
        variance = np.einsum("bg,bgq->bq", counts, (scores @ solved[:, :, :-1]) ** 2)
        return np.where(lost, np.nan, shift @ self.targets.T), np.where(lost, np.nan, variance)


def _solve(H: Array, right: Array) -> tuple[Array, Array]:
    """Each H^-1 right, by a pseudo-inverse if need be, and the columns that H does not identify."""
    with suppress(np.linalg.LinAlgError):  # raised if any eigenvalue is below the bound
        np.linalg.cholesky(H - 1e-10 * np.eye(H.shape[1]))
        return np.linalg.solve(H, right), np.zeros_like(right[:, 0], dtype=bool)
    values, vectors = np.linalg.eigh(H)
    singular, along = values[..., None] < 1e-10, vectors.mT @ right
    lost = np.linalg.norm(along * singular, axis=1) > 1e-6 * np.linalg.norm(right, axis=1)
    return vectors @ (along / np.where(singular, np.inf, values[..., None])), lost
