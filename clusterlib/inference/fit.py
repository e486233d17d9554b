"""The result of every model."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from clusterlib.basics.aliases import Column, Columns, Data, Dof, Restrictions
from clusterlib.basics.arrays import Array, within_memory
from clusterlib.basics.display.summary import Displayed, Summary
from clusterlib.basics.display.table import Table
from clusterlib.basics.errors import InputError, listing, require_choice, require_level, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.dof import RULES, reference, satterthwaite
from clusterlib.covariance.choices.options import Cov, Options, suits
from clusterlib.covariance.estimate import Derived, Estimate
from clusterlib.covariance.satterthwaite import hotelling
from clusterlib.covariance.variance import Variance
from clusterlib.inputs.columns.sample import titled
from clusterlib.inputs.design.matrices import require_several
from clusterlib.regression.least_squares import Regression

from .fit_summary import summarise
from .hypothesis import Hypothesis, checked_hypothesis
from .prediction import fitted_values, predict
from .table_plugin import TableColumn, TablePlugin, of_fit
from .wald import TestResult, TTest, usable_variances, wald_statistic

# Methods that other modules call. Tab completion and the reference leave them out.
FOR_THE_LIBRARY = ("of", "one_way", "least_squares", "titled", "describe_clusters")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed, TablePlugin):
    """The result of every model: an estimate, with one choice of inference.

    It is immutable, and uses statsmodels' names: start with `params`, `bse`, `pvalues`,
    `conf_int()` and `summary()`. `with_inference` gives the same estimate with other standard
    errors. Some models add attributes of their own, such as `rsquared`, `llf` or `icc`, which their
    help lists.

    Attributes
    ----------
    estimate : Estimate
        What the model computed: the coefficients, their scores and the bread.
    clusters : tuple of Grouping
        Each dimension of clusters. `n_clusters` counts them.
    options : Options
        The choices of `cov` and `dof`.
    variance : Variance
        The covariance `matrix`, with its `label` and its `factor` in words.
    notes : tuple of str
        The warnings that were given for this fit.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> print(fit.bse["sector"].round(4), fit.with_inference(cov="iid").bse["sector"].round(4))
    0.3172 0.1525
    >>> fit.wald("ses = 3, sector = 2")
    H0: ses = 3, sector = 2
    F(2, 159) = 0.1371, p = 0.8720
    """

    estimate: Estimate
    clusters: tuple[Grouping, ...]
    options: Options
    variance: Variance
    notes: tuple[str, ...]
    _se: Array
    _dof: Array
    _scale: Array

    @classmethod
    @within_memory
    def of(cls, estimate: Estimate, clusters: tuple[Grouping, ...], options: Options) -> Fit:
        """Apply a choice of inference to an estimate. Every model ends by calling this."""
        variance = options.cov(estimate, clusters)
        each = np.eye(len(estimate.names))
        variances = usable_variances(estimate, variance, each)
        usable = ~np.isnan(variances)
        if estimate.unidentified:  # which the estimate's own notes explain
            usable |= np.isin(estimate.names, estimate.unidentified)
        notes = variance.notes + options.doubts(estimate, clusters, variance, variances)
        if not usable.all():
            notes += (
                f"The variance of {listing(np.compress(~usable, estimate.names).tolist())} is "
                "zero, negative or undefined, so no standard error or p-value is reported.",
            )
        dof, scale = reference(estimate, clusters, options.cov, options.dof, variance, each)
        warn(*notes)
        se = scale * np.sqrt(variances)
        return cls(estimate, clusters, options, variance, estimate.notes + notes, se, dof, scale)

    def with_inference(self, cov: Cov = None, cluster: Columns = None, dof: Dof = None) -> Fit:
        """Give the same coefficients other standard errors, without refitting.

        What is not named stays as it was, with two exceptions. New clusters switch a covariance
        that ignores clusters to CV1. And if the new covariance does not suit the old `dof` rule,
        `dof` returns to its default.

        Parameters
        ----------
        cov : str or covariance object, optional
            The covariance: "iid", "HC0" to "HC3", "CV0" to "CV3", "stock-watson",
            "kauermann-carroll", "mancl-derouen", or an object such as `cl.Clustered` or
            `cl.Survey`.
        cluster : str, list of str or array, optional
            A column's name, a list of names for multi-way clustering, or a label for each row.
            "a:b" stands for the cells of two columns.
        dof : str or float, optional
            The degrees of freedom: "G-1", "normal", "residual" or a number. Or a rule that adapts
            to the design: "young" for CV1, "bell-mccaffrey" for CV2, CV3 or HC2, "imbens-kolesar"
            for CV2, or "hansen" for CV3.

        Returns
        -------
        Fit
            A new fit. This one is unchanged.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.with_inference("CV2", dof="bell-mccaffrey").dof["sector"].round(1))
        141.5
        """
        clusters = self.clusters
        if isinstance(cluster, Grouping):
            clusters = (cluster,)
        elif cluster is not None:
            clusters = self.estimate.design.sample.groupings(cluster, "cluster")
            require_several(clusters)
        if cov is None and (cluster is None or (clusters and self.options.cov.uses_clusters)):
            cov = self.options.cov
        if dof is None and suits(self.options.dof, cov):
            dof = self.options.dof
        options = Options.checked(cov, dof, clusters)
        options.warn_if_ignored(cluster)
        return Fit.of(self.estimate, clusters, options)

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, _index(self.estimate.names).view(), name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        """The estimated coefficients, by name.

        A collinear regressor is left out, with a note. A marginal effect that the data do not
        identify is NaN.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.params["sector"].round(3))
        1.935
        """
        params = self._series(self.estimate.params, "estimate")
        lost = self.estimate.unidentified
        return params.mask(params.index.isin(lost)) if lost else params

    @property
    def bse(self) -> pd.Series:
        """The standard errors, by name, under this fit's covariance.

        Young's and Hansen's degrees of freedom rescale them. One that cannot be computed is NaN.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.bse["sector"].round(3))
        0.317
        """
        return self._series(self._se, "se")

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics, by name. Each is a coefficient over its standard error.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.tvalues["sector"].round(2))
        6.1
        """
        return self._series(self.estimate.params / self._se, "t")

    @property
    def dof(self) -> pd.Series:
        """The degrees of freedom of each t statistic, by name. Infinity means the standard normal.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.dof["sector"])
        159.0
        """
        return self._series(self._dof, "dof")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values for true coefficients of zero, from the t distributions of `dof`.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.pvalues["sector"] < 0.001)
        True
        """
        t = self.estimate.params / self._se
        return self._series(2 * special.stdtr(self._dof, -np.abs(t)), "pvalue")

    @property
    def nobs(self) -> int:
        """The number of rows that were used, after any were dropped.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.nobs
        7185
        """
        return self.estimate.N

    @property
    def n_clusters(self) -> dict[str, int]:
        """The number of clusters in each dimension, by its name. It is empty without clusters.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.n_clusters
        {'school': 160}
        """
        return {dimension.name: dimension.count for dimension in self.clusters}

    @property
    def resid(self) -> pd.Series:
        """The outcome minus its fitted mean, unweighted, on the index of the rows used.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.resid.std().round(2))
        6.34
        """
        index = self.estimate.design.sample.index
        return pd.Series(self.estimate.resid, index, name="resid", copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of the outcome, with any absorbed effects and without random ones.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.fittedvalues.mean().round(2))
        12.75
        """
        index = self.estimate.design.sample.index
        return pd.Series(fitted_values(self.estimate), index, name="fitted", copy=True)

    @property
    def endog_names(self) -> str:
        """The outcome's name, as statsmodels calls it.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.endog_names
        'mathach'
        """
        return self.estimate.design.outcome or self.estimate.design.formula

    @property
    def df_resid(self) -> int:
        """The rows less the parameters, absorbed ones included.

        Tests do not use it. They use `dof`, which with clusters may be far less.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.df_resid
        7182
        """
        return self.estimate.N - self.estimate.K

    def predict(self, data: Data | None = None, *, offset: Column | None = None) -> pd.Series:
        """Compute the fitted mean of the outcome for new rows.

        Parameters
        ----------
        data : DataFrame, optional
            The rows. Without them, it gives `fittedvalues`.
        offset : str or array, optional
            Their offset. It is needed only if the model's own was not given as the name of a
            column.

        Returns
        -------
        Series
            A row gets NaN if it has a missing value, or absorbed levels whose effects are not
            known.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.predict({"ses": [0, 0], "sector": [0, 1]}).round(2).tolist()
        [11.79, 13.73]
        """
        return self.fittedvalues if data is None else predict(self.estimate, data, offset)

    def __getattr__(self, name: str) -> Any:
        """What only some models have, such as `icc` and `llf`."""
        if "estimate" in vars(self) and name in self.estimate.details:
            value = self.estimate.details[name]
            return value.compute(self) if isinstance(value, Derived) else deepcopy(value)
        return super().__getattr__(name)

    def __dir__(self) -> list[str]:
        offered = [name for name in super().__dir__() if name not in FOR_THE_LIBRARY]
        return [*offered, *self.estimate.details]

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the coefficients.

        Returns
        -------
        DataFrame
            It is k x k, and its diagonal is the square of `bse`.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(fit.cov_params().loc["ses", "sector"].round(4))
        -0.0117
        """
        V = self.variance.rescaled(self._scale).matrix
        np.fill_diagonal(V, np.where(np.isnan(self._se), np.diag(V), self._se**2))
        return pd.DataFrame(V, list(self.estimate.names), list(self.estimate.names))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give each coefficient's confidence interval.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals cover 1 - alpha.

        Returns
        -------
        DataFrame
            The lower and upper limits, in columns 0 and 1 as in statsmodels.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.conf_int().loc["sector"].round(2).tolist()
        [1.31, 2.56]
        """
        require_level(alpha)
        margin = special.stdtrit(self._dof, 1 - alpha / 2) * self._se
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def tidy(self, alpha: float = 0.05) -> Table:
        """Give the results as a table, with a row for each coefficient.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals cover 1 - alpha.

        Returns
        -------
        DataFrame
            The columns estimate, se, t, dof, pvalue, lower and upper. Its exports to CSV, Excel,
            Markdown and LaTeX keep the names as text.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.tidy().round(2)
                   estimate    se      t    dof  pvalue  lower  upper
        term
        Intercept     11.79  0.20  58.05  159.0     0.0  11.39  12.19
        ses            2.95  0.13  23.05  159.0     0.0   2.70   3.20
        sector         1.94  0.32   6.10  159.0     0.0   1.31   2.56
        """
        parts = [self.params, self.bse, self.tvalues, self.dof, self.pvalues]
        names = [*(part.name for part in parts), "lower", "upper"]
        values = np.column_stack([*parts, self.conf_int(alpha)])
        return Table(values, parts[0].index.rename("term"), names)

    def _table_column(self) -> TableColumn:
        return of_fit(self, self.tidy())

    def _reference(self, R: Array) -> Array:
        options = self.options
        return reference(self.estimate, self.clusters, options.cov, options.dof, self.variance, R)

    def t_test(self, hypothesis: Restrictions) -> TTest:
        """Estimate and test one linear combination of the coefficients.

        Parameters
        ----------
        hypothesis : str, list or dict
            Such as "a + 2 * b = 1", or a dict of weights by name.

        Returns
        -------
        TTest
            It has `estimate`, `se`, `pvalue` and `conf_int()`, under this fit's degrees of freedom.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.t_test("ses - sector = 0")
        H0: ses - sector = 0
        Estimate 1.0135 (se 0.3748), 95% interval 0.2734 to 1.7537
        t = 2.70 against t(159), p = 0.0076
        """
        null, can_test = checked_hypothesis(hypothesis, self.estimate)
        null.single("t_test")
        if not can_test:
            return TTest(null.text, float(null.r[0]), np.nan, np.nan, np.nan)
        (variance,) = usable_variances(self.estimate, self.variance, null.R)
        if np.isnan(variance):
            warn(f"The variance for {null.text} is zero, negative or undefined: it has no test.")
        dof, scale = self._reference(null.R)
        value, se = null.R[0] @ self.estimate.params, scale[0] * np.sqrt(variance)
        return TTest(
            null.text, float(null.r[0]), float(value), float(se), float(dof[0]), (self, null)
        )

    def f_test(self, hypothesis: Restrictions) -> TestResult:
        """Test several restrictions together. This is `wald` under statsmodels' name.

        Parameters
        ----------
        hypothesis : str, list or dict
            Such as "a = 0, b = c", or a term such as "C(year)".

        Returns
        -------
        TestResult
            It has `fvalue` and `pvalue`.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> print(f"{fit.f_test('ses = 3, sector = 2').fvalue:.3f}")
        0.137
        """
        return self.wald(hypothesis)

    def wald(
        self, hypothesis: Restrictions, method: Literal["F", "chi2", "HTZ"] = "F"
    ) -> TestResult:
        r"""Test q linear restrictions together.

        The statistic is $W = (Rb - r)' (R V R')^{-1} (Rb - r)$. "chi2" refers $W$ to $\chi^2(q)$,
        and "F" refers $W/q$ to $F(q, \text{dof})$. "HTZ" needs CV2, and refers
        $(\eta - q + 1) W/(\eta q)$ to $F(q, \eta - q + 1)$ for an $\eta$ that is matched to the
        design (Pustejovsky and Tipton 2018).

        Parameters
        ----------
        hypothesis : str, list or dict
            Such as "a = 0, b = c", or a term such as "C(year)". It may also be a matrix R, or the
            pair (R, r).
        method : {"F", "chi2", "HTZ"}, default "F"
            The reference distribution, as described above.

        Returns
        -------
        TestResult
            It has `statistic` and `pvalue`.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.wald("ses = 3, sector = 2", method="chi2")
        H0: ses = 3, sector = 2
        chi2(2) = 0.2743, p = 0.8718
        """
        require_choice("method", method, ["F", "chi2", "HTZ"])
        null, can_test = checked_hypothesis(hypothesis, self.estimate)
        if not can_test:
            return TestResult.f(null.text, np.nan, null.q, self.variance.dof)
        # A rule may rescale. One restriction gets its own multiplier, and several `cov_params`.
        variance = self.variance
        if null.q > 1:
            variance = variance.rescaled(np.nan_to_num(self._scale))
        W = wald_statistic(self.estimate, variance, null)
        if method == "HTZ":
            return self._hotelling(null, W)
        if null.q > 1 and self.options.dof in RULES and method == "F":
            raise InputError(
                f"dof={self.options.dof!r} is for one restriction. For several, use method='HTZ' "
                "with cov='CV2', or dof='G-1'."
            )
        dof, scale = self._reference(null.R[:1])
        W /= scale[0] ** 2 if null.q == 1 else 1
        if method == "chi2":
            return TestResult.chi2(null.text, W, null.q)
        return TestResult.f(null.text, W / null.q, null.q, dof[0])

    def _hotelling(self, null: Hypothesis, W: float) -> TestResult:
        if self.options.cov.name not in ("CV2", "HC2"):
            raise InputError("method='HTZ' needs CV2. Use fit.with_inference(cov='CV2').wald(...).")
        q = null.q
        eta = hotelling(satterthwaite(self.estimate, self.clusters, self.options.cov), null.R)
        if eta <= q - 1:
            raise InputError(
                f"The clusters hold too little information for an HTZ test of {q} restrictions "
                f"(eta = {eta:.2f}). Test fewer."
            )
        return TestResult.f(null.text, (eta - q + 1) / (eta * q) * W, q, eta - q + 1)

    def one_way(self, user: str) -> Grouping:
        """The clusters, for a method that needs exactly one dimension of them."""
        if len(self.clusters) != 1:
            raise InputError(
                f"{user} needs clusters in one dimension, but this fit has {len(self.clusters)}. "
                "Choose one with fit.with_inference(cluster=...)."
            )
        return self.clusters[0]

    def least_squares(self, user: str) -> Regression:
        """The regression, for a method that is defined for OLS alone."""
        if self.estimate.kind != "ols" or self.estimate.regression is None:
            raise InputError(f"{user} needs a fit by cl.ols, not {self.estimate.model}.")
        return self.estimate.regression

    def titled(self, title: str) -> str:
        """The title, with a remark if the data is simulated."""
        return titled(title, self.estimate.design.sample.frame)

    def describe_clusters(self) -> str:
        """Each dimension's name and its number of clusters, in words."""
        return ", ".join(f"{name} (G = {G:,})" for name, G in self.n_clusters.items()) or "none"

    def summary(self) -> Summary:
        """Show the coefficients, with everything needed to say how their inference was made.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> fit.summary().facts["Factor"]
        'G/(G-1) x (N-1)/(N-K) = 1.0066'
        """
        return summarise(self)


def require_fit(fit: Any) -> None:
    if not isinstance(fit, Fit):
        raise InputError(
            f"This needs a clusterlib fit, not {type(fit).__name__}. "
            "cl.from_statsmodels(result, cluster=...) makes one from a statsmodels result."
        )


def require_clusters(fit: Fit, user: str) -> None:
    if not fit.clusters:
        raise InputError(f"{user} needs clusters. Give them with fit.with_inference(cluster=...).")


def testable(fit: Fit, hypothesis: Restrictions) -> Hypothesis:
    """The reader of a hypothesis, for every method that has no NaN to answer with."""
    require_fit(fit)
    null, can_test = checked_hypothesis(hypothesis, fit.estimate)
    if not can_test:
        raise InputError(f"Cannot test {null.text}: this fit does not identify it.")
    return null


@lru_cache(maxsize=32)
def _index(names: tuple[str, ...]) -> pd.Index:
    """Cached, since in a simulation making an index would cost more than the inference."""
    return pd.Index(names)
