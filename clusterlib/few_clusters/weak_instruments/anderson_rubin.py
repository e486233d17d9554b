"""A test of an IV coefficient that keeps its size however weak the instruments are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg, stats

from clusterlib.basics.aliases import Axes, Dof, Restrictions, Seed, Weights
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.figures import BLUE, GREY, axes, literal
from clusterlib.basics.display.progress import counted, progress
from clusterlib.basics.display.summary import Displayed, Summary, hull, interval
from clusterlib.basics.errors import InputError, listing, quietly, require_level
from clusterlib.basics.pickling import HoldsFunctions
from clusterlib.covariance.choices.dof import RULES
from clusterlib.covariance.choices.options import Cov, Options
from clusterlib.few_clusters.bootstrap.multipliers import repeatable
from clusterlib.few_clusters.bootstrap.pvalues import boundary, can_support
from clusterlib.few_clusters.bootstrap.wild import wild_bootstrap
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import in_words
from clusterlib.inference.wald import TestResult
from clusterlib.models.first_stage import endogenous, instruments_f, reduced_form

from .curve import Curve
from .projection import Surface


@dataclass(frozen=True, eq=False, repr=False)
class AndersonRubin(Displayed, HoldsFunctions):
    """The result of `anderson_rubin`.

    Attributes
    ----------
    fit : Fit
        The IV fit. Its standard errors are the original ones, whatever `cov` the test used.
    test : TestResult
        The test of the instruments, with its `distribution`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> model = "log(packs) ~ [log(price) ~ excise_tax] | state + year"
    >>> fit = cl.iv(model, cl.datasets.load("cigarettes"), cluster="state")
    >>> test = cl.anderson_rubin(fit, "log(price) = -1")
    >>> print(f"{test.pvalue:.2f}")
    0.09
    """

    fit: Fit
    test: TestResult
    # The test of any other value, where no formula gives the set, and the rows of R that it is for.
    _searched: Callable[[Array], TestResult] | None = None
    _R: Array | None = None

    @property
    def statistic(self) -> float:
        """The F statistic of the instruments, under the hypothesis."""
        return self.test.statistic

    @property
    def pvalue(self) -> float:
        """The p-value of the hypothesis, which holds however weak the instruments are."""
        return self.test.pvalue

    def _curve(self) -> Curve:
        columns = endogenous(self.fit.estimate)
        if len(columns) > 1:
            raise InputError("A confidence set is computed for one endogenous regressor at a time.")
        return Curve.of(self.fit, *next(iter(columns.items())))

    def _centre_and_scale(self) -> tuple[float, float]:
        """The estimate, and roughly its standard error if the errors were iid."""
        if self._R is None or len(self._R) > 1:
            curve = self._curve()
            return curve.centre, curve.standard_error
        estimate, (row,) = self.fit.estimate, self._R
        return float(row @ estimate.params), float(np.sqrt(row @ estimate.model_cov @ row))

    def _critical(self, alpha: float) -> float:
        """The critical value of the statistic W/q, which the HTZ test shrinks before it looks it
        up."""
        df, denominator = self.test.df, self.test.df_denom
        if np.isinf(denominator):
            return stats.chi2.isf(alpha, df) / df
        shrunk = denominator / (denominator + df - 1) if self.fit.options.dof in RULES else 1
        return stats.f.isf(alpha, df, denominator) / shrunk

    def _pvalue_at(self, beta: float) -> float:
        assert self._searched is not None
        # The test itself has given any warning already.
        with quietly():
            return self._searched(np.array([beta])).pvalue

    def conf_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """Find all the values that are not rejected.

        Parameters
        ----------
        alpha : float, default 0.05
            The set covers 1 - alpha.

        Returns
        -------
        list of tuple
            The set as intervals. There may be several or none, and their ends may be infinite.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> model = "log(packs) ~ [log(price) ~ excise_tax] | state + year"
        >>> fit = cl.iv(model, cl.datasets.load("cigarettes"), cluster="state")
        >>> test = cl.anderson_rubin(fit, "log(price) = -1")
        >>> print(np.round(test.conf_set(), 2))
        [[-1.92 -0.94]]
        """
        require_level(alpha)
        if self._searched:
            is_supported = can_support(alpha, self.test._resolution)
            return self._searched_set(alpha) if is_supported else [(-np.inf, np.inf)]
        curve, critical = self._curve(), self._critical(alpha)
        cuts = curve.crossings(critical)
        reach = max(abs(cut - curve.centre) for cut in [*cuts, curve.centre + curve.unit])
        probes = [curve.centre - 3 * reach, *cuts, curve.centre + 3 * reach]
        pieces = zip(pairwise([-np.inf, *cuts, np.inf]), pairwise(probes), strict=True)
        return [piece for piece, ends in pieces if curve.statistic(sum(ends) / 2) <= critical]

    def _searched_set(self, alpha: float) -> list[tuple[float, float]]:
        """Try values on a grid that widens outwards."""
        centre, scale = self._centre_and_scale()
        distances = scale * np.geomspace(0.1, 1e4, 36)
        grid = centre + np.r_[-distances[::-1], 0, distances]

        def accepted(beta: float) -> bool:
            return self._pvalue_at(beta) > alpha

        verdicts = [accepted(beta) for beta in progress(grid, "Searching for the set")]
        ends = [-np.inf] if verdicts[0] else []
        for (left, was_in), (right, is_in) in pairwise(zip(grid, verdicts, strict=True)):
            if was_in != is_in:
                inside, outside = (left, right) if was_in else (right, left)
                with counted(accepted, "Searching for a limit") as counting:
                    ends.append(boundary(counting, inside, outside, 20))
        ends += [np.inf] if verdicts[-1] else []
        return list(zip(ends[::2], ends[1::2], strict=True))

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the least and greatest values in `conf_set`.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits. Both are NaN if the set is empty.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> model = "log(packs) ~ [log(price) ~ excise_tax] | state + year"
        >>> fit = cl.iv(model, cl.datasets.load("cigarettes"), cluster="state")
        >>> test = cl.anderson_rubin(fit, "log(price) = -1")
        >>> print(np.round(test.conf_int(), 2))
        [-1.92 -0.94]
        """
        return hull(self.conf_set(alpha))

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw the test against the hypothesised value, which shows where the 95% set lies.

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
        >>> model = "log(packs) ~ [log(price) ~ excise_tax] | state + year"
        >>> fit = cl.iv(model, cl.datasets.load("cigarettes"), cluster="state")
        >>> test = cl.anderson_rubin(fit, "log(price) = -1")
        >>> ax = test.plot()
        """
        ends = [end for piece in self.conf_set() for end in piece if np.isfinite(end)]
        if self._R is None:
            curve, (name,) = self._curve(), endogenous(self.fit.estimate)
            centre, unit = curve.centre, curve.unit
        else:
            name = in_words(self._R[0], self.fit.estimate.names)
            centre, unit = self._centre_and_scale()
        reach = max([abs(end - centre) for end in ends] or [4 * unit])
        if self._searched:
            height, line, side = self._pvalue_at, 0.05, "above"
            label = "bootstrap p-value" if self._R is None else "p-value"
        else:
            height, line, side, label = curve.statistic, self._critical(0.05), "below", "statistic"
        grid = centre + np.linspace(-2, 2, 100 if self._searched else 400) * reach
        title = self.fit.titled(title or f"The 95% set is where the {label} is {side} the line")
        xlabel = f"Hypothesised coefficient on {literal(name)}"
        ax = axes(title, xlabel, f"Anderson-Rubin {label}", ax)
        ax.plot(grid, [height(beta) for beta in grid], color=BLUE)
        ax.axhline(line, color=GREY, linestyle="--")
        return ax

    def summary(self) -> Summary:
        test = self.test
        facts = {"H0": f"{test.hypothesis}: {test.brief}"}
        if self._R is not None:
            facts["Projected"] = "the largest p-value over the other endogenous coefficients"
        if len(endogenous(self.fit.estimate) if self._R is None else self._R) == 1:
            pieces = " and ".join(interval(*piece) for piece in self.conf_set())
            facts["95% set"] = pieces or "empty: the instruments contradict each other"
        return Summary(self.fit.titled("Anderson-Rubin test"), facts)


def anderson_rubin(
    fit: Fit,
    hypothesis: Restrictions,
    *,
    cov: Cov = None,
    dof: Dof = None,
    reps: int | None = None,
    seed: Seed = None,
    weights: Weights = "rademacher",
) -> AndersonRubin:
    """Test an endogenous regressor's coefficient in a way that survives weak instruments.

    If the coefficient on $p$ is $b_0$, the instruments must not explain $y - b_0 p$. So it
    regresses that on them, and tests them (Chernozhukov and Hansen 2008).

    Parameters
    ----------
    fit : Fit
        The result of `cl.iv`.
    hypothesis : str, list or dict
        It is about endogenous regressors, such as "p = 0". If it leaves some of them free, the
        p-value is the largest over their values, which is valid but cautious.
    cov : str or covariance object, optional
        The covariance of that regression, named as in `cl.ols`. By default, the fit's. With few
        clusters use "CV3".
    dof : str or float, optional
        Its degrees of freedom. With few clusters and one instrument, use "hansen" with "CV3". For
        several instruments, "bell-mccaffrey" with "CV2" gives the HTZ test.
    reps : int, optional
        If it is given, the test is by the restricted wild bootstrap, with this many draws. That
        uses CV1, so leave out `cov` and `dof`.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    weights : {"rademacher", "webb", "mammen"}, default "rademacher"
        The bootstrap's weights, as in `cl.wild_bootstrap`.

    Returns
    -------
    AndersonRubin
        It has `pvalue`, `conf_set()` and `plot()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> states = cl.datasets.load("cigarettes")
    >>> model = "np.log(packs) ~ [np.log(price) ~ excise_tax]"
    >>> fit = cl.iv(model, states, absorb=["state", "year"], cluster="state")
    >>> len(cl.anderson_rubin(fit, "np.log(price) = 0").conf_set())
    1
    """
    null, estimate = testable(fit, hypothesis), fit.estimate
    if estimate.design.instruments is None:
        raise InputError(f"anderson_rubin needs a fit by cl.iv, not {estimate.model}.")
    if reps is not None and (cov is not None or dof is not None):
        raise InputError(
            "The bootstrap uses CV1 and its own distribution. Leave out cov= and dof=."
        )
    if reps is None and weights != "rademacher":
        raise InputError("weights= is for the bootstrap. Give reps= too.")
    if reps is not None:
        cov = fit.options.cv1 if fit.clusters else None
    if cov is not None or dof is not None:
        # Only the reduced form needs them, which spares the IV fit its refits.
        fit = replace(fit, options=Options.checked(cov or fit.options.cov, dof, fit.clusters))
    columns = endogenous(estimate)
    tested = np.isin(estimate.names, list(columns))
    if null.R[:, ~tested].any() or (null.q < len(columns) and reps is not None):
        raise InputError(
            f"The hypothesis must be about {listing(columns)}, and no other. For the bootstrap, it "
            "must give a value to each."
        )
    if null.q < len(columns):
        projected = _projection(fit, null.R[:, tested])
        return AndersonRubin(
            fit, replace(projected(null.r), hypothesis=null.text), projected, null.R
        )
    seed = repeatable(seed)

    def test_at(values: Array) -> TestResult:
        rest = estimate.design.y - np.column_stack(list(columns.values())) @ values
        if reps is not None:
            return _by_bootstrap(fit, rest, reps, weights, seed)
        return _by_formula(fit, rest)

    test = replace(test_at(np.linalg.solve(null.R[:, tested], null.r)), hypothesis=null.text)
    return AndersonRubin(fit, test, None if reps is None else test_at)


def _projection(fit: Fit, R: Array) -> Callable[[Array], TestResult]:
    """The test of Rb = r for any r, where R has a column for each endogenous regressor."""
    estimate, columns = fit.estimate, endogenous(fit.estimate)
    b = fit.params[list(columns)].to_numpy()
    # The outcome less the regressors times b + d is Y @ (1, -d).
    Y = np.column_stack([estimate.resid, *columns.values()])
    surface, any_test = Surface.of(fit, Y), _by_formula(fit, Y.sum(axis=1))
    to_f = any_test.statistic / surface.wald(np.ones((1, Y.shape[1])))[0]
    free = np.pad(linalg.null_space(R), [(1, 0), (0, 0)])

    def test_at(r: Array) -> TestResult:
        nearest = np.append(1, -np.linalg.lstsq(R, r - R @ b)[0])
        W = surface.wald(surface.least(np.column_stack([nearest, free]))[None])[0]
        return TestResult.f("", to_f * W, any_test.df, any_test.df_denom)

    return test_at


def _reduced(fit: Fit, outcome: Array, options: Options) -> tuple[Fit, Array]:
    """The regression on all instruments, and the rows of R that pick the excluded ones."""
    reduced = reduced_form(fit.estimate.design, outcome)
    is_excluded = ~np.isin(reduced.names, fit.estimate.design.names)
    with quietly():  # any warning would be about the controls, which are not tested
        return Fit.of(reduced, fit.clusters, options), np.eye(len(is_excluded))[is_excluded]


def _by_formula(fit: Fit, outcome: Array) -> TestResult:
    test = instruments_f(fit, outcome)
    if test.df == 1 or fit.options.dof not in RULES:
        return test
    if fit.options.dof != "bell-mccaffrey" or fit.options.cov.name == "CV3":
        raise InputError(
            f"dof={fit.options.dof!r} with {fit.options.cov.name} is for one instrument. For "
            f"{test.df}, use cov='CV2' with dof='bell-mccaffrey', or give reps=."
        )
    reduced, R = _reduced(fit, outcome, replace(fit.options, dof=None))
    return reduced.wald(R, method="HTZ")


def _by_bootstrap(fit: Fit, outcome: Array, reps: int, weights: Weights, seed: Seed) -> TestResult:
    reduced, R = _reduced(fit, outcome, replace(fit.options, dof=None))
    boot = wild_bootstrap(reduced, R, reps, weights, seed)
    F = boot.statistic**2 if len(R) == 1 else boot.statistic
    words = f"Wild bootstrap F({len(R)})"
    return TestResult("", F, boot.pvalue, words, len(R), np.inf, boot._resolution)
