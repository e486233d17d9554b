"""A t test on estimates made separately in each cluster."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Restrictions
from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import progress
from clusterlib.basics.display.summary import Displayed, Summary, interval, number
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.deletions import align
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit, testable
from clusterlib.inference.hypothesis import Hypothesis
from clusterlib.inference.wald import TTest
from clusterlib.inputs.design.matrices import Design


def separate_estimates(
    estimate: Estimate, clusters: Grouping, weights: Array, design: Design | None = None
) -> Iterator[tuple[float, Array, Estimate]]:
    """In each cluster alone: a combination of coefficients, its row of the bread, and the fit."""
    used = weights != 0
    for g, label in enumerate(progress(clusters.labels, "Fitting each cluster")):
        problem = f"Cluster {label} of {clusters.name!r} cannot estimate this on its own"
        try:
            alone = estimate.refit((design or estimate.design).resample(clusters, np.array([g])))
        except (EstimationError, InputError) as error:
            raise EstimationError(f"{problem}. {error}") from error
        params = align(estimate, alone, alone.params)[used]
        if np.isnan(params).any():
            raise EstimationError(
                f"{problem}: the regressor does not vary there apart from the others. For a "
                "regressor that is constant within clusters, use cl.donald_lang."
            )
        yield (
            weights[used] @ params,
            weights[used] @ align(estimate, alone, alone.bread)[used],
            alone,
        )


@dataclass(frozen=True, eq=False, repr=False)
class IbragimovMueller(Displayed):
    """The result of `ibragimov_mueller`.

    Attributes
    ----------
    title : str
        The heading of its summary.
    hypothesis : Hypothesis
        The restrictions $Rb = r$, as `text`, `R` and `r`.
    estimates : Series
        Each cluster's own estimate.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("inv ~ value", cl.datasets.load("grunfeld"), cluster="firm")
    >>> test = cl.ibragimov_mueller(fit, "value = 0")
    >>> print(f"{test.estimate:.3f} ({test.se:.3f})")
    0.123 (0.024)
    """

    title: str
    hypothesis: Hypothesis
    estimates: pd.Series

    @property
    def estimate(self) -> float:
        """The mean of the clusters' estimates."""
        return float(self.estimates.mean())

    @property
    def se(self) -> float:
        """The standard error of that mean."""
        return float(self.estimates.sem())

    @property
    def dof(self) -> int:
        """The degrees of freedom, G - 1."""
        return len(self.estimates) - 1

    @property
    def _test(self) -> TTest:
        null = self.hypothesis
        return TTest(null.text, float(null.r[0]), self.estimate, self.se, self.dof)

    @property
    def statistic(self) -> float:
        """The one-sample t statistic of the clusters' estimates."""
        return self._test.statistic if self.se else np.nan

    @property
    def pvalue(self) -> float:
        """The two-sided p-value, from t(G - 1)."""
        return self._test.pvalue if self.se else np.nan

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the confidence interval for the mean of the clusters' estimates.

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
        >>> fit = cl.ols("inv ~ value", cl.datasets.load("grunfeld"), cluster="firm")
        >>> test = cl.ibragimov_mueller(fit, "value = 0")
        >>> print(np.round(test.conf_int(), 2))
        [0.07 0.18]
        """
        return self._test.conf_int(alpha)

    def summary(self) -> Summary:
        test = f"t({self.dof}) = {self.statistic:.2f}, p = {self.pvalue:.4f}"
        facts = {
            "H0": f"{self.hypothesis.text}: {test}",
            "Mean estimate": f"{number(self.estimate)} (se {number(self.se)})",
            "95% interval": interval(*self.conf_int()),
        }
        return Summary(self.title, facts)


def ibragimov_mueller(fit: Fit, hypothesis: Restrictions) -> IbragimovMueller:
    """Test a coefficient by a one-sample t test on each cluster's own estimate.

    The model is fitted in each cluster alone. If the G estimates are independent and normal around
    the truth, with any variances, the two-sided test is valid or conservative at levels up to 8.3%
    (Ibragimov and Müller 2010).

    Parameters
    ----------
    fit : Fit
        A fit whose tested regressor varies within every cluster. For one that is constant there,
        use `cl.donald_lang`.
    hypothesis : str, list or dict
        Such as "x = 0" or "a = 2 * b", or a dict of weights by name.

    Returns
    -------
    IbragimovMueller
        It has `estimates`, `pvalue` and `conf_int()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses", cl.datasets.load("hsb"), cluster="school")
    >>> print(f"{cl.ibragimov_mueller(fit, 'ses = 0').estimate:.2f}")
    2.20
    """
    null = testable(fit, hypothesis).single("ibragimov_mueller")
    clusters = fit.one_way("ibragimov_mueller")
    values = [value for value, _, _ in separate_estimates(fit.estimate, clusters, null.R[0])]
    estimates = pd.Series(values, clusters.labels.rename(clusters.name), name="estimate")
    return IbragimovMueller(fit.titled("Ibragimov-Mueller test"), null, estimates)
