"""The wild cluster bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ..covariance.hat import HatBlocks
from ..covariance.sandwich import cv1_factor
from ..design.arrays import Array, blocks, require_memory
from ..design.errors import InputError, require_choice, require_count, require_level, warn
from ..design.grouping import Grouping
from ..inference.clustered import Clustered
from ..inference.display import Displayed, Summary, interval
from ..inference.fit import Fit
from ..inference.hypothesis import Hypothesis
from ..inference.wald import wald_statistic
from .resampling import TAILS, bootstrap_pvalue, plot_draws, resampled_clusters

_GOLDEN = (1 + np.sqrt(5)) / 2
# Values and probabilities. Each distribution has mean 0 and variance 1.
WEIGHTS = {
    "rademacher": (np.array([-1.0, 1.0]), None),
    "webb": (np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1], None),
    "mammen": (np.array([1 - _GOLDEN, _GOLDEN]), np.array([_GOLDEN, _GOLDEN - 1]) / np.sqrt(5)),
}
# An interval that reaches this many standard errors is reported as unbounded.
FARTHEST = 1e4


@dataclass(frozen=True)
class Multipliers:
    """The draws of one weight for each cluster: random, or every sign pattern if they are few."""

    name: str
    G: int
    requested: int

    def __post_init__(self) -> None:
        require_choice("weights", self.name, WEIGHTS)
        require_count("reps", self.requested, 2)
        require_memory(self.requested, 8, "The bootstrap draws", "Lower reps.")

    @property
    def enumerated(self) -> bool:
        return self.name == "rademacher" and self.G < 63 and self.requested >= 2**self.G

    @property
    def reps(self) -> int:
        return 2**self.G if self.enumerated else self.requested

    def draw(self, seed: Any, cells: int) -> Iterator[Array]:
        """Blocks of draws, each reps x G, sized for `cells` numbers of work a draw."""
        rng, (values, probabilities) = np.random.default_rng(seed), WEIGHTS[self.name]
        for block in blocks(self.reps, cells):
            if self.enumerated:
                yield values[np.arange(block.start, block.stop)[:, None] >> np.arange(self.G) & 1]
            else:
                yield rng.choice(values, (block.stop - block.start, self.G), p=probabilities)


@dataclass(frozen=True, eq=False)
class Perturbation:
    """What multiplying each cluster's residuals e_g by v_g does to one combination of coefficients.

    If that combination is z'y, it moves by sum_g v_g z_g'e_g, and cluster g's score for it becomes
    v_g z_g'e_g - z_g'X_g (X'X)^-1 sum_h v_h X_h'e_h. So no draw needs a regression.
    """

    own: Array
    sums: Any
    reach: Any

    @classmethod
    def of(cls, hat: HatBlocks, z: Array, e: Array) -> "Perturbation":
        return cls(hat.clusters.sums(z, e), hat.sums(e), hat.sums(z))

    def __call__(self, v: Array) -> tuple[Array, Array]:
        """The movement (reps) and the scores (reps x G)."""
        if self.sums.shape[1] > len(self.own):
            return v @ self.own, v * self.own - v @ (self.sums @ self.reach.T)
        return v @ self.own, v * self.own - (v @ self.sums) @ self.reach.T


@dataclass(frozen=True, eq=False)
class _Curves:
    """Every draw's t* as a function of the observed t, which the hypothesised value sets:
    t* = (a + bt) / sqrt(c + 2dt + et^2)."""

    coefficients: Array

    def at(self, t: float) -> Array:
        a, b, c, d, e = self.coefficients
        variance = c + 2 * d * t + e * t**2
        usable = variance > 1e-14 * (c + e * t**2)
        return (a + b * t)[usable] / np.sqrt(variance[usable])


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
    _curves: _Curves | None = None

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
        if (curves := self._curves) is None:
            raise InputError("A confidence interval is for one restriction at a time.")

        def accepted(t: float) -> bool:
            return bootstrap_pvalue(t, curves.at(t), self.tails) > alpha

        def farthest_accepted(sign: int) -> float:
            # From the outside in, since the p-value need not fall steadily.
            grid = sign * np.append(np.geomspace(FARTHEST, 0.1, 64), 0)
            first = next((i for i, t in enumerate(grid) if accepted(t)), len(grid) - 1)
            if first == 0:
                return sign * np.inf
            inside, outside = grid[first], grid[first - 1]
            for _ in range(36):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if accepted(middle) else (inside, middle)
            return float(inside)

        estimate = float(self.hypothesis.R[0] @ self.fit.estimate.params)
        return estimate - farthest_accepted(1) * self._se, estimate - farthest_accepted(
            -1
        ) * self._se

    def plot(self, ax: Any = None, title: str | None = None) -> Any:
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
        if self._curves:
            facts["95% interval"] = interval(*self.conf_int())
        return Summary(self.fit.titled(f"Wild cluster bootstrap ({self.variant})"), facts)


def wild_bootstrap(
    fit: Fit,
    hypothesis: str,
    reps: int = 9999,
    weights: str = "rademacher",
    seed: Any = None,
    *,
    restricted: bool = True,
    jackknife: bool = False,
    tails: str = "symmetric",
) -> WildBootstrap:
    """Keep X, and draw y*_g = X_g b + v_g e_g with one random weight v_g for each cluster.

    The CV1 t statistic, or F for several restrictions, is compared with its draws (Cameron,
    Gelbach and Miller 2008). If `restricted`, b and the residuals e obey the hypothesis. With
    `jackknife`, e_g comes from the fit that leaves cluster g out (WCR-S; MacKinnon, Nielsen and
    Webb 2023). `weights` is "rademacher", "webb" or "mammen"; if 2^G <= reps, every Rademacher
    pattern is used once. `tails` is "symmetric" or "equal". Ties count against rejection.

    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> boot = cl.wild_bootstrap(fit, "ses = 3", seed=1)
    >>> print(f"{boot.pvalue:.1f}", np.round(boot.conf_int(), 1))
    0.7 [2.7 3.2]
    """
    require_choice("tails", tails, TAILS)
    estimate, clusters = fit.estimate, resampled_clusters(fit)
    null, G = Hypothesis.parse(hypothesis, estimate.names), clusters.count
    multipliers = Multipliers(weights, G, reps)
    if null.q > 1 and tails == "equal":
        raise InputError("tails='equal' is for one restriction: an F statistic has one tail.")
    if estimate.kind not in ("ols", "gls"):
        raise InputError(f"The wild bootstrap needs a linear model, not {estimate.model}.")
    if weights != "webb" and G < 10:
        warn(
            f"With {G} clusters, two-point weights have only {2**G} patterns, so the p-value is "
            "coarse. Use weights='webb'."
        )
    variance = Clustered()(estimate, (clusters,))
    W = wald_statistic(estimate, variance, null)
    c = cv1_factor(G, estimate.N, Clustered().parameters(estimate, (clusters,)))

    hat, directions = estimate.hat(clusters), null.R @ estimate.bread
    z = directions @ estimate.scores.x.T
    # Imposing the hypothesis adds a multiple of Rb - r to the residuals.
    imposed = np.linalg.solve(directions @ directions.T, z) * restricted
    residuals = [estimate.scores.u, null.gap(estimate.params) @ imposed]
    se = float(np.sqrt(null.R[0] @ variance.matrix @ null.R[0]))
    if null.q == 1:
        residuals[1] = se * imposed[0]
    if jackknife:
        deleting = _without(hat, directions) if restricted else hat
        residuals = [deleting.deleted_residuals(e) for e in residuals]

    variant = ("WCR" if restricted else "WCU") + ("-S" if jackknife else "")
    common = (fit, clusters, null, variant, multipliers, tails)
    draws = multipliers.draw(seed, 4 * G * null.q)
    if null.q > 1:
        parts = [Perturbation.of(hat, row, residuals[0] + residuals[1]) for row in z]
        F = np.concatenate([_wald_draws(parts, v) for v in draws]) / (c * null.q)
        return WildBootstrap(*common, W / null.q, F)
    parts = [Perturbation.of(hat, z[0], e) for e in residuals]
    curves = _Curves(np.hstack([_curve_coefficients(parts, v, c) for v in draws]))
    t = float(null.gap(estimate.params)[0] / se)
    return WildBootstrap(*common, t, curves.at(t), se, curves)


def _without(hat: HatBlocks, directions: Array) -> HatBlocks:
    """The blocks of the model in which the restricted directions are not estimated."""
    padded = np.pad(directions, [(0, 0), (0, hat.Z.shape[1] - directions.shape[1])])
    Z = hat.Z @ linalg.null_space(padded / np.linalg.norm(padded, axis=1, keepdims=True))
    return replace(hat, Z=Z if Z.size else np.zeros((len(Z), 1)))


def _curve_coefficients(parts: list[Perturbation], v: Array, c: float) -> Array:
    (a, fixed), (b, moving) = (part(v) for part in parts)
    pairs = [(fixed, fixed), (fixed, moving), (moving, moving)]
    return np.array([a, b, *(c * np.einsum("bg,bg->b", x, y) for x, y in pairs)])


def _wald_draws(parts: list[Perturbation], v: Array) -> Array:
    moves, scores = (np.stack(found, axis=1) for found in zip(*(p(v) for p in parts), strict=True))
    scale = np.array([np.linalg.norm(part.own) for part in parts])
    moves, scores = moves / scale, scores / scale[:, None]
    inverse = np.linalg.pinv(scores @ scores.mT, hermitian=True)
    return np.einsum("bi,bij,bj->b", moves, inverse, moves)
