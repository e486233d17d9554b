"""Many tests of one coefficient at once, on a user's regressors, under a true null.

Every clustered test depends on the errors e only through the sums Z_g'e_g, so a batch of
replications is an R x G x m array, and nothing is refitted.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, stats

from ..covariance.hat import SINGULAR, HatBlocks
from ..covariance.sandwich import cv1_factor
from ..design.arrays import Array, require_memory
from ..design.grouping import Grouping
from ..few_clusters.multipliers import WEIGHTS, advised_weights
from ..few_clusters.resampling import TIE
from ..few_clusters.wild import FARTHEST
from ..inference.clustered import Clustered
from ..inference.dof import RULES, Satterthwaite
from ..inference.estimate import Estimate

T_TESTS = {
    "CV1, t(G-1)": ("CV1", "G-1"),
    "CV1, Young": ("CV1", "young"),
    "CV2, Bell-McCaffrey": ("CV2", "bell-mccaffrey"),
    "CV3, t(G-1)": ("CV3", "G-1"),
    "CV3, Hansen": ("CV3", "hansen"),
}
BOOTSTRAPS = ("Wild bootstrap", "Wild bootstrap, WCR-S")
DRAWS = 199

# For each replication: whether the test rejects, and the width of its interval.
Outcomes = dict[str, tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class NullDesign:
    estimate: Estimate
    clusters: Grouping
    j: int
    alpha: float

    @classmethod
    def of(cls, estimate: Estimate, clusters: Grouping, j: int, alpha: float) -> "NullDesign":
        """Effects that reach across clusters become columns, and nested ones stay swept out."""
        regression = estimate.require_regression("A size study")
        Z, k = regression.shared_columns(clusters), len(regression.coef)
        require_memory(4 * clusters.count, Z.shape[1] ** 2, "A size study", "Use fewer dummies.")
        nested = regression.effects.nested_in((clusters,)) if regression.effects else None
        flat = replace(regression, effects=nested, nuisance=Z[:, k:] if Z.shape[1] > k else None)
        return cls(replace(estimate, regression=flat), clusters, j, alpha)

    @property
    def hat(self) -> HatBlocks:
        return self.estimate.hat(self.clusters)

    @cached_property
    def r(self) -> Array:
        """The estimate is r'Z'e."""
        row = self.estimate.bread[self.j]
        return np.pad(row, (0, self.hat.Z.shape[1] - len(row)))

    @cached_property
    def H(self) -> Array:
        return self.clusters.cross_products(self.hat.Z)

    @cached_property
    def roots(self) -> Array:
        """Matrices R_g with R_g R_g' = H_g: R_g times standard normals is a draw of Z_g'e_g.

        Eigenvectors, and the basis Z itself, change with the processor and with the order of the
        rows and columns. The symmetric root undoes the first. For the second, it is turned
        towards fixed random columns W, by the orthogonal factor of Z'W, which turns along with Z.
        """
        values, vectors = np.linalg.eigh(self.H)
        lengths = np.sqrt(np.where(values > 1e-12, values, 0))
        symmetric = vectors * lengths[:, None] @ vectors.mT
        Z, rows = self.hat.Z, self.estimate.design.rows(self.clusters)
        W = np.random.default_rng(0).standard_normal(Z.shape)[rows.codes]
        return symmetric @ linalg.polar(Z.T @ W)[0]

    @cached_property
    def _cv1(self) -> float:
        K = Clustered().parameters(self.estimate, (self.clusters,))
        return cv1_factor(self.clusters.count, self.estimate.N, K)

    @cached_property
    def _t_tests(self) -> dict[str, tuple[Array, Array, float]]:
        """Cluster g's term is t_g's_g + zeroed_g'Z'e, and a half-width is the last entry times
        the root of the terms' sum of squares."""
        G, weights, found = self.clusters.count, np.eye(len(self.estimate.params))[self.j], {}
        for method, (cov, rule) in T_TESTS.items():
            design = Satterthwaite(self.estimate, self.clusters, cov)
            contrast, zeroed = design.contrast(weights)
            dof, scale = RULES[rule][0](design, weights) if rule in RULES else (G - 1, 1.0)
            factor = {"CV1": self._cv1, "CV2": 1, "CV3": (G - 1) / G}[cov]
            found[method] = (
                contrast.own,
                zeroed,
                stats.t.isf(self.alpha / 2, dof) * scale * factor**0.5,
            )
        return found

    @cached_property
    def _deleting(self) -> Array:
        """The matrices that turn restricted score sums into those of jackknife residuals."""
        free = linalg.null_space(self.r[None] / np.linalg.norm(self.r))
        if not free.size:
            return np.ones_like(self.H)
        values, vectors = np.linalg.eigh(np.eye(free.shape[1]) - free.T @ self.H @ free)
        inverse = vectors / np.where(values > SINGULAR, values, np.inf)[:, None] @ vectors.mT
        return np.eye(len(self.r)) + self.H @ free @ inverse @ free.T

    def multipliers(self, rng: np.random.Generator, reps: int) -> Array:
        G = self.clusters.count
        return rng.choice(WEIGHTS[advised_weights(G)][0], (reps, DRAWS, G))

    def _perturbed(self, s: Array, v: Array) -> tuple[Array, Array]:
        """The draws' estimates (R x B) and scores (R x B x G), as in the wild bootstrap."""
        own = s @ self.r
        mixing = own[:, :, None] * np.eye(own.shape[1]) - s @ (self.H @ self.r).T
        return (v @ own[:, :, None])[..., 0], v @ mixing

    def _wild(
        self, s: Array, b: Array, se: Array, v: Array, method: str, widths: int
    ) -> tuple[Array, Array]:
        # Imposing the null adds this to the score sums, for each unit of the estimate.
        pull = np.broadcast_to(self.H @ self.r / (self.r @ self.r), s.shape)
        if method.endswith("WCR-S"):
            s, pull = (np.swapaxes(x.swapaxes(0, 1) @ self._deleting.mT, 0, 1) for x in (s, pull))

        def rejects(t: Array, moves: Array, squares: Array) -> Array:
            beyond = moves**2 >= (t[:, None] * (1 - TIE)) ** 2 * self._cv1 * squares
            return beyond.mean(axis=1) <= self.alpha

        def dot(x: Array, y: Array) -> Array:
            return np.einsum("rbg,rbg->rb", x, y)

        moves, scores = self._perturbed(s + b[:, None, None] * pull, v)
        rejected, width = rejects(b / se, moves, dot(scores, scores)), np.full(len(b), np.nan)
        if n := min(widths, len(b)):
            (a, fixed), (c, moving) = (
                self._perturbed(x, v[:n]) for x in (s[:n], se[:n, None, None] * pull[:n])
            )
            A, B, C = dot(fixed, fixed), dot(fixed, moving), dot(moving, moving)
            width[:n] = 0
            for sign in (1, -1):
                low, high = np.full(n, 0.1), np.full(n, FARTHEST)
                for _ in range(14):
                    middle = np.sqrt(low * high)
                    t = sign * middle[:, None]
                    out = rejects(middle, a + t * c, A + 2 * t * B + t**2 * C)
                    low, high = np.where(out, low, middle), np.where(out, middle, high)
                width[:n] += np.where(high == FARTHEST, np.inf, low * se[:n])
        return rejected, width

    def outcomes(
        self, sums: Array, methods: Iterable[str], v: Array | None, widths: int = 0
    ) -> Outcomes:
        """`v` holds the bootstrap weights. Bootstrap intervals are found for `widths`
        replications."""
        total = sums.sum(axis=1)
        b, (G, m) = total @ self.r, sums.shape[1:]
        s = sums - (total @ self.H.reshape(G * m, m).T).reshape(sums.shape)
        found = {}
        for method in methods:
            if method in T_TESTS:
                own, zeroed, multiplier = self._t_tests[method]
                terms = np.einsum("rgm,gm->rg", s, own) + total @ zeroed.T
                margin = multiplier * np.linalg.norm(terms, axis=1)
                found[method] = np.abs(b) >= margin, 2 * margin
            elif v is not None:
                se = np.sqrt(self._cv1) * np.linalg.norm(s @ self.r, axis=1) + 1e-300
                found[method] = self._wild(s, b, se, v, method, widths)
        return found
