"""A test for one treated cluster, given a bound on how noisy it is."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats

from clusterlib.basics.aliases import Column, Restrictions
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.summary import Displayed, Summary, interval, number
from clusterlib.basics.errors import InputError, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import Hypothesis
from clusterlib.inference.wald import TTest
from clusterlib.inputs.design.matrices import Design
from clusterlib.regression.least_squares import least_squares

# The closed form of the critical value is known to hold from these on.
LEAST_RHO, LEAST_CONTROLS = 0.5, 5
# The least squared cosine between the fit's weights on the treated rows and those of plain means.
LEAST_AGREEMENT = 0.8
# If the model's other terms raise the size of the 5% test above these, it warns, and refuses.
DOUBTFUL_SIZE, USELESS_SIZE = 0.06, 0.10


@dataclass(frozen=True, eq=False, repr=False)
class LauLi(Displayed):
    """The result of `lau_li`.

    Attributes
    ----------
    title : str
        The heading of its summary.
    hypothesis : Hypothesis
        The restrictions $Rb = r$, as `text`, `R` and `r`.
    estimates : Series
        Each cluster's own number.
    treated : object
        The label of the treated cluster.
    rho : float
        The bound on its noise that was assumed.

    Examples
    --------
    >>> import warnings
    >>> import clusterlib as cl
    >>> panel = cl.simulate.state_year(1, states=20, treated=1)
    >>> with warnings.catch_warnings(action="ignore"):  # that CV1 has collapsed
    ...     fit = cl.ols("y ~ placebo | state + year", panel, cluster="state")
    >>> test = cl.lau_li(fit, "placebo", rho=2)
    >>> print(f"{test.pvalue:.2f}")
    0.97
    """

    title: str
    hypothesis: Hypothesis
    estimates: pd.Series
    treated: object
    rho: float

    @property
    def _controls(self) -> pd.Series:
        return self.estimates.drop(self.treated)

    @property
    def estimate(self) -> float:
        """The treated cluster's number, less the mean of the controls'."""
        return float(self.estimates.loc[self.treated] - self._controls.mean())

    @property
    def statistic(self) -> float:
        """The estimate less the hypothesised effect, over the controls' standard deviation."""
        return float((self.estimate - self.hypothesis.r[0]) / self._controls.std())

    @property
    def _test(self) -> TTest:
        null, m = self.hypothesis, len(self._controls)
        se = self._controls.std() * np.sqrt(self.rho**2 + 1 / m)
        return TTest(null.text, float(null.r[0]), self.estimate, se, m - 1)

    @property
    def pvalue(self) -> float:
        """The two-sided p-value, if `rho` bounds the treated cluster's noise."""
        return self._test.pvalue

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the effects that are not rejected, if `rho` bounds the treated cluster's noise.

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
        >>> import warnings
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> panel = cl.simulate.state_year(1, states=20, treated=1)
        >>> with warnings.catch_warnings(action="ignore"):  # that CV1 has collapsed
        ...     fit = cl.ols("y ~ placebo | state + year", panel, cluster="state")
        >>> test = cl.lau_li(fit, "placebo", rho=2)
        >>> print(np.round(test.conf_int(), 2))
        [-3.23  3.34]
        """
        return self._test.conf_int(alpha)

    @property
    def largest_rho(self) -> float:
        """The largest rho at which the 5% test still rejects, or NaN if it rejects at none."""
        m = len(self._controls)
        square = (self.statistic / stats.t.isf(0.025, m - 1)) ** 2 - 1 / m
        return float(np.sqrt(square)) if square >= 0 else np.nan

    def summary(self) -> Summary:
        reach = f"for rho up to {self.largest_rho:.2f}" if self.largest_rho >= 0 else "for no rho"
        if self.largest_rho < LEAST_RHO:
            reach += f", but the formula is not known to hold below {LEAST_RHO}"
        facts = {
            "H0": f"{self.hypothesis.text}: T = {self.statistic:.2f}, p = {self.pvalue:.4f}",
            "Estimate": f"{number(self.estimate)}, against {len(self._controls)} controls",
            "95% interval": interval(*self.conf_int()),
            "Assumes": f"{self.treated}'s noise over any control's is at most {self.rho:g}",
            "Rejects at 5%": reach,
        }
        return Summary(self.title, facts)


def lau_li(
    fit: Fit, hypothesis: Restrictions, rho: float = 1, *, time: Column | None = None
) -> LauLi:
    r"""Test the effect on one treated cluster, given a bound on how noisy it is.

    Each cluster gives its mean outcome, net of the other regressors. If the treatment changes over
    time, it gives the change in that mean. $T$ is the treated cluster's number less the mean of the
    $m$ controls, over their standard deviation. The test rejects if $|T|$ exceeds
    $\sqrt{\rho^2 + 1/m}$ times the critical value of $t(m-1)$ (Lau and Li 2025).

    It assumes that those numbers are independent and normal, and that the treated one's standard
    deviation is at most `rho` times every control's. The data cannot check that. This closed form
    is known to hold at 5% for `rho` of 0.5 or more, with 5 to 50 controls. A large p-value is only
    approximate.

    Covariates that are constant within clusters, and effects for regions in each year, make the
    numbers dependent. The test warns if that would raise its size to 6%, and is refused at 10%.

    Parameters
    ----------
    fit : Fit
        A fit by `cl.ols`, with a 0/1 treatment in one cluster.
    hypothesis : str, list or dict
        The treatment's name, or its effect, such as "law = 0".
    rho : float, default 1
        The most that the treated cluster's standard deviation can be, over any control's.
    time : str or array, optional
        The column of periods, if the fit's effects or regressors do not show them.

    Returns
    -------
    LauLi
        It has `pvalue`, `conf_int()` and `largest_rho`.

    Examples
    --------
    >>> import warnings
    >>> import clusterlib as cl
    >>> donors = cl.datasets.load("organ_donations")
    >>> with warnings.catch_warnings(action="ignore"):  # that CV1 has collapsed
    ...     fit = cl.ols("rate ~ treated | state + quarter", donors, cluster="state")
    >>> print(f"{cl.lau_li(fit, 'treated').statistic:.2f}")
    -0.73
    """
    null = testable(fit, hypothesis)
    fit.least_squares("lau_li")
    if not (isinstance(rho, Real) and 0 <= float(rho) < np.inf):
        raise InputError(f"rho is a ratio of standard deviations, such as 1 or 2, not {rho!r}.")
    clusters, design, names = fit.one_way("lau_li"), fit.estimate.design, fit.estimate.names
    j = null.coefficient("lau_li")
    x = design.column(names[j])
    treated = np.flatnonzero(clusters.sums(np.abs(x)))
    if not np.isin(x, (0, 1)).all() or len(treated) != 1 or clusters.count < 3:
        raise InputError(
            f"lau_li needs a 0/1 treatment in one cluster, and two controls or more. {names[j]!r} "
            f"is not zero in {len(treated)} of {clusters.count} clusters, and reaches {x.max():g}."
        )
    net, w = fit.estimate.resid + fit.estimate.params[j] * x, design.weights_or_one

    def shares(rows: Array) -> Array:
        return w * rows / clusters.sums(w * rows)[clusters.codes]

    own = clusters.codes == treated[0]
    if x[own].all():
        contrast = shares(np.ones(len(x)))
    else:
        before, after = _before_and_after(design, clusters, x, own, time)
        contrast = shares(after) - shares(before)
    values = clusters.sums(net, contrast)

    # The fit must weigh the treated cluster's rows as that contrast does. A trend would not.
    z, ours = (fit.estimate.scores.x @ fit.estimate.bread[j])[own], (contrast / np.sqrt(w))[own]
    if not x[own].all():  # a change over time ignores the cluster's mean, so take that out of z
        level = np.sqrt(w * own)[own]
        z = z - level * (level @ z) / (level @ level)
    if (z @ ours) ** 2 < LEAST_AGREEMENT * (z @ z) * (ours @ ours):
        raise InputError(
            "lau_li compares plain means, but another term, such as a trend for each cluster, "
            f"explains much of {names[j]!r} in the treated one. Leave that term out."
        )
    estimates = pd.Series(values, clusters.labels.rename(clusters.name), name="estimate")
    if np.ptp(np.delete(values, treated)) <= 1e-10 * np.abs(design.y).max():
        raise InputError(
            "The controls' estimates are all equal, so they show nothing of the noise."
        )
    size = _implied_size(fit, j, contrast / np.sqrt(w), treated[0], rho)
    if size > DOUBTFUL_SIZE:
        doubt = (
            "lau_li takes the clusters' numbers to be independent, but this model's other terms "
            "fit part of them, as controls that are constant within clusters and region-by-year "
            f"effects do. Its 5% test would reject about {size:.0%} of true nulls. Leave such "
            "terms out, and keep only controls that are like the treated cluster."
        )
        if size > USELESS_SIZE:
            raise InputError(doubt)
        warn(doubt)
    if rho < LEAST_RHO or clusters.count - 1 < LEAST_CONTROLS:
        warn("With rho below 0.5 or fewer than five controls, this test may reject too often.")
    return LauLi(fit.titled("Lau-Li test"), null, estimates, clusters.labels[treated[0]], rho)


def _implied_size(fit: Fit, j: int, c: Array, treated: int, rho: float) -> float:
    """The size of the 5% test for independent errors that make all the controls' numbers equally
    noisy.

    Cluster g's number is c_g'e_g in the weighted rows. The other terms take degrees of freedom from
    the controls' variance, and add their own error to the estimate. In a plain model this is 5%.
    """
    estimate, (clusters,) = fit.estimate, fit.clusters
    design, m, squares = estimate.design, clusters.count - 1, clusters.sums(c**2)
    root, is_control = np.sqrt(design.weights_or_one), np.arange(m + 1) != treated
    dof = np.sum((estimate.residual_variances(clusters, c) / squares)[is_control])
    if dof < 1e-6:
        return 1.0
    # The test's estimate is the fit's, plus its contrast of the residuals. So it is a'y.
    contrast = c * np.where(is_control, -1 / m, 1)[clusters.codes]
    a = estimate.scores.x @ estimate.bread[j]
    a += least_squares(design.X, contrast / root, design.weights, design.absorb).u
    variance = (clusters.sums(a**2) / squares) @ np.where(is_control, 1, rho**2)
    critical = stats.t.isf(0.025, m - 1) * np.sqrt((rho**2 + 1 / m) / variance * dof / (m - 1))
    return float(2 * stats.t.sf(critical, dof))


def _before_and_after(
    design: Design, clusters: Grouping, x: Array, own: Array, time: Column | None
) -> tuple[Array, Array]:
    """The rows of the periods in which x is 0, and 1, in the treated cluster's `own` rows."""
    for periods in design.sample.groupings(time, "time") or design.named_groupings():
        before, after = ((periods.sums(own & (x == v)) > 0)[periods.codes] for v in (0, 1))
        if (
            not (before & after).any()
            and clusters.sums(before).all()
            and clusters.sums(after).all()
        ):
            return before, after
    raise InputError(
        "lau_li needs periods in which the treatment is off and on, and rows of both kinds in "
        "every cluster. Name them with time=, and drop clusters that lack either kind."
    )
