"""The result of every model."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..design.arrays import Array
from ..design.build import build
from ..design.design import Design, require_several
from ..design.errors import (
    EstimationError,
    InputError,
    listing,
    require_choice,
    require_level,
    warn,
)
from ..design.formula.parse import require_parts
from ..design.grouping import Grouping
from ..design.regression import Regression
from ..design.sample import titled
from .covariances import Variance
from .display import Displayed, Summary, number, t_distribution
from .dof import RULES, Satterthwaite
from .estimate import Derived, Estimate
from .hypothesis import Hypothesis
from .options import Cov, Dof, Options, suits
from .prediction import fitted_values, predict
from .table import Table
from .table_plugin import TablePlugin, ask_maketables_first
from .wald import TestResult, TTest, usable_variances, wald_statistic


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed, TablePlugin):
    """An estimate with one choice of inference. It is immutable, and speaks statsmodels.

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
    def of(cls, estimate: Estimate, clusters: tuple[Grouping, ...], options: Options) -> "Fit":
        variance = options.cov(estimate, clusters)
        variances = usable_variances(estimate, variance, np.eye(len(estimate.names)))
        usable = ~np.isnan(variances)
        notes = variance.notes
        if not usable.all():
            notes += (
                f"The variance of {listing(np.compress(~usable, estimate.names).tolist())} is "
                "zero, negative or undefined, so no standard error or p-value is reported.",
            )
        dof, scale = reference(estimate, clusters, options, variance, np.eye(len(variances)))
        warn(*notes)
        se = scale * np.sqrt(variances)
        return cls(estimate, clusters, options, variance, estimate.notes + notes, se, dof, scale)

    def with_inference(self, cov: Cov = None, cluster: Any = None, dof: Dof = None) -> "Fit":
        """The same coefficients with other standard errors, without refitting.

        What is not named stays as it was, except that new clusters switch a covariance that
        ignores clusters to CV1, and a `dof` rule lapses with the covariance that it is made for.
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
        return self._series(self.estimate.params, "estimate")

    @property
    def bse(self) -> pd.Series:
        return self._series(self._se, "se")

    @property
    def tvalues(self) -> pd.Series:
        return self._series(self.estimate.params / self._se, "t")

    @property
    def dof(self) -> pd.Series:
        """The degrees of freedom of each t statistic. Infinity means the standard normal."""
        return self._series(self._dof, "dof")

    @property
    def pvalues(self) -> pd.Series:
        t = self.estimate.params / self._se
        return self._series(2 * special.stdtr(self._dof, -np.abs(t)), "pvalue")

    @property
    def nobs(self) -> int:
        return self.estimate.N

    @property
    def n_clusters(self) -> dict[str, int]:
        return {dimension.name: dimension.count for dimension in self.clusters}

    @property
    def resid(self) -> pd.Series:
        """The outcome minus its fitted mean, unweighted, on the index of the rows used."""
        index = self.estimate.design.sample.index
        return pd.Series(self.estimate.resid, index, name="resid", copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of the outcome, with any absorbed effects and without random ones."""
        index = self.estimate.design.sample.index
        return pd.Series(fitted_values(self.estimate), index, name="fitted", copy=True)

    @property
    def df_resid(self) -> int:
        """Rows less parameters, absorbed ones included. Tests use `dof`, which may be far less."""
        return self.estimate.N - self.estimate.K

    def predict(self, data: Any = None, *, offset: Any = None) -> pd.Series:
        """The fitted mean for each row of `data`, or without it `fittedvalues`.

        A row gets NaN if it has a missing value or absorbed levels whose effects are not known.
        `offset` is needed only if the model's own was not given as the name of a column.
        """
        return self.fittedvalues if data is None else predict(self.estimate, data, offset)

    def __getattr__(self, name: str) -> Any:
        """What only some models have, such as `icc` and `llf`."""
        if "estimate" in vars(self) and name in self.estimate.details:
            value = self.estimate.details[name]
            return value.compute(self) if isinstance(value, Derived) else deepcopy(value)
        ask_maketables_first()  # it starts by probing for an attribute, whenever it was imported
        raise AttributeError(f"This fit has no attribute {name!r}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.estimate.details]

    def cov_params(self) -> pd.DataFrame:
        """The k x k covariance matrix, whose diagonal is the square of `bse`."""
        V = self.variance.matrix * np.outer(self._scale, self._scale)
        np.fill_diagonal(V, np.where(np.isnan(self._se), np.diag(V), self._se**2))
        return pd.DataFrame(V, list(self.estimate.names), list(self.estimate.names))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Limits of 1 - alpha confidence intervals, in columns 0 and 1 as in statsmodels."""
        require_level(alpha)
        margin = special.stdtrit(self._dof, 1 - alpha / 2) * self._se
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def tidy(self, alpha: float = 0.05) -> Table:
        """A row for each coefficient: estimate, se, t, dof, pvalue, lower and upper."""
        parts = [self.params, self.bse, self.tvalues, self.dof, self.pvalues]
        names = [*(part.name for part in parts), "lower", "upper"]
        values = np.column_stack([*parts, self.conf_int(alpha)])
        return Table(values, parts[0].index.rename("term"), names)

    def t_test(self, hypothesis: Any) -> TTest:
        """Estimate and test one combination of coefficients, written as "a + 2 * b = 1"."""
        null = Hypothesis.of(hypothesis, self.estimate.names).single("t_test")
        (variance,) = usable_variances(self.estimate, self.variance, null.R)
        if np.isnan(variance):
            warn(f"The variance for {null.text} is zero, negative or undefined: it has no test.")
        dof, scale = reference(self.estimate, self.clusters, self.options, self.variance, null.R)
        value, se = null.R[0] @ self.estimate.params, scale[0] * np.sqrt(variance)
        return TTest(null.text, float(null.r[0]), float(value), float(se), float(dof[0]))

    def f_test(self, hypothesis: Any) -> TestResult:
        """`wald` under statsmodels' name."""
        return self.wald(hypothesis)

    def wald(self, hypothesis: Any, method: str = "F") -> TestResult:
        """Test q linear restrictions, written as "a = 0, b = c".

        W = (Rb - r)' (R V R')^-1 (Rb - r). "chi2" refers W to chi-square(q), and "F" refers
        W/q to F(q, dof). "HTZ" needs CV2, and refers (eta - q + 1) W/(eta q) to F(q, eta - q + 1)
        for an eta that is matched to the design (Pustejovsky and Tipton 2018).
        """
        require_choice("method", method, ["F", "chi2", "HTZ"])
        null = Hypothesis.of(hypothesis, self.estimate.names)
        W = wald_statistic(self.estimate, self.variance, null)
        if method == "HTZ":
            return self._hotelling(null, W)
        if null.q > 1 and self.options.dof in RULES and method == "F":
            raise InputError(
                f"dof={self.options.dof!r} is for one restriction. For several, use method='HTZ' "
                "with cov='CV2', or dof='G-1'."
            )
        dof, scale = reference(self.estimate, self.clusters, self.options, self.variance, null.R)
        W /= scale[0] ** 2 if null.q == 1 else 1
        if method == "chi2":
            return TestResult.chi2(null.text, W, null.q)
        return TestResult.f(null.text, W / null.q, null.q, dof[0])

    def _hotelling(self, null: Hypothesis, W: float) -> TestResult:
        if self.options.cov.name not in ("CV2", "HC2"):
            raise InputError("method='HTZ' needs CV2. Use fit.with_inference(cov='CV2').wald(...).")
        q = null.q
        eta = _satterthwaite(self.estimate, self.clusters, self.options).hotelling(null.R)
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
        return titled(title, self.estimate.design.sample.frame)

    def describe_clusters(self) -> str:
        return ", ".join(f"{name} (G = {G:,})" for name, G in self.n_clusters.items()) or "none"

    def _describe_reference(self) -> str:
        if self.options.dof not in RULES:
            return t_distribution(self._dof[0])
        rescaled = "; standard errors rescaled" if (self._scale != 1).any() else ""
        return f"t, with {str(self.options.dof).title()} degrees of freedom{rescaled}".replace(
            "Mcc", "McC"
        )

    def _specification_tests(self) -> dict[str, str]:
        words = {
            "first_stage": _describe_first_stage,
            "overid": lambda test: test.brief,
        }
        facts = {}
        for name in filter(self.estimate.details.__contains__, words):
            try:
                text = words[name](getattr(self, name))
            except (InputError, EstimationError) as error:
                text = f"not available. {error}"
            facts[name.replace("_", " ").capitalize()] = text
        return facts

    def summary(self) -> Summary:
        """The coefficients, with everything needed to say how their inference was made."""
        estimate = self.estimate
        clusters = self.describe_clusters()
        if self.clusters and not self.options.cov.uses_clusters:
            clusters += "; clusters are ignored by this covariance"
        facts = {
            "Rows": f"{self.nobs:,}; dropped: {estimate.design.sample.describe_dropped()}",
            "Clusters": clusters,
            "Covariance": self.variance.label,
            "Factor": self.variance.factor,
            "Reference": self._describe_reference(),
        }
        if absorb := estimate.design.absorb:
            facts["Absorbed"] = ", ".join(f"{e.name} ({e.count:,} levels)" for e in absorb)
        scalars = {k: v for k, v in estimate.details.items() if isinstance(v, float)}
        for shown in ("ar", "components"):
            scalars |= dict(estimate.details.get(shown, {}))
        if scalars:
            facts["Model"] = ", ".join(f"{k} = {number(v)}" for k, v in scalars.items())
        facts |= self._specification_tests()
        title = self.titled(f"{estimate.model}: {estimate.design.formula}")
        return Summary(title, facts, self.tidy(), self.notes)


def _describe_first_stage(table: pd.DataFrame) -> str:
    other = "conditional_F" if len(table) > 1 else "effective_F"
    parts = []
    for name, row in table.iterrows():
        parts.append(f"F = {row['F']:.1f} for {name}")
        if f"{row[other]:.1f}" != f"{row['F']:.1f}":
            parts[-1] += f" ({other.replace('_', ' ')} = {row[other]:.1f})"
    return ", ".join(parts)


def require_fit(fit: Any) -> None:
    if not isinstance(fit, Fit):
        raise InputError(
            f"This needs a clusterlib fit, not {type(fit).__name__}. "
            "cl.from_statsmodels(result, cluster=...) makes one from a statsmodels result."
        )


@lru_cache(maxsize=32)
def _index(names: tuple[str, ...]) -> pd.Index:
    """Cached, since in a simulation making an index would cost more than the inference."""
    return pd.Index(names)


def _satterthwaite(
    estimate: Estimate, clusters: tuple[Grouping, ...], options: Options
) -> Satterthwaite:
    if not options.cov.uses_clusters:
        clusters = (Grouping.of_rows(estimate.N),)
    if len(clusters) > 1:
        raise InputError(f"dof={options.dof!r} is for one dimension of clusters. Use dof='G-1'.")
    return Satterthwaite(estimate, clusters[0], options.cov.name)


def reference(
    estimate: Estimate,
    clusters: tuple[Grouping, ...],
    options: Options,
    variance: Variance,
    R: Array,
) -> Array:
    """For each row of R: the degrees of freedom, and a multiplier for the standard error."""
    if isinstance(options.dof, str) and options.dof in RULES:
        rule, design = RULES[options.dof][0], _satterthwaite(estimate, clusters, options)
        return np.array([rule(design, row) for row in R]).T
    named: dict[Dof, Any] = {
        None: variance.dof,
        "normal": np.inf,
        "residual": estimate.N - estimate.K,
        "G-1": min((dimension.count - 1 for dimension in clusters), default=None),
    }
    return np.outer([named.get(options.dof, options.dof), 1.0], np.ones(len(R)))


def fit_formula(
    estimator: Callable[[Design], Estimate],
    formula: str,
    data: Any,
    cluster: Any,
    cov: Cov,
    dof: Dof,
    instrumented: bool = False,
    **columns: Any,
) -> Fit:
    """The path of every formula model: check the options, build the design, estimate, infer."""
    options = Options.checked(cov, dof, cluster)
    require_parts(formula, effects="absorb" in columns, instruments=instrumented)
    # Where the clusters are also the model's groups, its own covariance allows for them.
    if not (options.cov.name == "iid" and columns.get("groups", False) is None):
        options.warn_if_ignored(cluster)
    columns |= {"later_values": options.cov.values, "later_labels": options.cov.labels}
    design = build(formula, data, cluster=cluster, **columns)
    estimate = estimator(design)
    warn(*estimate.notes)
    return Fit.of(estimate, estimate.design.clusters, options)
