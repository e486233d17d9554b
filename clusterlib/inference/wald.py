"""Wald tests of linear hypotheses."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, stats

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.summary import interval, number, p_is, t_distribution
from clusterlib.basics.errors import InputError, require_level
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.variance import Variance

from .hypothesis import Hypothesis
from .table_plugin import TableColumn, TablePlugin, of_fit, rows_for

# A variance this small beside the model-based one is rounding error.
NUMERICAL_ZERO = 1e-12


@dataclass(frozen=True, repr=False)
class TestResult:
    """A test statistic, the distribution that it is referred to, and the p-value.

    Attributes
    ----------
    hypothesis : str
        The null hypothesis, in words.
    statistic : float
        The test's statistic.
    pvalue : float
        Its p-value.
    distribution : str
        What it is referred to, such as "F(2, 159)".
    df : int
        The number of restrictions.
    df_denom : float
        The denominator's degrees of freedom in an F test, and otherwise infinity.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> test = fit.wald("ses = 3, sector = 2")
    >>> test.distribution
    'F(2, 159)'
    """

    hypothesis: str
    statistic: float
    pvalue: float
    distribution: str
    df: int
    df_denom: float = np.inf
    _resolution: float = 0.0  # of a p-value that comes from draws

    @classmethod
    def chi2(cls, hypothesis: str, statistic: float, df: int) -> TestResult:
        """The result for a chi-square statistic. The library's tests call this."""
        pvalue = float(stats.chi2.sf(statistic, df))
        return cls(hypothesis, float(statistic), pvalue, f"chi2({df})", df)

    @classmethod
    def f(cls, hypothesis: str, statistic: float, df: int, df_denom: float) -> TestResult:
        """The result for an F statistic. The library's tests call this."""
        if np.isinf(df_denom):
            pvalue = stats.chi2.sf(df * statistic, df)
        else:
            pvalue = stats.f.sf(statistic, df, df_denom)
        distribution = f"F({df}, {round(df_denom, 2):g})"
        return cls(hypothesis, float(statistic), float(pvalue), distribution, df, float(df_denom))

    @property
    def fvalue(self) -> float:
        """The statistic as an F, under statsmodels' name."""
        return self.statistic / (self.df if self.distribution.startswith("chi2") else 1)

    @property
    def df_num(self) -> int:
        """The number of restrictions, under statsmodels' name."""
        return self.df

    @property
    def brief(self) -> str:
        """The statistic and its p-value, in one line."""
        return f"{self.distribution} = {self.statistic:.4f}, {p_is(self.pvalue, self._resolution)}"

    def __repr__(self) -> str:
        return f"H0: {self.hypothesis}\n{self.brief}"


@dataclass(frozen=True, repr=False)
class TTest(TablePlugin):
    """The estimate of one combination of coefficients and its test, from `Fit.t_test`.

    Attributes
    ----------
    hypothesis : str
        The null hypothesis, in words.
    null : float
        The value that it gives the combination.
    estimate : float
        The combination's estimate.
    se : float
        Its standard error.
    dof : float
        The degrees of freedom of its t statistic.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> gap = fit.t_test("ses - sector = 0")
    >>> print(f"{gap.estimate:.2f} ({gap.se:.2f})")
    1.01 (0.37)
    """

    hypothesis: str
    null: float
    estimate: float
    se: float
    dof: float
    _source: tuple[Any, Hypothesis] | None = field(default=None, compare=False)  # with its fit

    @property
    def statistic(self) -> float:
        """The t statistic, which is the estimate less `null`, over the standard error."""
        return (self.estimate - self.null) / self.se

    @property
    def pvalue(self) -> float:
        """The two-sided p-value."""
        return float(2 * stats.t.sf(abs(self.statistic), self.dof))

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the combination's confidence interval.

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
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> gap = fit.t_test("ses - sector = 0")
        >>> print(np.round(gap.conf_int(), 2))
        [0.27 1.75]
        """
        require_level(alpha)
        margin = float(stats.t.isf(alpha / 2, self.dof)) * self.se
        return self.estimate - margin, self.estimate + margin

    def _table_column(self) -> TableColumn:
        if self._source is None:
            raise InputError(f"{self.hypothesis} has no estimate to put in a table.")
        (fit, null), (lower, upper) = self._source, self.conf_int()
        results = {"se": self.se, "t": self.statistic, "dof": self.dof, "pvalue": self.pvalue}
        return of_fit(fit, rows_for(fit, null, lower=lower, upper=upper, **results))

    def __repr__(self) -> str:
        return (
            f"H0: {self.hypothesis}\n"
            f"Estimate {number(self.estimate)} (se {number(self.se)}), "
            f"95% interval {interval(*self.conf_int())}\n"
            f"t = {self.statistic:z.2f} against {t_distribution(self.dof)}, p = {self.pvalue:.4f}"
        )


def usable_variances(estimate: Estimate, variance: Variance, R: Array) -> Array:
    """The variance of each row of Rb: NaN if it is numerically zero, or was negative."""

    def along(V: Array) -> Array:
        return ((R @ V) * R).sum(axis=1)

    variances = np.max([along(V) for V in (variance.matrix, *variance.rivals)], axis=0)
    usable = variances > NUMERICAL_ZERO * along(estimate.model_cov)
    if variance.unrepaired is not None:
        usable &= along(variance.unrepaired) > 0
    return np.where(usable, variances, np.nan)


def wald_statistic(estimate: Estimate, variance: Variance, hypothesis: Hypothesis) -> float:
    """W = (Rb - r)' (R V R')^-1 (Rb - r), refused where R V R' is not of full rank."""
    # Solving the restrictions for their noisiest coefficients keeps unlike units from cancelling.
    R, scale = hypothesis.R, np.sqrt(np.diag(estimate.model_cov))
    pivots = linalg.qr(R * (scale + 1e-300), pivoting=True)[2][: len(R)]
    R, r = (np.linalg.solve(R[:, pivots], side) for side in (R, hypothesis.r))
    R[:, pivots] = np.eye(len(R))
    gap = R @ estimate.params - r
    yardstick, statistics, rank = R @ estimate.model_cov @ R.T, [], 0
    if (
        variance.unrepaired is not None
        and linalg.eigvalsh(R @ variance.unrepaired @ R.T, yardstick)[0] <= 0
    ):
        raise InputError(
            f"Cannot test {hypothesis.text}: before the repair its covariance was not of full "
            "rank, or negative. Test less at once, or use cl.Clustered(negative='largest')."
        )
    for V in (variance.matrix, *variance.rivals) if yardstick.any() else ():
        ratios, directions = linalg.eigh(R @ V @ R.T, yardstick)
        positive: Array = ratios > 100 * NUMERICAL_ZERO * max(1.0, ratios[-1])
        rank = max(rank, int(positive.sum()))
        if positive.all():
            statistics.append(float(np.sum((gap @ directions) ** 2 / ratios)))
    if not statistics:
        raise InputError(
            f"Cannot test {hypothesis.q} restrictions ({hypothesis.text}): their covariance has "
            f"rank {rank}. G clusters support at most G - 1 restrictions, so test fewer."
        )
    return min(statistics)
