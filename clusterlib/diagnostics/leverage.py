"""Which clusters carry a coefficient."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from clusterlib.basics.aliases import Restrictions
from clusterlib.basics.arrays import Array, settled, within_memory
from clusterlib.basics.display.figures import BLUE, GREY, axes, literal, panels
from clusterlib.basics.display.summary import Displayed, Summary, number
from clusterlib.basics.display.table import Table
from clusterlib.basics.errors import InputError, warn
from clusterlib.basics.grouping import effective_number
from clusterlib.covariance.deletions import delete_each, singular_note
from clusterlib.inference.combinations import as_coefficient
from clusterlib.inference.fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Leverage(Displayed):
    """The result of `leverage`.

    Attributes
    ----------
    fit : Fit
        The fit that it was made from.
    name : str
        The coefficient or combination.
    table : DataFrame
        A row for each cluster, with its `size`, `leverage`, `partial_leverage` and `beta_without`.
    notes : tuple of str
        The warnings that were given.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> schools = cl.leverage(fit, "sector")
    >>> schools.table.shape
    (160, 4)
    """

    fit: Fit
    name: str
    table: Table
    notes: tuple[str, ...]
    _totals: Array

    @property
    def shock_share(self) -> float:
        """How much a shock that a cluster shares matters for this estimate.

        It is the estimate's variance if each cluster's rows had one error, over its variance if
        their errors were independent. It can exceed 1.
        """
        return float(settled(self._totals @ self._totals))

    def effective_clusters(self, rho: float = 1.0) -> float:
        """Count the equal clusters that these are worth, for this coefficient.

        It is $G^* = G/(1 + c^2)$, where $c$ is the coefficient of variation of the clusters' shares
        in the variance (Carter, Schnepel and Steigerwald 2017).

        Parameters
        ----------
        rho : float, default 1.0
            The errors' correlation within a cluster. 0 and 1 are the two extremes.

        Returns
        -------
        float
            $G^*$. It is NaN for rho = 1 if cluster effects remove the shared shock.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> schools = cl.leverage(fit, "sector")
        >>> print(f"{schools.effective_clusters(0):.0f} {schools.effective_clusters(1):.0f}")
        143 123
        """
        if not 0 <= rho <= 1:
            raise InputError(f"rho must lie between 0 and 1, not {rho}.")
        shares = rho * self._totals**2 + (1 - rho) * self.table["partial_leverage"].to_numpy()
        return effective_number(shares) if shares.sum() > 1e-12 else np.nan

    def summary(self) -> Summary:
        effective = (f"{self.effective_clusters(rho):.1f} at rho = {rho}" for rho in (0, 1))
        facts = {
            "Estimate": number(self.fit.params[self.name]),
            "Clusters": self.fit.describe_clusters(),
            "Effective clusters": ", ".join(text for text in effective if "nan" not in text),
        }
        spread = self.table.agg(["min", "median", "mean", "max"])
        return Summary(self.fit.titled(f"Leverage for {self.name}"), facts, spread, self.notes)

    def plot(self, title: str | None = None) -> Any:
        """Draw partial leverage and the estimate without each cluster, against the cluster's size.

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
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> schools = cl.leverage(fit, "sector")
        >>> panels = schools.plot()
        """
        table, name = self.table, literal(self.name)
        top = f"{settled(table['partial_leverage'].max()):.1%}"
        title = title or f"No cluster holds more than {top} of the information on {name}"
        row = panels(2, self.fit.titled(title))
        contents = [
            ("partial_leverage", "Partial leverage", 1 / len(table), "Equal shares"),
            (
                "beta_without",
                f"{name} without the cluster",
                self.fit.params[self.name],
                "With all clusters",
            ),
        ]
        x, xlabel = table["size"], "Rows in the cluster"
        if x.nunique() == 1:
            x = table["partial_leverage"].map(settled).rank(method="first")
            xlabel = "Clusters, by partial leverage"
        for ax, (column, ylabel, level, meaning) in zip(row, contents, strict=True):
            axes("", xlabel, ylabel, ax).plot(x, table[column], "o", c=BLUE)
            ax.axhline(level, color=GREY, linestyle="--", label=meaning)
            label = (table[column] - level).abs().map(settled).idxmax()
            point = x[label], table.loc[label, column]
            words = label if isinstance(label, str) else f"{table.index.name} {label}"
            ax.annotate(literal(words), point, (-4, 5), textcoords="offset points", ha="right")
            ax.margins(0.1)
            ax.legend(frameon=False)
        return row


def _zero_if_noise(shares: Array) -> Array:
    return np.where(shares > 1e-20, shares, 0.0)


@within_memory
def leverage(fit: Fit, name: Restrictions) -> Leverage:
    """Show which clusters carry a coefficient, and how many effective clusters there are.

    Leverage is the trace of the cluster's block of the hat matrix, not counting absorbed effects
    that are nested in the clusters. Partial leverage is its share of the sum of squares of the
    regressor after partialling out the others (MacKinnon, Nielsen and Webb 2023c). `beta_without`
    is NaN where the other clusters do not identify the coefficient.

    Parameters
    ----------
    fit : Fit
        A fit with one dimension of clusters.
    name : str or dict
        A coefficient, or a combination such as "a - b" or {"a": 1, "b": -1}.

    Returns
    -------
    Leverage
        Its `table` has each cluster's `size`, `leverage`, `partial_leverage` and `beta_without`. It
        also has `effective_clusters()` and `plot()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    >>> print(cl.leverage(fit, "weight").table[["leverage", "partial_leverage"]].sum().round(9))
    leverage            2.0
    partial_leverage    1.0
    dtype: float64
    """
    fit, j = as_coefficient(fit, name)
    estimate, clusters = fit.estimate, fit.one_way("leverage")
    name = estimate.names[j]
    traces, deletions = estimate.hat(clusters).traces(), delete_each(estimate, clusters)
    z = estimate.scores.x @ estimate.bread[j]
    z /= np.linalg.norm(z)
    lost = deletions.lost & (np.arange(len(estimate.names)) == j)
    notes = (singular_note(estimate, clusters, lost),) if lost.any() else ()
    warn(*notes)
    columns = {
        "size": clusters.sizes,
        "leverage": _zero_if_noise(traces),
        "partial_leverage": _zero_if_noise(clusters.sums(z**2)),
        "beta_without": np.where(lost[:, j], np.nan, estimate.params[j] + deletions.shifts[:, j]),
    }
    table = Table(columns, clusters.labels.rename(clusters.name))
    return Leverage(fit, name, table, notes, clusters.sums(z))
