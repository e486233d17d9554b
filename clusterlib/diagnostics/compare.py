"""One coefficient under every method that applies to it."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..design.errors import EstimationError, InputError, ResultWarning, require_count, require_level
from ..design.names import position
from ..few_clusters.multipliers import advised_weights
from ..few_clusters.pairs import pairs_bootstrap
from ..few_clusters.wild import wild_bootstrap
from ..inference.clustered import Clustered
from ..inference.covariances import Heteroskedastic, ModelBased
from ..inference.display import Displayed, Summary, number
from ..inference.figures import GREY, axes, colour_of, literal
from ..inference.fit import Fit, require_fit
from ..inference.table import Exported, Table

COLUMNS = ["estimate", "se", "dof", "pvalue", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Exported, Displayed):
    """The result of `compare`: a `table` with a row for each method, its exports and a plot."""

    fit: Fit
    name: str
    alpha: float
    table: Table
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        facts = {
            "Estimate": number(self.fit.params[self.name]),
            "Clusters": self.fit.describe_clusters(),
            "Intervals": f"{100 * (1 - self.alpha):g}%",
        }
        title = self.fit.titled(f"{self.name} under each method")
        return Summary(title, facts, self.table.drop(columns="estimate"), self.notes)

    def plot(self, ax: Any = None, title: str | None = None) -> Any:
        title = title or f"How the interval for {literal(self.name)} depends on the method"
        xlabel = f"Coefficient on {literal(self.name)}, with {100 * (1 - self.alpha):g}% interval"
        ax = axes(self.fit.titled(title), xlabel, "", ax, height=1.4 + 0.3 * len(self.table))
        limits = self.table[["lower", "upper"]].to_numpy()
        finite = np.append(limits[np.isfinite(limits)], 0)
        left, right = finite.min() - np.ptp(finite) / 20, finite.max() + np.ptp(finite) / 20
        for y, (method, row) in enumerate(self.table.iterrows()):
            ends = np.clip([row["lower"], row["upper"]], left, right)
            ax.plot(ends, [y, y], color=colour_of(method), linewidth=2.5)
            ax.plot(row["estimate"], y, "o", color=colour_of(method))
        ax.axvline(0, color=GREY, linewidth=1, linestyle=":")
        ax.set_yticks(range(len(self.table)), map(literal, self.table.index))
        ax.set(xlim=(left, right), ylim=(len(self.table) - 0.5, -0.5))
        return ax


def _analytic(fit: Fit, name: str, alpha: float, **options: Any) -> list[float]:
    return list(fit.with_inference(**options).tidy(alpha).loc[name, COLUMNS])


def _pairs(fit: Fit, name: str, alpha: float, reps: int, seed: Any) -> list[float]:
    boot = pairs_bootstrap(fit, f"`{name}` = 0", reps, seed)
    return [fit.params[name], boot.bse[name], np.nan, boot.pvalue, *boot.conf_int(alpha)]


def _wild(fit: Fit, name: str, alpha: float, reps: int, seed: Any, **options: Any) -> list[float]:
    weights = advised_weights(fit.clusters[0].count)
    boot = wild_bootstrap(fit, f"`{name}` = 0", reps, weights, seed, **options)
    return [fit.params[name], np.nan, np.nan, boot.pvalue, *boot.conf_int(alpha)]


def _methods(fit: Fit, reps: int | None, seed: Any) -> Iterator[tuple[str, Callable[..., Any]]]:
    estimate = fit.estimate
    plain = "normal" if np.isinf(estimate.residual_dof) else "residual"
    yield "iid", partial(_analytic, cov="iid", dof=plain)
    if not estimate.units:
        yield "HC1", partial(_analytic, cov="HC1", dof=plain)
    if not isinstance(fit.options.cov, ModelBased | Heteroskedastic | Clustered):
        yield fit.options.cov.name, _analytic
    if not fit.clusters:
        if estimate.regression:
            yield "HC3", partial(_analytic, cov="HC3", dof=plain)
        return
    if len(fit.clusters) > 1:
        for dimension in fit.clusters:
            one_way = partial(_analytic, cov="CV1", cluster=dimension, dof="G-1")
            yield f"CV1 on {dimension.name} alone", one_way
    yield "CV1, normal", partial(_analytic, cov="CV1", dof="normal")
    yield "CV1, t(G-1)", partial(_analytic, cov="CV1", dof="G-1")
    algebraic, one_way_only = estimate.kind in ("ols", "gls"), len(fit.clusters) == 1
    if estimate.regression and one_way_only:
        yield "CV1, Young", partial(_analytic, cov="CV1", dof="young")
        yield "CV2, Bell-McCaffrey", partial(_analytic, cov="CV2", dof="bell-mccaffrey")
        yield "CV2, Imbens-Kolesar", partial(_analytic, cov="CV2", dof="imbens-kolesar")
    if algebraic or reps:
        yield "CV3, t(G-1)", partial(_analytic, cov="CV3", dof="G-1")
    if algebraic and one_way_only:
        yield "CV3, Hansen", partial(_analytic, cov="CV3", dof="hansen")
    if reps == 0 or not one_way_only:
        return
    if reps or estimate.kind == "ols":
        yield "Pairs bootstrap", partial(_pairs, reps=reps or 999, seed=seed)
    if algebraic or (reps and estimate.constrained):
        yield "Wild bootstrap", partial(_wild, reps=reps or 9999, seed=seed)
    if algebraic:
        yield "Wild bootstrap, WCR-S", partial(_wild, reps=reps or 9999, seed=seed, jackknife=True)


def compare(
    fit: Fit, name: str, *, alpha: float = 0.05, reps: int | None = None, seed: Any = None
) -> Comparison:
    """The standard error, p-value and interval of one coefficient under each applicable method.

    Methods that refit the model many times are left out unless `reps` is given, and `reps=0` leaves
    out every bootstrap. The wild bootstrap uses Webb weights below 13 clusters. A method's warnings
    become notes.

    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> cl.compare(fit, "sector", reps=0).table["se"].round(3).head(3)
    method
    iid            0.152
    HC1            0.155
    CV1, normal    0.317
    Name: se, dtype: float64
    """
    require_fit(fit)
    name = fit.estimate.names[position(name, fit.estimate.names)]
    require_level(alpha)
    if reps:
        require_count("reps", reps, 2)
    rows, notes = {}, {}
    for method, compute in _methods(fit, reps, seed):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ResultWarning)
            try:
                rows[method] = compute(fit, name, alpha)
            except (InputError, EstimationError) as error:
                notes[str(error)] = f"{method} is left out. {error}"
        for warning in caught:
            notes.setdefault(str(warning.message), f"{method}: {warning.message}")
    table = Table.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("method")
    return Comparison(fit, name, alpha, table, tuple(notes.values()))
