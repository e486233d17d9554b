"""How often each method would reject a true null, on the user's own regressors and clusters."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from clusterlib.basics.aliases import Column, Restrictions, Seed
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.figures import GREY, axes, bars, literal, panels
from clusterlib.basics.display.summary import Displayed, Summary
from clusterlib.basics.display.table import Exported, Table
from clusterlib.basics.errors import InputError, require_count, require_level
from clusterlib.diagnostics.comparison.catalogue import methods_for
from clusterlib.diagnostics.comparison.kinds_of_fit import ols, one_way
from clusterlib.diagnostics.comparison.kinds_of_method import is_projected
from clusterlib.diagnostics.moulton import anova_icc
from clusterlib.inference.combinations import as_coefficient
from clusterlib.inference.fit import Fit, require_clusters

from .algebra import ByAlgebra
from .null_design import NullDesign
from .refits import ByRefits
from .shocks import Serial
from .trials import Cases, Trials


@dataclass(frozen=True, eq=False, repr=False)
class SizeStudy(Exported, Displayed):
    """The result of `size_study`.

    Attributes
    ----------
    title : str
        The heading of its summary.
    alpha : float
        The level of the tests.
    table : DataFrame
        It is indexed by errors, rho and method. It has the rejection `rate`, the median `width` of
        the interval and, if an effect was given, the `power`. Their Monte Carlo errors are
        `rate_error`, `width_error` and `power_error`.
    facts : dict
        The study's settings in words, by heading.
    notes : tuple of str
        How the outcomes were drawn, and what was left out.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    >>> study = cl.size_study(fit, "weight", reps=100, seed=1)
    >>> list(study.table.columns)
    ['rate', 'rate_error', 'width', 'width_error']
    """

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
        cell += " / power in %" if has_power else ""
        cell += " (median width of the interval)"
        return Summary(self.title, self.facts | {"Each cell": cell}, wide, self.notes)

    def plot(self, title: str | None = None) -> Array:
        """Draw each method's highest rejection rate, and its width or power.

        There is a row of two panels for each kind of errors. The rate is the highest over the
        correlations, and the width or power is at the strongest of them.

        Parameters
        ----------
        title : str, optional
            The title, in place of the usual one.

        Returns
        -------
        array of Axes
            The panels.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
        >>> study = cl.size_study(fit, "weight", reps=100, seed=1)
        >>> panels = study.plot()
        """
        kinds, methods = self.table.index.unique("errors"), self.table.index.unique("method")
        height = 1.5 + 0.3 * len(methods)
        grid = panels(2 * len(kinds), title or literal(self.title), height, len(kinds), sharey=True)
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


def _rate(pvalues: Array, alpha: float) -> list[float]:
    answered = pvalues[~np.isnan(pvalues)] <= alpha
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
    """The residuals' correlation within clusters, added over the dimensions."""
    u = fit.estimate.scores.u if fit.estimate.kind == "ols" else fit.estimate.resid
    each = [anova_icc(u, clusters) for clusters in fit.clusters if clusters.count < fit.nobs]
    return round(float(min(np.nansum(np.maximum(each, 0)), 0.99)), 2)


def size_study(
    fit: Fit,
    name: Restrictions,
    *,
    rhos: ArrayLike = (0.0, 0.1, 0.5),
    time: Column | None = None,
    reps: int = 2000,
    alpha: float = 0.05,
    seed: Seed = None,
    effect: float | None = None,
    sd: float | None = None,
) -> SizeStudy:
    """Simulate each method's size and power on your own regressors and clusters.

    It keeps the fit's design, and draws outcomes in which `name` has no effect.

    Power and widths depend on the size of the errors, which is taken from the fit's residuals. To
    plan a study, fit any invented outcome and give the real one's standard deviation as `sd`, net
    of any covariates. Only the `rhos` are then used, though `time` still takes its patterns from
    the residuals. With weights, `sd` is for the average weight.

    For OLS with one dimension of clusters nothing is refitted. The errors are normal, scaled to
    leave residuals like the fit's, and given a `time` column also AR(1) within clusters. Multi-way,
    GLS, 2SLS, logit, probit and Poisson fits are refitted in each replication, which can take some
    minutes at the default `reps`. The notes say how their outcomes are drawn. The pairs bootstrap,
    and a jackknife that needs refits of its own, are left out.

    Parameters
    ----------
    fit : Fit
        A clustered fit.
    name : str or dict
        A coefficient, or a combination such as "a - b" or {"a": 1, "b": -1}.
    rhos : array-like, default (0.0, 0.1, 0.5)
        The errors' correlations within clusters. The fitted one is added.
    time : str or array, optional
        The column of periods, for a study of serial correlation too.
    reps : int, default 2000
        The number of simulated samples.
    alpha : float, default 0.05
        The level of the tests. Intervals cover 1 - alpha.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    effect : float, optional
        A true coefficient, against which power is measured too.
    sd : float, optional
        The errors' standard deviation. By default it is that of the residuals.

    Returns
    -------
    SizeStudy
        Its `table` has the rates and widths, and `plot()` draws them.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    >>> rates = cl.size_study(fit, "weight", reps=500, seed=1).table["rate"]
    >>> print(rates["shared", 0.5, "iid"] > 2 * rates["shared", 0.5, "CV3, Hansen"])
    True
    """
    fit, j = as_coefficient(fit, name)
    require_count("reps", reps, 2)
    require_level(alpha)
    correlations = np.atleast_1d(rhos).tolist()
    if not all(0 <= rho < 1 for rho in correlations):
        raise InputError(f"rhos must lie in [0, 1), not {correlations}.")
    if effect is not None and not (isinstance(effect, Real) and np.isfinite(effect)):
        raise InputError(f"effect must be a number, in the coefficient's units, not {effect!r}.")
    require_clusters(fit, "size_study")
    estimate, rng = fit.estimate, np.random.default_rng(seed)
    if sd is not None and not estimate.linear:
        raise InputError(f"sd is for a linear model. In {estimate.model} the mean sets the noise.")
    if sd is not None and not (isinstance(sd, Real) and 0 < sd < np.inf):
        raise InputError(f"sd must be a positive number, not {sd!r}.")
    needs_residuals = sd is None or time is not None or not (ols & one_way)(fit)
    if estimate.regression and estimate.linear and needs_residuals:
        estimate.regression.require_residuals(estimate.design.outcome)
    names = (estimate.names[j],)
    methods = [m for m in methods_for(fit, names) if m.studied(fit)]
    methods = [m for m in methods if not is_projected(m, fit, names)]  # its search takes seconds
    fitted = {"shared": _fitted_correlation(fit)} if sd is None else {}
    correlations = sorted({*correlations, *fitted.values()})
    scale = None if sd is None else sd * float(np.sqrt(np.mean(estimate.design.weights_or_one)))
    study: ByAlgebra | ByRefits
    if (ols & one_way)(fit):
        serial = None if time is None else Serial.of(fit, time)
        fitted |= {"serial": serial.fitted} if serial else {}
        trials = Trials(NullDesign(estimate, fit.clusters, [j], is_wide=False), alpha)
        study = ByAlgebra(trials, methods, scale, serial)
    elif time is None:
        study = ByRefits(fit, estimate.names[j], alpha, methods, scale)
    else:
        raise InputError("time= is for a fit by cl.ols with one dimension of clusters.")
    table = _table(*study.cases(correlations, reps, effect, rng), alpha)

    facts = {
        "Clusters": fit.describe_clusters(),
        "Replications": f"{reps:,}; a rate near {100 * alpha:g}% has a Monte Carlo error of "
        f"{100 * np.sqrt(alpha * (1 - alpha) / reps):.1f} points",
    }
    if fitted:
        facts["Fitted"] = ", ".join(f"{kind} {rho:.2f}" for kind, rho in fitted.items())
    if sd is not None:
        facts["Errors"] = f"have a standard deviation of {sd:g}"
    if effect is not None:
        facts["Power"] = f"against a coefficient of {effect:g}"
    title = f"How each method would test {estimate.names[j]} on this design, with simulated errors"
    return SizeStudy(title, alpha, table, facts, study.notes())


def _table(under_null: Cases, under_effect: Cases, alpha: float) -> Table:
    rows: dict[tuple, dict[str, float]] = {case: {} for case in under_null}
    for case, row in rows.items():
        results = under_null[case]
        row["rate"], row["rate_error"] = _rate(results.pvalues, alpha)
        row["width"], row["width_error"] = _median(results.widths)
        if under_effect:
            row["power"], row["power_error"] = _rate(under_effect[case].pvalues, alpha)
    return Table(rows).T.rename_axis(["errors", "rho", "method"])
