"""A test for one treated cluster, given a bound on how noisy it is."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats

from ..aliases import Column
from ..basics.arrays import Array
from ..basics.errors import InputError, warn
from ..basics.grouping import Grouping
from ..design.matrices import Design
from ..display.summary import Displayed, Summary, interval, number
from ..inference.fit import Fit, require_fit
from ..inference.hypothesis import Hypothesis
from ..inference.wald import TTest

# The closed form of the critical value is known to hold from these on.
LEAST_RHO, LEAST_CONTROLS = 0.5, 5
# The least squared cosine between the fit's weights on the treated rows and those of plain means.
LEAST_AGREEMENT = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class LauLi(Displayed):
    """The result of `lau_li`. `estimates` has one value for each cluster, and `treated` is the
    label of the treated one."""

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
        return float(self.estimates.loc[self.treated] - self._controls.mean())

    @property
    def statistic(self) -> float:
        return float((self.estimate - self.hypothesis.r[0]) / self._controls.std())

    @property
    def _test(self) -> TTest:
        null, m = self.hypothesis, len(self._controls)
        se = self._controls.std() * np.sqrt(self.rho**2 + 1 / m)
        return TTest(null.text, float(null.r[0]), self.estimate, se, m - 1)

    @property
    def pvalue(self) -> float:
        return self._test.pvalue

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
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


def lau_li(fit: Fit, hypothesis: str, rho: float = 1, *, time: Column | None = None) -> LauLi:
    r"""Compare the one treated cluster's estimate with those of the $m$ controls.

    Each cluster gives its mean outcome, net of the other regressors. If the treatment changes over
    time, it gives the change in that mean. $T$ is the treated cluster's number less the controls'
    mean, over their standard deviation. The test rejects if $|T|$ exceeds $\sqrt{\rho^2 + 1/m}$
    times the critical value of $t(m-1)$ (Lau and Li 2025).

    It assumes that those numbers are independent and normal, and that the treated one's standard
    deviation is at most `rho` times every control's. The data cannot check that. This closed form
    is known to hold at 5% for `rho` of 0.5 or more, with 5 to 50 controls. A large p-value is only
    approximate. `time` names the periods, if the fit's effects or regressors do not show them.

    >>> import warnings
    >>> import clusterlib as cl
    >>> donors = cl.datasets.load("organ_donations")
    >>> with warnings.catch_warnings(action="ignore"):  # that CV1 has collapsed
    ...     fit = cl.ols("rate ~ treated | state + quarter", donors, cluster="state")
    >>> print(f"{cl.lau_li(fit, 'treated').statistic:.2f}")
    -0.73
    """
    require_fit(fit)
    fit.least_squares("lau_li")
    if not (isinstance(rho, Real) and 0 <= float(rho) < np.inf):
        raise InputError(f"rho is a ratio of standard deviations, such as 1 or 2, not {rho!r}.")
    clusters, design, names = fit.one_way("lau_li"), fit.estimate.design, fit.estimate.names
    null = Hypothesis.parse(hypothesis, names)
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
    if rho < LEAST_RHO or clusters.count - 1 < LEAST_CONTROLS:
        warn("With rho below 0.5 or fewer than five controls, this test may reject too often.")
    return LauLi(fit.titled("Lau-Li test"), null, estimates, clusters.labels[treated[0]], rho)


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
