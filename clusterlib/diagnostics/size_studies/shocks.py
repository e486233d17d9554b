"""Simulated errors. Every one is a sum of shocks to groups of rows: clusters, cells or single rows.

e_i = sum over the sources of  shape_i x (the shock to row i's group).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clusterlib.basics.aliases import Column
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.diagnostics.moulton import anova_icc
from clusterlib.inference.fit import Fit
from clusterlib.inputs.columns.time import in_periods
from clusterlib.inputs.design.panel import Panel
from clusterlib.models.estimation.autoregression import regress_on_lags, without_bias
from clusterlib.regression.absorbed_slopes import Slopes


@dataclass(frozen=True, eq=False)
class Source:
    groups: Grouping
    shape: Array

    @classmethod
    def even(cls, groups: Grouping) -> "Source":
        """One whose shocks reach all of a group's rows alike."""
        return cls(groups, np.ones(len(groups.codes)))

    def normal(self, rng: np.random.Generator, count: int) -> Array:
        return rng.standard_normal((self.groups.count, count))


# For each source, a row for each of its groups and a column for each replication.
Shocks = dict[Source, Array]
# A pattern of errors draws so many replications.
Pattern = Callable[[np.random.Generator, int], Shocks]


def in_rows(shocks: Shocks) -> Array:
    """The errors themselves, N x replications."""
    return np.sum([s.shape[:, None] * v[s.groups.codes] for s, v in shocks.items()], axis=0)


def equicorrelated(rows: Source, clusters: list[Source], rho: float) -> Pattern:
    """Normal errors of variance 1, of which the clusters' shocks together have the share rho."""
    shares = {rows: 1 - rho} | dict.fromkeys(clusters, rho / len(clusters))
    return lambda rng, count: {s: np.sqrt(v) * s.normal(rng, count) for s, v in shares.items()}


@dataclass(frozen=True, eq=False)
class Serial:
    """An AR(1) shock for each cluster and period, which carries `share` of the variance."""

    cells: Source
    panel: Panel
    share: float
    fitted: float

    @classmethod
    def of(cls, fit: Fit, time: Column) -> "Serial":
        (clusters,), u = fit.clusters, fit.estimate.scores.u
        column = fit.estimate.design.sample.column(time, "time")
        periods = Grouping.of(in_periods(column)[0], "time")
        cells = clusters & periods
        if cells.count == clusters.count:
            raise InputError(
                f"Each cluster of {clusters.name!r} lies in one period of {column.name!r}, so it "
                "has no serial correlation to study."
            )
        times = periods.labels.to_numpy(float)[cells.within(periods).codes]
        panel = Panel.of(cells.within(clusters), times, spaced=True)
        a = regress_on_lags(cells.means(u), panel, 1)
        if np.abs(clusters.sums(u)).max() < 1e-8 * np.linalg.norm(u):
            # The model has an effect for each cluster, and perhaps trends.
            own = [e for e in fit.estimate.design.absorb if e.nested_in(clusters)]
            trends = [cells.means(e.loading) for e in own if isinstance(e, Slopes)]
            a = without_bias(a, panel, trends)[0]
        # The floor keeps some serial correlation to study, and the clip keeps it stationary.
        share = 1.0 if cells.count == fit.nobs else max(anova_icc(u, cells), 0.05)
        return cls(Source.even(cells), panel, share, float(np.clip(a[0], -0.99, 0.99)))

    def paths(self, rng: np.random.Generator, rho: float, count: int) -> Array:
        """The cells' shocks, with variance 1 and autocorrelation rho."""
        paths = rng.standard_normal((*self.panel.shape, count))
        for t in range(1, paths.shape[1]):
            paths[:, t] = rho * paths[:, t - 1] + np.sqrt(1 - rho**2) * paths[:, t]
        return self.panel.gather(paths)
