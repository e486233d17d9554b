"""The wild cluster bootstrap: its options, its p-value and its interval.

This file only chooses the variant and presents the result. The formula for a linear model's draws,
and its code, are in `wild_draws.py`: read that first. `wild_linear.py` applies it to each option,
`wild_iv.py` has the draws for 2SLS, and `wild_score.py` those for nonlinear models.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clusterlib.basics.aliases import Axes, Columns, Restrictions, Seed, Tails, Weights
from clusterlib.basics.arrays import BLOCK_CELLS, Array, within_memory
from clusterlib.basics.display.summary import Displayed, Summary, interval, p_is
from clusterlib.basics.errors import EstimationError, InputError, require_choice, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.basics.pickling import HoldsFunctions
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import Hypothesis
from clusterlib.inference.table_plugin import TableColumn, TablePlugin, of_one_test
from clusterlib.inference.wald import wald_statistic

from .layout import Layout
from .multipliers import Multipliers, repeatable
from .picture import plot_draws
from .pvalues import TAILS, TIE, bootstrap_pvalue, can_support, limits_by_search, resolution
from .wild_iv import InstrumentedWild
from .wild_linear import LinearWild
from .wild_score import ScoreWild

# From the value r of a hypothesis Rb = r to the statistic and its draws.
Test = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class WildBootstrap(Displayed, HoldsFunctions, TablePlugin):
    """The result of `wild_bootstrap`.

    Attributes
    ----------
    fit : Fit
        The fit that it was made from.
    clusters : Grouping
        The groups that shared a weight.
    hypothesis : Hypothesis
        The restrictions $Rb = r$, as `text`, `R` and `r`.
    variant : str
        The bootstrap's name, such as "WCR", "WCU" or "WRE".
    multipliers : Multipliers
        The weights: their `name`, and whether all patterns were `enumerated`.
    tails : str
        "symmetric" or "equal".
    statistic : float
        The sample's t, or F for several restrictions.
    draws : array
        That statistic in each draw that gave one.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> boot = cl.wild_bootstrap(fit, "ses = 3", reps=999, seed=1)
    >>> boot.variant, boot.reps
    ('WCR', 999)
    """

    fit: Fit
    clusters: Grouping
    hypothesis: Hypothesis
    variant: str
    multipliers: Multipliers
    tails: str
    statistic: float
    draws: Array
    _layout: Layout
    _se: float
    _test: Test

    @property
    def reps(self) -> int:
        """The number of draws that were made."""
        return self.multipliers.reps

    @property
    def failed(self) -> int:
        """The number of draws that were left out, because their variance was not positive."""
        return self.reps - len(self.draws)

    @property
    def pvalue(self) -> float:
        """The share of the draws as extreme as the statistic, or twice the smaller tail's."""
        return bootstrap_pvalue(self.statistic, self.draws, self.tails)

    @property
    def _resolution(self) -> float:
        return resolution(len(self.draws), self.tails)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the least and greatest values that the test does not reject, with the same draws.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits. A limit is infinite if no value on that side is rejected.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> boot = cl.wild_bootstrap(fit, "ses = 3", reps=999, seed=1)
        >>> print(np.round(boot.conf_int(), 1))
        [2.7 3.2]
        """
        if self.hypothesis.q > 1:
            raise InputError("A confidence interval is for one restriction at a time.")
        # With every pattern of signs, the sample's own is among the restricted draws already.
        is_exact = self.multipliers.enumerated and not self.variant.startswith("WCU")
        if not (is_exact or can_support(alpha, self._resolution)):
            return -np.inf, np.inf
        estimate = self.hypothesis.R @ self.fit.estimate.params

        def pvalue(t: float) -> float:
            return bootstrap_pvalue(*self._test(estimate - t * self._se), self.tails)

        is_score_test = self.variant.endswith("scores")
        return limits_by_search(pvalue, alpha, float(estimate[0]), self._se, is_score_test)

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw the statistic's bootstrap distribution, beside the usual approximation to it.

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
        >>> boot = cl.wild_bootstrap(fit, "ses = 3", reps=999, seed=1)
        >>> ax = boot.plot()
        """
        title = self.fit.titled(
            title or f"The wild bootstrap gives {p_is(self.pvalue, self._resolution, 3)}"
        )
        G, q = min(dimension.count for dimension in self._layout.clusters), self.hypothesis.q
        mirrored = q == 1 and self.tails == "symmetric"
        return plot_draws(self.draws, self.statistic, G, "Wild bootstrap", title, ax, q, mirrored)

    def _table_column(self) -> TableColumn:
        method = f"Wild bootstrap ({self.variant})"
        pieces = [self.conf_int()] if self.hypothesis.q == 1 else []
        return of_one_test(self.fit, self.hypothesis, method, self.pvalue, pieces, self._resolution)

    def summary(self) -> Summary:
        p = p_is(self.pvalue, self._resolution)
        drawn = "all sign patterns" if self.multipliers.enumerated else "random"
        name = "t" if self.hypothesis.q == 1 else "F"
        facts = {
            "H0": f"{self.hypothesis.text}: {name} = {self.statistic:.2f}, {p}",
            "Clusters": ", ".join(f"{c.name} (G = {c.count:,})" for c in self._layout.clusters),
            "Draws": f"{self.reps:,} ({drawn}), {self.multipliers.name.capitalize()} weights",
            "p-value": f"{self.tails} tails; a tie counts as at least as extreme",
        }
        if not self._layout.is_plain:
            facts["Draws"] += f", one for each {self.clusters.name} ({self.clusters.count:,})"
        if self.failed:
            facts["Left out"] = f"{self.failed:,} draws whose variance was not positive"
        if self.hypothesis.q == 1:
            facts["95% interval"] = interval(*self.conf_int())
        return Summary(self.fit.titled(f"Wild cluster bootstrap ({self.variant})"), facts)


@within_memory
def wild_bootstrap(
    fit: Fit,
    hypothesis: Restrictions,
    reps: int = 9999,
    weights: Weights = "rademacher",
    seed: Seed = None,
    *,
    restricted: bool = True,
    jackknife: bool = False,
    tails: Tails = "symmetric",
    bootcluster: Columns = None,
) -> WildBootstrap:
    """Test a hypothesis by the wild cluster bootstrap, which flips each cluster's residuals.

    It keeps $X$, and draws $y^*_g = X_g b + v_g e_g$ with one random weight $v_g$ for each cluster.
    The CV1 t statistic, or F for several restrictions, is compared with its draws (Cameron, Gelbach
    and Miller 2008). Ties count against rejection. Draws whose variance is not positive are left
    out and counted. `wild_draws.py`, beside this file, derives the draws and computes them.

    2SLS gets the WRE bootstrap, which redraws the endogenous regressors too (Davidson and MacKinnon
    2010). Its statistic is skewed, so prefer `tails="equal"`. In a nonlinear model, and in
    unrestricted 2SLS, the clusters' scores are multiplied by the weights instead. If `restricted`,
    the statistic is the score test's (Kline and Santos 2012).

    Parameters
    ----------
    fit : Fit
        The result of a model, such as `cl.ols`. GEE, GMM and marginal effects need
        `restricted=False`.
    hypothesis : str, list or dict
        Such as "x = 0" or "a = 0, b = c", a dict of weights, or a term such as "C(year)".
    reps : int, default 9999
        The number of draws. If $2^G$ is no greater, every Rademacher pattern is used once.
    weights : {"rademacher", "webb", "mammen"}, default "rademacher"
        The distribution of $v_g$. Rademacher's is 1 or -1. Use Webb's six values below about a
        dozen clusters.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    restricted : bool, default True
        Whether $b$ and the residuals $e$ obey the hypothesis.
    jackknife : bool, default False
        Whether $e_g$ comes from the fit that leaves cluster $g$ out (WCR-S; MacKinnon, Nielsen and
        Webb 2023b). It is for OLS and GLS.
    tails : {"equal", "symmetric"}, default "symmetric"
        "symmetric" compares absolute values, and "equal" doubles the smaller tail, for one
        restriction only.
    bootcluster : str, list of str or array, optional
        The groups that share a weight. With multi-way clusters the default is the dimension that
        has fewest, and the statistic uses them all (MacKinnon, Nielsen and Webb 2021). Finer groups
        than the clusters help when few are treated, if the clusters are alike (MacKinnon and Webb
        2018).

    Returns
    -------
    WildBootstrap
        It has `pvalue`, `plot()` and, for one restriction, `conf_int()`.

    Examples
    --------
    >>> import numpy as np
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> boot = cl.wild_bootstrap(fit, "ses = 3", seed=1)
    >>> print(f"{boot.pvalue:.1f}", np.round(boot.conf_int(), 1))
    0.7 [2.7 3.2]
    """
    require_choice("tails", tails, TAILS)
    layout = Layout.of(fit, bootcluster)
    null = testable(fit, hypothesis)
    multipliers = Multipliers(weights, layout.groups.count, reps)
    if null.q > 1 and tails == "equal":
        raise InputError("tails='equal' is for one restriction: an F statistic has one tail.")
    variant, se, test = wild_test(layout, null, multipliers, seed, restricted, jackknife)
    statistic, draws = test(null.r)
    usable = draws[~np.isnan(draws)]
    boot = WildBootstrap(
        fit, layout.groups, null, variant, multipliers, tails, statistic, usable, layout, se, test
    )
    _warn_if_coarse(boot)
    return boot


def wild_test(
    layout: Layout,
    null: Hypothesis,
    multipliers: Multipliers,
    seed: Seed,
    restricted: bool = True,
    jackknife: bool = False,
) -> tuple[str, float, Test]:
    """The name of the variant that suits the model, the CV1 standard error, and the test."""
    estimate = layout.estimate
    is_linear = estimate.kind in ("ols", "gls")
    if jackknife and not is_linear:
        raise InputError(f"Jackknife residuals are for OLS and GLS, not {estimate.model}.")
    variance = layout.cv1(estimate, layout.clusters)
    if (np.diag(null.R @ variance.matrix @ null.R.T) < 0).any():
        raise EstimationError(
            f"The multi-way variance for {null.text} is negative, so there is no statistic to "
            "bootstrap. Use cov=cl.Clustered('CV3', negative='largest')."
        )
    F = wald_statistic(estimate, variance, null) / null.q
    se = float(np.sqrt(null.R[0] @ variance.matrix @ null.R[0]))

    def observed(r: Array) -> float:
        """The sample's own statistic: F for several restrictions, and t for one."""
        return F if null.q > 1 else float((null.R @ estimate.params - r)[0] / se)

    variant = "WCR" if restricted else "WCU"
    if is_linear:  # the usual case, whose formula is in wild_draws.py
        wild = LinearWild(layout, null, restricted, jackknife)
        test = _linear(wild, multipliers, seed, se, observed)
        return f"{variant}-S" if jackknife else variant, se, test
    if estimate.kind == "iv" and restricted:
        wre = InstrumentedWild(layout, null.R, multipliers, repeatable(seed))
        return "WRE", se, lambda r: (observed(r), wre.draws(r))
    scores = ScoreWild(layout, null.R, restricted, multipliers, repeatable(seed))
    return f"{variant}, scores", se, scores


def _linear(
    wild: LinearWild,
    multipliers: Multipliers,
    seed: Seed,
    se: float,
    observed: Callable[[Array], float],
) -> Test:
    """A linear model's test. The draws are made once, and serve every hypothesised value."""
    widest = max(grouping.count for grouping in (wild.layout.groups, *wild.layout.clusters))
    cells = 2 * widest * wild.null.q
    if wild.layout.is_plain:
        # Smaller blocks fit the cache. About 100 draws stay in each, to keep the products fast.
        cells = max(cells, min(16 * cells, BLOCK_CELLS // 100))
    draws = multipliers.draw(seed, cells)
    if wild.null.q > 1:
        f_draws = wild.f_draws(draws)
        return lambda r: (observed(r), f_draws)
    curves = wild.curves(se, draws)
    return lambda r: (observed(r), curves(observed(r)))


def _warn_if_coarse(boot: WildBootstrap) -> None:
    """If all weights are equal, a restricted draw repeats the sample. That sets a floor under p."""
    weights, draws = boot.multipliers, boot.draws
    floor, has_two_values = weights.chance_of_equal_weights, weights.name != "webb"
    if boot.variant == "WRE" and boot.tails == "symmetric":
        floor /= 2  # flipping every sign changes the first stage, so only the sample itself ties
    advice = " Use weights='webb'." if has_two_values else ""
    ties = np.isclose(np.abs(draws), abs(boot.statistic), TIE, 0).sum() if boot.statistic else 0
    if floor >= 1 / 30 or (has_two_values and weights.G < 10):
        effect = "is coarse"
        if boot.variant in ("WCR", "WRE", "WCR, scores"):
            effect = f"cannot fall below about {floor:.3f}"
            if floor > 0.05:
                effect += ": it never rejects at 5%"
        warn(
            f"With {weights.G} clusters to draw for, {weights.name.capitalize()} weights have only "
            f"{weights.patterns:,} patterns, so the p-value {effect}.{advice}"
        )
    elif ties >= max(20, len(draws) / 30):
        warn(
            f"{ties / len(draws):.1%} of the draws tie with the statistic, so the p-value cannot "
            f"be lower. Few clusters carry this hypothesis.{advice}"
        )
