"""A size study of OLS with one dimension of clusters, in which nothing is refitted."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats

from ..aliases import Column
from ..design.arrays import Array, blocks
from ..design.data.time import in_periods
from ..design.grouping import Grouping
from ..design.panel import Panel
from ..design.regression import Regression
from ..display.progress import progress
from ..estimation.autoregression import regress_on_lags, without_bias
from ..inference.fit import Fit
from .method import Analytic, Method, Wild
from .moulton import anova_icc
from .null_design import MOST_BOOTSTRAP_CLUSTERS, STUDY_DRAWS, NullDesign

BOOTSTRAP_WIDTHS = 200

# The kind of errors, and their correlation.
Case = tuple[str, float]
# For each replication: whether the test rejects, and the width of its interval.
Outcomes = dict[str, tuple[Array, Array]]
Results = dict[tuple[str, float, str], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Serial:
    """An AR(1) shock for each cluster and period, which carries `share` of the variance."""

    cells: Grouping
    panel: Panel
    share: float
    fitted: float

    @classmethod
    def of(cls, fit: Fit, regression: Regression, clusters: Grouping, time: Column) -> "Serial":
        periods = Grouping.of(
            in_periods(fit.estimate.design.sample.column(time, "time"))[0], "time"
        )
        cells = clusters & periods
        times = periods.labels.to_numpy(float)[cells.within(periods).codes]
        panel = Panel.of(cells.within(clusters), times, spaced=True)
        a = regress_on_lags(cells.means(regression.u), panel, 1)
        if np.abs(clusters.sums(regression.u)).max() < 1e-8 * np.linalg.norm(regression.u):
            a = without_bias(a, panel)[0]  # the model has an effect for each cluster
        share = 1.0 if cells.count == fit.nobs else max(anova_icc(regression.u, cells), 0.05)
        return cls(cells, panel, share, float(np.clip(a[0], -0.99, 0.99)))

    def shocks(self, rng: np.random.Generator, rho: float, reps: int) -> Array:
        paths = rng.standard_normal((*self.panel.shape, reps))
        for t in range(1, paths.shape[1]):
            paths[:, t] = rho * paths[:, t - 1] + np.sqrt(1 - rho**2) * paths[:, t]
        return self.panel.gather(paths)[self.cells.codes]


def _unclustered(null: NullDesign, regression: Regression, e: Array, total: Array) -> Outcomes:
    """iid and HC1 need every residual."""
    Z, N, dof = regression.columns, len(e), len(e) - regression.K
    if effects := regression.effects:
        root = np.sqrt(effects.w)[:, None]
        e = root * effects.sweep(e / root)
    squares, z = (e - Z @ total[:, : Z.shape[1]].T) ** 2, Z @ null.r[: Z.shape[1]]
    variances = {"iid": squares.sum(axis=0) / dof * (z @ z), "HC1": N / dof * z**2 @ squares}
    margins = {name: stats.t.isf(null.alpha / 2, dof) * np.sqrt(v) for name, v in variances.items()}
    return {
        name: (np.abs(total @ null.r) >= margin, 2 * margin) for name, margin in margins.items()
    }


def clustered_outcomes(
    null: NullDesign, methods: list[Method], sums: Array, v: Array | None, widths: int
) -> Outcomes:
    """`v` holds the bootstrap weights. Their intervals are found for `widths` replications."""
    found, outcomes = null.fitted(sums), {}
    for method in methods:
        if isinstance(method, Analytic) and str(method.cov).startswith("CV"):
            margins = null.margins(method, found)
            outcomes[method.name] = np.abs(found.b) >= margins, 2 * margins
        elif isinstance(method, Wild) and v is not None:
            width = np.full(len(sums), np.nan)
            if widths:
                width[:widths] = null.wild_widths(method, null.fitted(sums[:widths]), v[:widths])
            outcomes[method.name] = null.wild_rejects(method, found, v), width
    return outcomes


@dataclass(frozen=True, eq=False)
class ByAlgebra:
    fit: Fit
    null: NullDesign
    serial: Serial | None
    methods: list[Method]

    @property
    def has_bootstraps(self) -> bool:
        return self.null.clusters.count <= MOST_BOOTSTRAP_CLUSTERS

    def run(
        self, cases: list[Case], reps: int, effect: float | None, rng: np.random.Generator
    ) -> tuple[Results, Results]:
        """The results under the null and, if there is an `effect`, under that."""
        under_null = self._simulate(dict.fromkeys(cases, 0.0), reps, rng)
        # Effects may absorb part of the errors, so match the residuals' variance, not the errors'.
        plain = self.fit.with_inference("iid", dof="residual")
        observed = np.ptp(plain.conf_int(self.null.alpha).iloc[self.null.j])
        scales = {c: observed / np.sqrt(np.mean(under_null[*c, "iid"][1] ** 2)) for c in cases}
        scaled = {key: (r, width * scales[key[:2]]) for key, (r, width) in under_null.items()}
        if effect is None:
            return scaled, {}
        return scaled, self._simulate({c: effect / scales[c] for c in cases}, reps, rng, widths=0)

    def _simulate(
        self,
        effects: dict[Case, float],
        reps: int,
        rng: np.random.Generator,
        widths: int = BOOTSTRAP_WIDTHS,
    ) -> Results:
        null, serial, clusters = self.null, self.serial, self.null.clusters
        Z = null.hat.sums_by(Grouping.of_rows(null.estimate.N), np.ones(null.estimate.N))
        (N, m), G, found = Z.shape, clusters.count, defaultdict(list)
        regression = self.fit.least_squares("size_study")
        regressor = (Z @ null.r / (null.r @ null.r))[:, None]  # net of the others
        summing = sparse.vstack([clusters.indicator(z) for z in Z.T], format="csr")
        for block in progress(
            blocks(reps, max(N, self.has_bootstraps * STUDY_DRAWS * G)), "Testing"
        ):
            count = block.stop - block.start
            noise = rng.standard_normal((N, count))
            shared = rng.standard_normal((G, count))[clusters.codes]
            v = null.multipliers(rng, count) if self.has_bootstraps else None
            for (kind, rho), effect in effects.items():
                share, common = rho, shared
                if serial and kind == "serial":
                    share, common = serial.share, serial.shocks(rng, rho, count)
                y = effect * regressor + np.sqrt(share) * common + np.sqrt(1 - share) * noise
                sums = np.ascontiguousarray((summing @ y).reshape(m, G, count).T)
                outcomes = _unclustered(null, regression, y, sums.sum(axis=1))
                wanted = max(0, widths - block.start)
                outcomes |= clustered_outcomes(null, self.methods, sums, v, wanted)
                for method, outcome in outcomes.items():
                    found[kind, rho, method].append(outcome)
        return {key: tuple(np.hstack(batches)) for key, batches in found.items()}

    def notes(self) -> tuple[str, ...]:
        null, serial = self.null, self.serial
        notes = [
            "The errors are normal, have one variance (after any weighting), and are independent "
            "across clusters. 'shared' errors are equally correlated within a cluster. Real "
            "errors that are skewed, or noisier in some clusters, can make any method do worse "
            "than it does here."
        ]
        if serial:
            notes.append(
                f"'serial' errors get {serial.share:.0%} of their variance from a shock to each "
                "cluster and period that follows an AR(1), and the rest from independent noise."
            )
        elif np.abs(null.hat.column_sums @ null.r).max() < 1e-8 * np.linalg.norm(null.r):
            notes.append(
                "This model removes any shock that a whole cluster shares, so these correlations "
                "cannot affect the estimate. Give time= to study serial correlation."
            )
        if self.has_bootstraps:
            notes.append(
                f"Each bootstrap has {STUDY_DRAWS} draws, and its width rests on "
                f"{BOOTSTRAP_WIDTHS} replications at most."
            )
        else:
            notes.append(f"The bootstraps are left out above {MOST_BOOTSTRAP_CLUSTERS} clusters.")
        return tuple(notes)
