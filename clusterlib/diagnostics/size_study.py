"""How often each method would reject a true null, on the user's own regressors and clusters."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Column, Seed
from ..design.arrays import Array
from ..design.errors import InputError, require_count, require_level
from ..design.names import position
from ..display.figures import GREY, axes, bars, panels
from ..display.summary import Displayed, Summary
from ..display.table import Exported, Table
from ..inference.fit import Fit, require_fit
from .fits import ols, one_way
from .methods import methods_for
from .moulton import anova_icc
from .null_design import NullDesign
from .size_by_algebra import ByAlgebra, Serial
from .size_by_refits import ByRefits


@dataclass(frozen=True, eq=False, repr=False)
class SizeStudy(Exported, Displayed):
    """The result of `size_study`. `table` is indexed by errors, rho and method. It has the
    rejection `rate` and the median interval `width`, each with its Monte Carlo error, and
    the `power` if an effect was given."""

    title: str
    alpha: float
    table: Table
    facts: dict[str, str]
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        has_power = "power" in self.table
        cells = self.table["rate"].map("{:.1%}".format).str.rstrip("%")
        if has_power:
            cells += " / " + self.table["power"].map("{:.0%}".format).str.rstrip("%")
        cells += self.table["width"].map(" ({:.3g})".format)
        # Not sort=False: for outer levels, pandas 2.2 then puts values under the wrong labels.
        wide = cells.unstack(["errors", "rho"])
        wide = wide.loc[cells.index.unique("method"), cells.index.droplevel("method").unique()]
        wide.columns = [f"{errors} {rho:.2f}" for errors, rho in wide.columns]
        cell = f"% of true nulls rejected at {100 * self.alpha:g}%"
        cell += " / power in %" * has_power + " (median width of the interval)"
        return Summary(self.title, self.facts | {"Each cell": cell}, wide, self.notes)

    def plot(self, title: str | None = None) -> Array:
        """A row of two panels for each kind of errors: each method's highest rejection rate over
        the correlations, and its width or power at the strongest of them."""
        kinds, methods = self.table.index.unique("errors"), self.table.index.unique("method")
        height = 1.5 + 0.3 * len(methods)
        grid = panels(2 * len(kinds), title or self.title, height, len(kinds), sharey=True)
        for kind, left, right in zip(kinds, grid[::2], grid[1::2], strict=True):
            table = self.table.xs(kind)
            by_rate = table.sort_values("rate", ascending=False).droplevel("rho")
            worst = by_rate[~by_rate.index.duplicated()].loc[methods]
            errors = f"{kind.capitalize()} errors"
            axes(f"{errors}, at the worst correlation", "True null rejected (%)", "", left)
            bars(left, 100 * worst["rate"], 196 * worst["rate_error"])
            left.axvline(100 * self.alpha, color=GREY, linestyle="--", linewidth=1)

            rho = table.index.unique("rho").max()
            strongest = table.xs(rho)
            if "power" in table:
                axes(f"At a correlation of {rho:g}", "Power (%)", "", right)
                bars(right, 100 * strongest["power"], 196 * strongest["power_error"])
            else:
                axes(f"At a correlation of {rho:g}", "Median width of the interval", "", right)
                finite = strongest.replace(np.inf, np.nan)
                bars(right, finite["width"], 1.96 * finite["width_error"], "%.3g")
        return grid


def _rate(rejected: Array) -> list[float]:
    answered = rejected[~np.isnan(rejected)]
    rate = answered.mean() if len(answered) else np.nan
    return [rate, np.sqrt(rate * (1 - rate) / max(len(answered), 1))]


def _median(widths: Array) -> list[float]:
    """The median's rank has standard deviation root(n)/2, which gives its error."""
    widths = widths[~np.isnan(widths)]
    if len(widths) == 0:
        return [np.nan, np.nan]
    reach = 0.5 / np.sqrt(len(widths))
    low, median, high = np.quantile(widths, [0.5 - reach, 0.5, 0.5 + reach], method="nearest")
    return [median, (high - low) / 2 if np.isfinite(high) else np.nan]


def _fitted_correlation(fit: Fit) -> float:
    """Of the residuals within clusters, added over the dimensions."""
    u = fit.estimate.scores.u if fit.estimate.kind == "ols" else fit.estimate.resid
    each = [anova_icc(u, clusters) for clusters in fit.clusters if clusters.count < fit.nobs]
    return round(float(min(np.nansum(np.maximum(each, 0)), 0.99)), 2)


def size_study(
    fit: Fit,
    name: str,
    *,
    rhos: ArrayLike = (0.0, 0.1, 0.5),
    time: Column | None = None,
    reps: int = 2000,
    alpha: float = 0.05,
    seed: Seed = None,
    effect: float | None = None,
) -> SizeStudy:
    """Keep a fit's regressors and clusters, and simulate outcomes in which `name` has no effect.

    The errors are equicorrelated at each of `rhos` and at the fitted correlation. Given an
    `effect`, outcomes with that coefficient are simulated too, and the table shows power.

    For OLS with one dimension of clusters nothing is refitted. The errors are normal, scaled to
    leave residuals like the fit's, and given a `time` column also AR(1) within clusters. Multi-way,
    GLS, 2SLS, logit, probit and Poisson fits are refitted in each replication, which can take some
    minutes at the default `reps`. The notes say how their outcomes are drawn. The pairs bootstrap,
    and a jackknife that needs refits of its own, are left out.

    >>> import clusterlib as cl
    >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    >>> rates = cl.size_study(fit, "weight", reps=500, seed=1).table["rate"]
    >>> print(rates["shared", 0.5, "iid"] > 2 * rates["shared", 0.5, "CV3, Hansen"])
    True
    """
    require_fit(fit)
    require_count("reps", reps, 2)
    require_level(alpha)
    correlations = np.atleast_1d(rhos).tolist()
    if not all(0 <= rho < 1 for rho in correlations):
        raise InputError(f"rhos must lie in [0, 1), not {correlations}.")
    if effect is not None and not (isinstance(effect, Real) and np.isfinite(effect)):
        raise InputError(f"effect must be a number, in the coefficient's units, not {effect!r}.")
    study = _set_up(fit, position(name, fit.estimate.names), time, alpha)

    fitted = _fitted_correlation(fit)
    cases, found = (
        [("shared", rho) for rho in sorted({*correlations, fitted})],
        f"shared {fitted:.2f}",
    )
    if isinstance(study, ByAlgebra) and study.serial:
        cases += [("serial", rho) for rho in sorted({0.5, 0.9, round(study.serial.fitted, 2)})]
        found += f", serial {study.serial.fitted:.2f}"
    under_null, under_effect = study.run(cases, reps, effect, np.random.default_rng(seed))

    columns = ["rate", "rate_error", "width", "width_error"]
    rows = {
        key: _rate(rejected) + _median(widths) for key, (rejected, widths) in under_null.items()
    }
    facts = {
        "Clusters": fit.describe_clusters(),
        "Replications": f"{reps:,}; a rate near {100 * alpha:g}% has a Monte Carlo error of "
        f"{100 * np.sqrt(alpha * (1 - alpha) / reps):.1f} points",
        "Fitted": found,
    }
    if effect is not None:
        columns += ["power", "power_error"]
        rows = {key: row + _rate(under_effect[key][0]) for key, row in rows.items()}
        facts["Power"] = f"against a coefficient of {effect:g}"
    table = Table(rows, columns).T.rename_axis(["errors", "rho", "method"])
    title = f"How each method would test {name} on this design, with simulated errors"
    return SizeStudy(title, alpha, table, facts, study.notes())


def _set_up(fit: Fit, j: int, time: Column | None, alpha: float) -> ByAlgebra | ByRefits:
    if not fit.clusters:
        raise InputError(
            "size_study needs clusters. Give them with fit.with_inference(cluster=...)."
        )
    estimate, name = fit.estimate, fit.estimate.names[j]
    if estimate.regression and estimate.linear:
        estimate.regression.require_residuals(estimate.design.outcome)
    methods = [method for method in methods_for(fit, name) if method.studied(fit)]
    if not (ols & one_way)(fit):
        if time is not None:
            raise InputError("time= is for a fit by cl.ols with one dimension of clusters.")
        return ByRefits(fit, name, alpha, methods)
    regression, (clusters,) = fit.least_squares("size_study"), fit.clusters
    serial = None if time is None else Serial.of(fit, regression, clusters, time)
    return ByAlgebra(fit, NullDesign.of(estimate, clusters, j, alpha), serial, methods)
