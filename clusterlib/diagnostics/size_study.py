"""How often each method would reject a true null, on the user's own regressors and clusters."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats

from ..aliases import Column, Seed
from ..design.arrays import Array, blocks
from ..design.data.time import in_periods
from ..design.errors import InputError, require_count, require_level
from ..design.grouping import Grouping
from ..design.names import position
from ..design.panel import Panel
from ..design.regression import Regression
from ..display.figures import GREY, axes, panels, styles
from ..display.summary import Displayed, Summary
from ..display.table import Exported, Table
from ..estimation.autoregression import regress_on_lags, without_bias
from ..inference.fit import Fit
from .methods import Analytic, Method, Wild, methods_for
from .moulton import anova_icc
from .null_design import DRAWS, MOST_BOOTSTRAP_CLUSTERS, NullDesign

BOOTSTRAP_WIDTHS = 200

# For each method and replication: whether the test rejects, and the width of its interval.
Outcomes = dict[str, tuple[Array, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class SizeStudy(Exported, Displayed):
    """The result of `size_study`. `table` is indexed by errors, rho and method. It has the
    rejection `rate` and the median interval `width`, each with its Monte Carlo error."""

    title: str
    alpha: float
    table: Table
    facts: dict[str, str]
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        cells = self.table.apply(
            lambda row: f"{100 * row['rate']:.1f} ({row['width']:.3g})", axis=1
        )
        wide = cells.unstack(["errors", "rho"], sort=False)
        wide.columns = [f"{errors} {rho:.2f}" for errors, rho in wide.columns]
        cell = f"% of true nulls rejected at {100 * self.alpha:g}% (median width of the interval)"
        return Summary(self.title, self.facts | {"Each cell": cell}, wide, self.notes)

    def plot(self, title: str | None = None) -> Any:
        """Rejection rates and widths against the correlation: a row of two panels for each kind
        of errors. Rates above a quarter run off the top."""
        kinds = self.table.index.unique("errors")
        grid = panels(2 * len(kinds), title or self.title, 3.6, rows=len(kinds))
        methods, top = self.table.index.unique("method"), max(0.25, 3 * self.alpha)
        worst = self.table["rate"].groupby("errors").max()
        for kind, left, right in zip(kinds, grid[::2], grid[1::2], strict=True):
            xlabel = {"shared": "Correlation within clusters", "serial": "Autocorrelation"}[kind]
            axes("", xlabel, "True null rejected (%)", left).set_ylim(0, 100 * top)
            if worst[kind] > top:
                left.set_title(
                    f"Rates of up to {worst[kind]:.0%} run off the top", fontsize="small"
                )
            axes("", xlabel, "Median width of the interval", right)
            for method, style in zip(methods, styles(methods), strict=True):
                part = self.table.xs((kind, method), level=["errors", "method"])
                left.errorbar(
                    part.index, 100 * part["rate"], 196 * part["rate_error"], **style, ms=4
                )
                right.plot(part["width"], **style, ms=4)
            right.set_ylim(0, 1.05 * right.get_ylim()[1])
            left.axhline(100 * self.alpha, color=GREY, linestyle="--", linewidth=1)
        handles, labels = grid[1].get_legend_handles_labels()
        grid[0].figure.legend(
            handles, labels, loc="outside lower center", ncols=5, frameon=False, fontsize="small"
        )
        return grid


@dataclass(frozen=True, eq=False)
class _Serial:
    """An AR(1) shock for each cluster and period, which carries `share` of the variance."""

    cells: Grouping
    panel: Panel
    share: float
    fitted: float

    @classmethod
    def of(cls, fit: Fit, regression: Regression, clusters: Grouping, time: Column) -> "_Serial":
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
    Z, N, dof = null.hat.Z, len(e), len(e) - regression.K
    if effects := null.estimate.require_regression("A size study").effects:
        root = np.sqrt(effects.w)[:, None]
        e = root * effects.sweep(e / root)
    squares, z = (e - Z @ total.T) ** 2, Z @ null.r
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


def _row(batches: list[tuple[Array, Array]]) -> list[float]:
    rejected, widths = map(np.concatenate, zip(*batches, strict=True))
    rate, widths = rejected.mean(), widths[~np.isnan(widths)]
    # The median's rank has standard deviation root(n)/2, which gives its error.
    reach = 0.5 / np.sqrt(max(len(widths), 1))
    low, median, high = np.quantile(
        widths if len(widths) else [np.nan], [0.5 - reach, 0.5, 0.5 + reach], method="nearest"
    )
    error = (high - low) / 2 if np.isfinite(high) else np.nan
    return [rate, np.sqrt(rate * (1 - rate) / len(rejected)), median, error]


def size_study(
    fit: Fit,
    name: str,
    *,
    rhos: ArrayLike = (0.0, 0.1, 0.5),
    time: Column | None = None,
    reps: int = 2000,
    alpha: float = 0.05,
    seed: Seed = None,
) -> SizeStudy:
    """Keep an OLS fit's regressors and clusters, and simulate outcomes in which `name` has no
    effect.

    The errors are normal, scaled to leave residuals like the fit's, and equicorrelated at each of
    `rhos` and at the fitted correlation. Given a `time` column, they are also made AR(1) within
    clusters. The pairs bootstrap and Imbens-Kolesar, which need new algebra in each replication,
    are left out.

    >>> import clusterlib as cl
    >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    >>> rates = cl.size_study(fit, "weight", reps=500, seed=1).table["rate"]
    >>> print(rates["shared", 0.5, "iid"] > 2 * rates["shared", 0.5, "CV3, Hansen"])
    True
    """
    regression, clusters = fit.least_squares("size_study"), fit.one_way("size_study")
    require_count("reps", reps, 2)
    require_level(alpha)
    rhos = np.atleast_1d(rhos).tolist()
    if not all(0 <= rho < 1 for rho in rhos):
        raise InputError(f"rhos must lie in [0, 1), not {rhos}.")
    regression.require_residuals(fit.estimate.design.outcome)
    null = NullDesign.of(fit.estimate, clusters, position(name, fit.estimate.names), alpha)
    (N, m), G, name = null.hat.Z.shape, clusters.count, fit.estimate.names[null.j]
    fitted = round(float(np.clip(anova_icc(regression.u, clusters), 0, 0.99)), 2) if N > G else 0.0
    serial = None if time is None else _Serial.of(fit, regression, clusters, time)
    cases = [("shared", rho) for rho in sorted({*rhos, fitted})]
    cases += (
        [("serial", rho) for rho in sorted({0.5, 0.9, round(serial.fitted, 2)})] if serial else []
    )

    rng = np.random.default_rng(seed)
    summing = sparse.vstack([clusters.indicator(column) for column in null.hat.Z.T], format="csr")
    methods = [method for method in methods_for(fit) if method.studied]
    bootstrap, found = G <= MOST_BOOTSTRAP_CLUSTERS, defaultdict(list)
    for block in blocks(reps, max(N, bootstrap * DRAWS * G)):
        count = block.stop - block.start
        noise, shared = (
            rng.standard_normal((N, count)),
            rng.standard_normal((G, count))[clusters.codes],
        )
        v = null.multipliers(rng, count) if bootstrap else None
        for kind, rho in cases:
            share, common = rho, shared
            if serial and kind == "serial":
                share, common = serial.share, serial.shocks(rng, rho, count)
            e = np.sqrt(share) * common + np.sqrt(1 - share) * noise
            sums = np.ascontiguousarray((summing @ e).reshape(m, G, count).T)
            outcomes = _unclustered(null, regression, e, sums.sum(axis=1))
            widths = max(0, BOOTSTRAP_WIDTHS - block.start)
            outcomes |= clustered_outcomes(null, methods, sums, v, widths)
            for method, outcome in outcomes.items():
                found[kind, rho, method].append(outcome)

    rows = {key: _row(batches) for key, batches in found.items()}
    table = Table(rows, ["rate", "rate_error", "width", "width_error"]).T
    table = table.rename_axis(["errors", "rho", "method"])
    # Fixed effects may absorb part of the errors, so match the residuals' variance, not the
    # errors'.
    observed = np.ptp(fit.with_inference("iid", dof="residual").conf_int(alpha).loc[name])
    for case in cases:
        simulated = np.concatenate([width for _, width in found[*case, "iid"]])
        chosen = table.index.droplevel("method").isin([case])
        table.loc[chosen, ["width", "width_error"]] *= observed / np.sqrt(np.mean(simulated**2))
    facts = {
        "Clusters": fit.describe_clusters(),
        "Replications": f"{reps:,}; a rate near {100 * alpha:g}% has a Monte Carlo error of "
        f"{100 * np.sqrt(alpha * (1 - alpha) / reps):.1f} points",
        "Fitted": f"shared {fitted:.2f}" + (f", serial {serial.fitted:.2f}" if serial else ""),
    }
    title = f"How each method would test {name} on this design, with simulated errors"
    return SizeStudy(title, alpha, table, facts, _assumptions(null, serial, bootstrap))


def _assumptions(null: NullDesign, serial: _Serial | None, bootstrap: bool) -> tuple[str, ...]:
    notes = [
        "The errors are normal, have one variance (after any weighting), and are independent "
        "across clusters. 'shared' errors are equally correlated within a cluster. Real errors "
        "that are skewed, or noisier in some clusters, can make any method do worse than it does "
        "here."
    ]
    if serial:
        notes.append(
            f"'serial' errors get {serial.share:.0%} of their variance from a shock to each "
            "cluster and period that follows an AR(1), and the rest from independent noise."
        )
    elif np.abs(null.hat.sums(np.ones(null.estimate.N)) @ null.r).max() < 1e-8 * np.linalg.norm(
        null.r
    ):
        notes.append(
            "This model removes any shock that a whole cluster shares, so these correlations "
            "cannot affect the estimate. Give time= to study serial correlation."
        )
    if bootstrap:
        notes.append(
            f"Each bootstrap has {DRAWS} draws, and its width rests on {BOOTSTRAP_WIDTHS} "
            "replications at most."
        )
    else:
        notes.append(f"The bootstraps are left out above {MOST_BOOTSTRAP_CLUSTERS} clusters.")
    return tuple(notes)
