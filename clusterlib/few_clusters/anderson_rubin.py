"""A test of an IV coefficient that keeps its size however weak the instruments are."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg, stats

from ..aliases import Axes
from ..choices.dof import RULES
from ..choices.options import Cov, Options
from ..design.arrays import Array
from ..design.errors import InputError, listing, require_level
from ..display.figures import BLUE, GREY, axes, literal
from ..display.summary import Displayed, Summary, interval
from ..inference.fit import Fit
from ..inference.hypothesis import Hypothesis
from ..inference.wald import TestResult
from ..models.first_stage import endogenous, instruments_f, reduced_form


@dataclass(frozen=True, eq=False)
class _Curve:
    """At beta = centre + t unit, the instruments' coefficients are a - tb, and their covariance
    is V0 - t V1 + t^2 V2."""

    centre: float
    unit: float
    a: Array
    b: Array
    V: tuple[Array, Array, Array]

    @classmethod
    def of(cls, fit: Fit, name: str, p: Array) -> "_Curve":
        design, cov = fit.estimate.design, fit.options.cov
        if getattr(cov, "negative", "raw") == "largest" and len(fit.clusters) > 1:
            raise InputError(
                "This confidence set needs one covariance matrix, not the largest of three."
            )
        cov = replace(cov, negative="raw") if getattr(cov, "negative", "") == "repair" else cov  # type: ignore[type-var]
        centre = float(fit.params[name])
        rest, moving = (reduced_form(design, v) for v in (design.y - centre * p, p))
        unit = float(np.linalg.norm(rest.scores.u) / np.linalg.norm(moving.scores.u))
        tested = [name not in design.names for name in rest.names]
        scale = np.sqrt(np.diag(rest.model_cov))[tested]
        V0, V2, both = (
            cov(e, fit.clusters).matrix[np.ix_(tested, tested)] / np.outer(scale, scale)
            for e in (rest, moving, reduced_form(design, design.y + (unit - centre) * p))
        )
        if fit.options.dof in RULES:  # Young's and Hansen's rules also rescale the variance
            ruled = Fit.of(rest, fit.clusters, replace(fit.options, cov=cov))
            scale = (
                scale
                * ruled.bse[tested].to_numpy()
                / np.sqrt(np.diag(ruled.variance.matrix)[tested])
            )
        a, b = rest.params[tested] / scale, unit * moving.params[tested] / scale
        return cls(centre, unit, a, b, (V0, both - V0 - unit**2 * V2, unit**2 * V2))

    def statistic(self, beta: float) -> float:
        t = (beta - self.centre) / self.unit
        gap, V = self.a - t * self.b, self.V[0] - t * self.V[1] + t**2 * self.V[2]
        return float(gap @ np.linalg.solve(V, gap) / len(gap))

    def crossings(self, critical: float) -> list[float]:
        """The statistic is c where det(L c V - gap gap') = 0: a quadratic eigenvalue problem."""
        a, b, c = self.a, self.b, len(self.a) * critical
        M0, M2 = c * self.V[0] - np.outer(a, a), c * self.V[2] - np.outer(b, b)
        M1 = np.outer(a, b) + np.outer(b, a) - c * self.V[1]
        eye = np.eye(len(a))
        roots = linalg.eigvals(np.block([[0 * eye, eye], [-M0, -M1]]), linalg.block_diag(eye, M2))
        real = roots[np.isfinite(roots) & (np.abs(roots.imag) <= 1e-9 * np.abs(roots))].real
        return (self.centre + self.unit * np.unique(real)).tolist()


@dataclass(frozen=True, eq=False, repr=False)
class AndersonRubin(Displayed):
    """The result of `anderson_rubin`."""

    fit: Fit
    test: TestResult

    @property
    def statistic(self) -> float:
        return self.test.statistic

    @property
    def pvalue(self) -> float:
        return self.test.pvalue

    def _curve(self) -> _Curve:
        columns = endogenous(self.fit.estimate)
        if len(columns) > 1:
            raise InputError("A confidence set is computed for one endogenous regressor only.")
        return _Curve.of(self.fit, *next(iter(columns.items())))

    def _critical(self, alpha: float) -> float:
        require_level(alpha)
        df, denominator = self.test.df, self.test.df_denom
        return (
            stats.chi2.isf(alpha, df) / df
            if np.isinf(denominator)
            else stats.f.isf(alpha, df, denominator)
        )

    def conf_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """The values that are not rejected, as intervals. There may be several or none, and their
        ends may be infinite."""
        curve, critical = self._curve(), self._critical(alpha)
        cuts = curve.crossings(critical)
        reach = max(abs(cut - curve.centre) for cut in [*cuts, curve.centre + curve.unit])
        probes = [curve.centre - 3 * reach, *cuts, curve.centre + 3 * reach]
        pieces = zip(pairwise([-np.inf, *cuts, np.inf]), pairwise(probes), strict=True)
        return [piece for piece, ends in pieces if curve.statistic(sum(ends) / 2) <= critical]

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        curve, critical = self._curve(), self._critical(0.05)
        (name,) = endogenous(self.fit.estimate)
        reach = max([abs(c - curve.centre) for c in curve.crossings(critical)] or [4 * curve.unit])
        grid = curve.centre + np.linspace(-2, 2, 400) * reach
        title = self.fit.titled(title or "The 95% set is where the statistic is below the line")
        ax = axes(
            title, f"Hypothesised coefficient on {literal(name)}", "Anderson-Rubin statistic", ax
        )
        ax.plot(grid, [curve.statistic(beta) for beta in grid], color=BLUE)
        ax.axhline(critical, color=GREY, linestyle="--")
        return ax

    def summary(self) -> Summary:
        test = self.test
        facts = {"H0": f"{test.hypothesis}: {test.brief}"}
        if len(endogenous(self.fit.estimate)) == 1:
            pieces = " and ".join(interval(*piece) for piece in self.conf_set())
            facts["95% set"] = pieces or "empty: the instruments contradict each other"
        return Summary(self.fit.titled("Anderson-Rubin test"), facts)


def anderson_rubin(fit: Fit, hypothesis: str, *, cov: Cov = None) -> AndersonRubin:
    """If the coefficient on p is b0, the instruments must not explain y - b0 p.

    So regress that on them and test them, with the fit's covariance or with `cov`
    (Chernozhukov and Hansen 2008). The hypothesis must give a value to every endogenous regressor.

    >>> import clusterlib as cl
    >>> states = cl.datasets.load("cigarettes")
    >>> model = "np.log(packs) ~ [np.log(price) ~ excise_tax]"
    >>> fit = cl.iv(model, states, absorb=["state", "year"], cluster="state")
    >>> len(cl.anderson_rubin(fit, "np.log(price) = 0").conf_set())
    1
    """
    estimate = fit.estimate
    if estimate.design.instruments is None:
        raise InputError(f"anderson_rubin needs a fit by cl.iv, not {estimate.model}.")
    if cov is not None:  # only the reduced form needs it, which spares the IV fit its refits
        fit = replace(fit, options=Options.checked(cov, None, fit.clusters))
    columns, null = endogenous(estimate), Hypothesis.parse(hypothesis, estimate.names)
    tested = np.isin(estimate.names, list(columns))
    if null.q != len(columns) or null.R[:, ~tested].any():
        raise InputError(
            f"The hypothesis must give a value to each of {listing(columns)}, and no other."
        )
    values = np.linalg.solve(null.R[:, tested], null.r)
    test = instruments_f(fit, estimate.design.y - np.column_stack(list(columns.values())) @ values)
    return AndersonRubin(fit, replace(test, hypothesis=hypothesis))
