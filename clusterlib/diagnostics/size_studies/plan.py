"""The power of a cluster-randomized trial, from its design alone."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from clusterlib.basics.aliases import Axes
from clusterlib.basics.display.figures import BLUE, GREY, axes
from clusterlib.basics.display.summary import Displayed, Summary, number
from clusterlib.basics.errors import InputError, require_count, require_level

# With an arm that is worth fewer equal clusters than this, a test that keeps its size has clearly
# less power than the formula gives.
SMALL_ARM = 10


@dataclass(frozen=True, eq=False, repr=False)
class TrialPlan(Displayed):
    """The result of `plan_trial`.

    Attributes
    ----------
    se : float
        The standard error of the difference in means.
    dof : int
        The degrees of freedom of its t test.
    alpha : float
        The level of that test.
    facts : dict
        The design in words, by heading.
    notes : tuple of str
        Reasons to doubt the formula for this design.

    Examples
    --------
    >>> import clusterlib as cl
    >>> plan = cl.plan_trial(clusters=60, treated=30, size=25, icc=0.1)
    >>> print(f"{plan.se:.3f}", plan.dof)
    0.095 58
    """

    se: float
    dof: int
    alpha: float
    facts: dict[str, str]
    notes: tuple[str, ...]

    def power(self, effect: ArrayLike) -> Any:
        """Compute the chance that the two-sided test finds an effect.

        Parameters
        ----------
        effect : array-like
            The true effect, or several, in the outcome's units.

        Returns
        -------
        float or array
            The power, between 0 and 1.

        Examples
        --------
        >>> import clusterlib as cl
        >>> plan = cl.plan_trial(clusters=60, treated=30, size=25, icc=0.1)
        >>> print(plan.power([0.1, 0.3]).round(2))
        [0.18 0.87]
        """
        effects = np.asarray(effect)
        if effects.dtype.kind not in "iuf" or not np.isfinite(effects).all():
            raise InputError(f"effect must be a number, in the outcome's units, not {effect!r}.")
        # The square of a noncentral t is a noncentral F, which has both tails in one.
        critical = stats.f.isf(self.alpha, 1, self.dof)
        shift = np.clip((effects / self.se) ** 2, 1e-12, 1e6)  # beyond which SciPy goes astray
        return stats.ncf.sf(critical, 1, self.dof, shift)[()]

    def detectable_effect(self, power: float = 0.8) -> float:
        """Find the smallest effect that is found with a given chance.

        Parameters
        ----------
        power : float, default 0.8
            The chance.

        Returns
        -------
        float
            The effect, in the outcome's units.

        Examples
        --------
        >>> import clusterlib as cl
        >>> plan = cl.plan_trial(clusters=60, treated=30, size=25, icc=0.1)
        >>> print(f"{plan.detectable_effect(0.9):.3f}")
        0.314
        """
        if not (isinstance(power, Real) and self.alpha < float(power) < 1):
            raise InputError(f"power must lie between alpha and 1, such as 0.8, not {power!r}.")
        if self.power(1000 * self.se) < power:  # as with one degree of freedom and a tiny alpha
            return np.inf
        return self.se * optimize.brentq(lambda t: self.power(t * self.se) - power, 0, 1000)

    def summary(self) -> Summary:
        facts = {
            "Standard error": f"{number(self.se)}, with {self.dof:,} degrees of freedom",
            "Detectable effect": f"{number(self.detectable_effect())}, found 80% of the time by a "
            f"{100 * self.alpha:g}% test",
        }
        return Summary("A planned trial", self.facts | facts, notes=self.notes)

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw power against the true effect, and mark the effect that is found 80% of the time.

        Parameters
        ----------
        ax : Axes, optional
            The Matplotlib axes to draw on. By default, new ones.
        title : str, optional
            The title, in place of the usual one.

        Returns
        -------
        Axes
            The figure's axes.

        Examples
        --------
        >>> import clusterlib as cl
        >>> plan = cl.plan_trial(clusters=60, treated=30, size=25, icc=0.1)
        >>> ax = plan.plot()
        """
        least = self.detectable_effect()
        title = title or f"An effect of {least:.3g} would be found 80% of the time"
        ax, effects = axes(title, "True effect", "Power (%)", ax), np.linspace(0, 1.6 * least, 200)
        ax.plot(effects, 100 * self.power(effects), color=BLUE)
        ax.plot([0, least, least], [80, 80, 0], color=GREY, linestyle="--")
        ax.set(xlim=(0, effects[-1]), ylim=(0, 102))
        return ax


def plan_trial(
    *,
    clusters: int,
    treated: int,
    size: float,
    icc: float,
    size_cv: float = 0,
    sd: float = 1,
    r2_between: float = 0,
    r2_within: float = 0,
    covariates: int = 0,
    alpha: float = 0.05,
) -> TrialPlan:
    r"""Find the power of a trial that treats whole clusters, and the least effect that it detects.

    With $G_1$ treated and $G_0$ control clusters of mean size $m$, the variance of the difference
    in means is $\sigma^2 (1/G_1 + 1/G_0) [\rho (1 + c^2) + (1 - \rho)/m]$. Covariates multiply the
    two terms by one less their $R^2$. The power is that of the noncentral t distribution.

    Parameters
    ----------
    clusters : int
        The number of clusters in all.
    treated : int
        How many of them are treated.
    size : float
        Their mean number of rows, $m$.
    icc : float
        The outcome's correlation within a cluster, $\rho$.
    size_cv : float, default 0
        The standard deviation of the sizes over their mean, $c$.
    sd : float, default 1
        The outcome's standard deviation, $\sigma$. By default, effects are in standard deviations.
    r2_between : float, default 0
        The share of the variance between clusters that covariates explain.
    r2_within : float, default 0
        The share of the variance within clusters that they explain.
    covariates : int, default 0
        How many covariates are constant within clusters. Each takes a degree of freedom.
    alpha : float, default 0.05
        The level of the two-sided test.

    Returns
    -------
    TrialPlan
        It has `power()`, `detectable_effect()` and `plot()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> plan = cl.plan_trial(clusters=60, treated=24, size=26, icc=0.1, size_cv=0.56)
    >>> print(f"{plan.detectable_effect():.3f} {plan.power(0.2):.2f}")
    0.306 0.45
    """
    require_level(alpha)
    require_count("treated", treated, 1)
    require_count("covariates", covariates, 0)
    require_count("clusters", clusters, max(treated + 1, covariates + 3))
    _require_between("size", size, 1)
    _require_between("size_cv", size_cv, 0)
    _require_between("sd", sd, 0)
    for name, share in {"icc": icc, "r2_between": r2_between, "r2_within": r2_within}.items():
        _require_between(name, share, 0, 1)
    between = icc * (1 + size_cv**2) * (1 - r2_between)
    within = (1 - icc) / size * (1 - r2_within)
    se = sd * np.sqrt((1 / treated + 1 / (clusters - treated)) * (between + within))
    if se == 0:
        raise InputError("This outcome has no noise left, so any effect would be found.")
    facts = {
        "Clusters": f"{treated:,} treated and {clusters - treated:,} controls",
        "Rows in each": f"{size:g} on average, with a coefficient of variation of {size_cv:g}",
        "Outcome": f"standard deviation {sd:g}, correlation within clusters {icc:g}",
    }
    notes = []
    is_balanced = 2 * treated == clusters and size_cv == 0
    if not is_balanced and min(treated, clusters - treated) / (1 + size_cv**2) < SMALL_ARM:
        notes.append(
            "One arm is small, given the clusters' sizes. A cluster-robust test that keeps its "
            "size will have less power than this. cl.size_study, with sd=, measures how much."
        )
    return TrialPlan(float(se), clusters - 2 - covariates, alpha, facts, tuple(notes))


def _require_between(name: str, value: object, least: float, most: float = np.inf) -> None:
    is_number = isinstance(value, Real) and np.isfinite(float(value))
    if not (is_number and least <= value <= most):  # type: ignore[operator]
        bounds = f"from {least} to {most}" if most < np.inf else f"of at least {least}"
        raise InputError(f"{name} must be a number {bounds}, not {value!r}.")
