"""The size correction for GLS with an estimated unstructured covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from clusterlib.basics.aliases import Restrictions
from clusterlib.basics.display.summary import Displayed, Summary, interval
from clusterlib.basics.errors import InputError, require_level
from clusterlib.inputs.design.panel import Panel

from .fit import Fit, testable
from .hypothesis import Hypothesis


@dataclass(frozen=True, eq=False, repr=False)
class HausmanKuersteiner(Displayed):
    """The result of `hausman_kuersteiner`.

    Attributes
    ----------
    title : str
        The heading of its summary.
    hypothesis : Hypothesis
        The restrictions $Rb = r$, as `text`, `R` and `r`.
    estimate : float
        The treatment's coefficient.
    se : float
        Its model-based standard error.
    units : int
        The number of units, G.
    periods : int
        The number of periods, T.

    Examples
    --------
    >>> import clusterlib as cl
    >>> panel = cl.simulate.state_year(1, states=50, years=6)
    >>> options = dict(groups="state", time="year", correlation="unstructured")
    >>> fit = cl.fgls("y ~ placebo | state + year", panel, **options)
    >>> test = cl.hausman_kuersteiner(fit, "placebo = 0")
    >>> print(f"{test.pvalue:.2f}")
    0.96
    """

    title: str
    hypothesis: Hypothesis
    estimate: float
    se: float
    units: int
    periods: int

    @property
    def statistic(self) -> float:
        """The model-based t statistic."""
        return float((self.estimate - self.hypothesis.r[0]) / self.se)

    def _stretched(self, z: float) -> float:
        return z * (1 + ((1 + z**2) / 2 + 2 * (self.periods - 2)) / (2 * self.units))

    def critical_value(self, alpha: float = 0.05) -> float:
        """Compute the corrected critical value for $|t|$.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the two-sided test.

        Returns
        -------
        float
            The critical value.

        Examples
        --------
        >>> import clusterlib as cl
        >>> panel = cl.simulate.state_year(1, states=50, years=6)
        >>> options = dict(groups="state", time="year", correlation="unstructured")
        >>> fit = cl.fgls("y ~ placebo | state + year", panel, **options)
        >>> test = cl.hausman_kuersteiner(fit, "placebo = 0")
        >>> print(f"{test.critical_value(0.1):.3f}")
        1.807
        """
        require_level(alpha)
        return self._stretched(float(stats.norm.isf(alpha / 2)))

    @property
    def pvalue(self) -> float:
        """The level at which the statistic equals the corrected critical value."""
        t = abs(self.statistic)
        return float(2 * stats.norm.sf(optimize.brentq(lambda z: self._stretched(z) - t, 0, t + 1)))

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the confidence interval, with the corrected critical value.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> panel = cl.simulate.state_year(1, states=50, years=6)
        >>> options = dict(groups="state", time="year", correlation="unstructured")
        >>> fit = cl.fgls("y ~ placebo | state + year", panel, **options)
        >>> test = cl.hausman_kuersteiner(fit, "placebo = 0")
        >>> print(np.round(test.conf_int(), 2))
        [-0.35  0.36]
        """
        margin = self.critical_value(alpha) * self.se
        return self.estimate - margin, self.estimate + margin

    def summary(self) -> Summary:
        facts = {
            "H0": f"{self.hypothesis.text}: t = {self.statistic:.2f}, p = {self.pvalue:.4f}",
            "5% critical value": f"{self.critical_value():.3f}",
            "95% interval": interval(*self.conf_int()),
        }
        return Summary(self.title, facts)


def hausman_kuersteiner(fit: Fit, hypothesis: Restrictions) -> HausmanKuersteiner:
    """Test a treatment after GLS, allowing for the noise in an unstructured covariance.

    The model-based t statistic is compared with $z (1 + A/(2G))$, where $z$ is the normal critical
    value and $A = (1 + z^2)/2 + 2(T - 2)$ (Hausman and Kuersteiner 2008). It needs unit and period
    effects, and one adoption date.

    Parameters
    ----------
    fit : Fit
        The result of `cl.fgls` with `correlation="unstructured"`, the units in `absorb`, and the
        bias correction.
    hypothesis : str, list or dict
        The treatment's effect, such as "law = 0".

    Returns
    -------
    HausmanKuersteiner
        It has `pvalue`, `conf_int()` and `critical_value()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> panel = cl.simulate.state_year(0, states=50, years=6)
    >>> fit = cl.fgls("y ~ placebo", panel, groups="state", time="year",
    ...               absorb=["state", "year"], correlation="unstructured")
    >>> print(f"{cl.hausman_kuersteiner(fit, 'placebo = 0').critical_value():.3f}")
    2.164
    """
    null = testable(fit, hypothesis)
    estimate, design = fit.estimate, fit.estimate.design
    if "omega" not in estimate.details or "bias-corrected" not in estimate.model:
        raise InputError(
            "This test follows cl.fgls with correlation='unstructured', the units in absorb=, "
            "and the bias correction."
        )
    j = null.coefficient("hausman_kuersteiner")
    panel = Panel.of(design.groups[0], design.time, spaced=False)
    paths = panel.spread(design.column(estimate.names[j]))
    if np.linalg.matrix_rank(np.diff(paths, axis=1)) > 1:
        raise InputError(
            f"{estimate.names[j]!r} changes at different dates in different units. The size "
            "correction is known only for one adoption date: use a clustered test instead."
        )
    b, se = float(estimate.params[j]), float(np.sqrt(estimate.model_cov[j, j]))
    return HausmanKuersteiner(fit.titled("Hausman-Kuersteiner test"), null, b, se, *panel.shape)
