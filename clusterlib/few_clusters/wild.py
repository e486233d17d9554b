"""The wild cluster bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..aliases import Axes, Seed, Tails, Weights
from ..choices.clustered import Clustered
from ..design.arrays import Array
from ..design.errors import (
    EstimationError,
    InputError,
    require_choice,
    require_level,
    warn,
)
from ..design.grouping import Grouping
from ..display.summary import Displayed, Summary, interval
from ..inference.fit import Fit
from ..inference.hypothesis import Hypothesis
from ..inference.wald import wald_statistic
from .multipliers import Multipliers
from .resampling import TAILS, bootstrap_pvalue, plot_draws, resampled_clusters
from .wild_linear import LinearWild
from .wild_score import ScoreWild

# An interval that reaches this many standard errors is reported as unbounded.
FARTHEST = 1e4


@dataclass(frozen=True, eq=False, repr=False)
class WildBootstrap(Displayed):
    """The result of `wild_bootstrap`. `statistic` and `draws` are t, or F if q > 1."""

    fit: Fit
    clusters: Grouping
    hypothesis: Hypothesis
    variant: str
    multipliers: Multipliers
    tails: str
    statistic: float
    draws: Array
    _se: float = np.nan
    _test: Callable[[float], tuple[float, Array]] | None = None

    @property
    def reps(self) -> int:
        return self.multipliers.reps

    @property
    def pvalue(self) -> float:
        return bootstrap_pvalue(self.statistic, self.draws, self.tails)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The least and greatest values that the test does not reject, with the same draws.

        A limit is infinite if no value on that side is rejected.
        """
        require_level(alpha)
        if (test := self._test) is None:
            raise InputError("A confidence interval is for one restriction at a time.")

        def accepted(t: float) -> bool:
            try:
                return bootstrap_pvalue(*test(t), self.tails) > alpha
            except EstimationError:  # a value for which the null model has no fit is not rejected
                return True

        def farthest_accepted(sign: int) -> float:
            # The p-value need not fall steadily, so search from the outside in. But a score test
            # must refit, and loses its power far from the estimate, so there the first exit counts.
            linear = self.fit.estimate.kind in ("ols", "gls")
            grid = sign * np.append(
                0, np.geomspace(0.1, FARTHEST, 64) if linear else 1.5 ** np.arange(10)
            )
            places = range(len(grid))
            if linear:
                last = next((i for i in reversed(places) if accepted(grid[i])), 0)
            else:
                last = next((i for i in places[1:] if not accepted(grid[i])), len(grid)) - 1
            if last == len(grid) - 1:
                return sign * np.inf
            inside, outside = grid[last], grid[last + 1]
            for _ in range(36 if linear else 12):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if accepted(middle) else (inside, middle)
            return float(inside)

        estimate = float(self.hypothesis.R[0] @ self.fit.estimate.params)
        return estimate - farthest_accepted(1) * self._se, estimate - farthest_accepted(
            -1
        ) * self._se

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        title = self.fit.titled(title or f"The wild bootstrap gives p = {self.pvalue:.3f}")
        G, q = self.clusters.count, self.hypothesis.q
        return plot_draws(self.draws, self.statistic, G, "Wild bootstrap", title, ax, q)

    def summary(self) -> Summary:
        drawn = "all sign patterns" if self.multipliers.enumerated else "random"
        name = "t" if self.hypothesis.q == 1 else "F"
        facts = {
            "H0": f"{self.hypothesis.text}: {name} = {self.statistic:.2f}, p = {self.pvalue:.4f}",
            "Clusters": f"{self.clusters.name} (G = {self.clusters.count:,})",
            "Draws": f"{self.reps:,} ({drawn}), {self.multipliers.name.capitalize()} weights",
            "p-value": f"{self.tails} tails; a tie counts as at least as extreme",
        }
        if self._test:
            facts["95% interval"] = interval(*self.conf_int())
        return Summary(self.fit.titled(f"Wild cluster bootstrap ({self.variant})"), facts)


def wild_bootstrap(
    fit: Fit,
    hypothesis: str,
    reps: int = 9999,
    weights: Weights = "rademacher",
    seed: Seed = None,
    *,
    restricted: bool = True,
    jackknife: bool = False,
    tails: Tails = "symmetric",
) -> WildBootstrap:
    """Keep X, and draw y*_g = X_g b + v_g e_g with one random weight v_g for each cluster.

    The CV1 t statistic, or F for several restrictions, is compared with its draws (Cameron,
    Gelbach and Miller 2008). If `restricted`, b and the residuals e obey the hypothesis. With
    `jackknife`, e_g comes from the fit that leaves cluster g out (WCR-S; MacKinnon, Nielsen and
    Webb 2023). `weights` is "rademacher", "webb" or "mammen"; if 2^G <= reps, every Rademacher
    pattern is used once. `tails` is "symmetric" or "equal". Ties count against rejection.

    A nonlinear model's cluster scores are multiplied by the weights instead, and if `restricted`
    the statistic is that of the score test (Kline and Santos 2012).

    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> boot = cl.wild_bootstrap(fit, "ses = 3", seed=1)
    >>> print(f"{boot.pvalue:.1f}", np.round(boot.conf_int(), 1))
    0.7 [2.7 3.2]
    """
    require_choice("tails", tails, TAILS)
    clusters, estimate = resampled_clusters(fit), fit.estimate
    null, G = Hypothesis.parse(hypothesis, estimate.names), clusters.count
    multipliers = Multipliers(weights, G, reps)
    if null.q > 1 and tails == "equal":
        raise InputError("tails='equal' is for one restriction: an F statistic has one tail.")
    linear = estimate.kind in ("ols", "gls")
    if jackknife and not linear:
        raise InputError(f"Jackknife residuals are for linear models, not {estimate.model}.")
    if weights != "webb" and G < 10:
        warn(
            f"With {G} clusters, two-point weights have only {2**G} patterns, so the p-value is "
            "coarse. Use weights='webb'."
        )
    variance = Clustered()(estimate, (clusters,))
    W = wald_statistic(estimate, variance, null)
    se = float(np.sqrt(null.R[0] @ variance.matrix @ null.R[0]))
    t = float(null.gap(estimate.params)[0] / se)
    variant = ("WCR" if restricted else "WCU") + (
        "-S" if jackknife else "" if linear else ", scores"
    )
    common = (fit, clusters, null, variant, multipliers, tails)

    if not linear:
        repeatable = int(np.random.default_rng(seed).integers(2**63))
        score = ScoreWild(estimate, clusters, null.R, restricted, multipliers, repeatable)
        test = None if null.q > 1 else lambda t: score(null.R @ estimate.params - t * se)
        return WildBootstrap(*common, *score(null.r), se, test)
    wild = LinearWild(estimate, clusters, null, restricted, jackknife)
    draws = multipliers.draw(seed, 32 * G * null.q)
    if null.q > 1:
        return WildBootstrap(*common, W / null.q, wild.wald_draws(draws) / null.q)
    curves = wild.curves(se, draws)

    def at(t: float) -> tuple[float, Array]:
        found = curves(t)
        return t, found[~np.isnan(found)]

    return WildBootstrap(*common, *at(t), se, at)
