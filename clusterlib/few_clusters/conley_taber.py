"""Difference in differences with few treated clusters and many controls."""

from dataclasses import dataclass

import numpy as np

from ..aliases import Column, Seed
from ..design.arrays import Array, blocks, require_memory
from ..design.errors import InputError, require_count, require_level
from ..display.summary import Displayed, Summary, interval, number
from ..inference.fit import Fit
from ..inference.hypothesis import Hypothesis
from .resampling import TIE


@dataclass(frozen=True, eq=False, repr=False)
class ConleyTaber(Displayed):
    """The result of `conley_taber`. `draws` stand in for the estimation error."""

    title: str
    hypothesis: Hypothesis
    estimate: float
    treated: int
    controls: int
    draws: Array

    @property
    def pvalue(self) -> float:
        # The observed error is one more draw, which keeps the size near its level.
        error = abs(self.estimate - self.hypothesis.r[0])
        beyond = np.sum(np.abs(self.draws) >= error - TIE * np.abs(self.draws).max())
        return float((1 + beyond) / (1 + len(self.draws)))

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The values that are not rejected: all of them, if there are too few controls."""
        require_level(alpha)
        rank = int(alpha * (1 + len(self.draws)) + 1e-9)
        margin = float(np.sort(np.abs(self.draws))[-rank]) if rank else np.inf
        return self.estimate - margin, self.estimate + margin

    def summary(self) -> Summary:
        facts = {
            "H0": f"{self.hypothesis.text}: p = {self.pvalue:.4f}",
            "Estimate": number(self.estimate),
            "Clusters": f"{self.treated} treated, {self.controls} controls",
            "95% interval": interval(*self.conf_int()),
        }
        return Summary(self.title, facts)


def conley_taber(
    fit: Fit, hypothesis: str, *, time: Column, reps: int = 9999, seed: Seed = None
) -> ConleyTaber:
    """Learn the treated clusters' estimation error from the residuals of the controls.

    With d the treatment less its cluster mean and e the residuals, each treated cluster j is
    given a control l, and W = sum_j d_j'e_l / sum_j d_j'd_j. Over all assignments, or `reps`
    random ones, W mimics b - beta (Conley and Taber 2011). The test is symmetric, and assumes that
    treated and control clusters have errors of one distribution. The fit must be by unweighted
    `cl.ols` on a balanced panel, with one row for each cluster and `time`, and effects for both.

    >>> import clusterlib as cl
    >>> panel = cl.simulate.state_year(1, states=41, treated=1)
    >>> fit = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    >>> len(cl.conley_taber(fit, "placebo = 0", time="year").draws)
    40
    """
    regression, units = fit.least_squares("conley_taber"), fit.one_way("conley_taber")
    require_count("reps", reps, 2)
    require_memory(reps, 2, "The draws", "Lower reps.")
    design, names = fit.estimate.design, fit.estimate.names
    null = Hypothesis.parse(hypothesis, names)
    j = null.coefficient("conley_taber")
    (periods,) = design.sample.groupings(time, "time")
    if not (units & periods).count == fit.nobs == units.count * periods.count:
        raise InputError(
            f"conley_taber needs exactly one row for each {units.name!r} and {periods.name!r}. "
            "Average the rows within those cells, and drop clusters that have gaps."
        )
    z = regression.basis.Z @ regression.basis.T[j]
    leak = max(np.abs(grouping.sums(z)).max() for grouping in (units, periods))
    if design.weights is not None or leak > 1e-8 * np.abs(z).sum():
        raise InputError(
            f"conley_taber needs an unweighted fit with absorb=[{units.name!r}, {periods.name!r}]."
        )

    d, e = np.empty((2, units.count, periods.count))
    d[units.codes, periods.codes] = design.X[:, design.names.index(names[j])]
    e[units.codes, periods.codes] = regression.u
    changes = np.ptp(d, axis=1) > 0
    treated, controls = int(changes.sum()), int((~changes).sum())
    if controls < 2:
        raise InputError(f"conley_taber needs clusters in which {names[j]!r} never changes.")
    d = d[changes] - d[changes].mean(axis=1, keepdims=True)
    parts = d @ e[~changes].T / np.sum(d**2)
    if controls**treated <= reps:
        draws = np.sum(np.meshgrid(*parts), axis=0).ravel()
    else:
        rng = np.random.default_rng(seed)
        picks = (
            rng.integers(controls, size=(b.stop - b.start, treated)) for b in blocks(reps, treated)
        )
        draws = np.concatenate([parts[np.arange(treated), pick].sum(axis=1) for pick in picks])
    title = fit.titled("Conley-Taber test")
    return ConleyTaber(title, null, float(regression.coef[j]), treated, controls, draws)
