"""One page on whether a standard error can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.aliases import Restrictions, Seed
from clusterlib.basics.arrays import settled
from clusterlib.basics.display.summary import Summary, interval, number, p_text
from clusterlib.basics.display.table import Table
from clusterlib.basics.errors import InputError, listing, quietly, require_level
from clusterlib.basics.pickling import HoldsFunctions
from clusterlib.covariance.absorbed.choose import DENSE_LEVELS, crossing_levels
from clusterlib.diagnostics.comparison.compare import Comparison, comparison_of, shown_methods
from clusterlib.diagnostics.comparison.kinds_of_fit import least_squares
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, Outcome, no_interval
from clusterlib.diagnostics.leverage import Leverage, leverage
from clusterlib.few_clusters.bootstrap.multipliers import as_integer
from clusterlib.inference.combinations import as_coefficients
from clusterlib.inference.fit import Fit, require_clusters
from clusterlib.inference.hypothesis import Hypothesis
from clusterlib.inference.table_plugin import TableColumn, TablePlugin, of_one_test

from .choice import Advice, advise
from .remarks import remarks
from .report import Report
from .sentences import sentences
from .situation import Situation
from .stress import DISTANCE
from .verdict import methods_tried, verdict

# The page shows the table of methods only if clusters times columns is at most this. Its
# bootstraps then take about a second.
MOST_SUMS = 5000
_POWER = (
    "Size is the highest rate of false rejections, up to the first pattern that a method fails. "
    f"Power is against an effect of {DISTANCE} standard deviations of the estimate."
)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(HoldsFunctions, TablePlugin):
    """The result of `diagnose`.

    It shows itself as a page, which leaves out whatever would take long and says how to get it. All
    but these two attributes are computed when they are first used.

    Attributes
    ----------
    recommended : str
        The advised method, which is a row of `comparison.table`. None if no method is reliable.
    advice : tuple of str
        The reasons, in sentences.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
    >>> page = cl.diagnose(fit, "weight")
    >>> page.recommended
    'CV3, Hansen'
    """

    recommended: str | None
    advice: tuple[str, ...]
    _as_given: Fit
    _situation: Situation
    _advice: Advice
    _seed: int
    _doubts_the_clusters: bool

    @property
    def _method(self) -> Method | None:
        return self._advice.method

    @property
    def call(self) -> str | None:
        """Code that gives this page's p-value and interval, from the `fit` that was diagnosed."""
        fit, names = self._situation.fit, self._situation.names
        return self._method.call(fit, names, self._seed) if self._method else None

    @cached_property
    def _verdict(self) -> tuple[bool | None, str]:
        with quietly():
            return verdict(self._situation, self._advice)

    @property
    def trusted(self) -> bool | None:
        """Whether the fit's own standard error can be trusted, or None if that is not judged."""
        return self._verdict[0]

    @cached_property
    def tried(self) -> Table:
        """Each simulated method's `size`, its `power` if it passed, and the `outcome`."""
        with quietly():
            return methods_tried(self._situation, self._advice)

    @cached_property
    def _test(self) -> Outcome:
        if self._method is None:
            return Outcome(np.nan, no_interval)
        with quietly():
            return self._method.run(self._situation.fit, self._situation.names, None, self._seed)

    @property
    def pvalue(self) -> float:
        """The recommended method's p-value for true values of zero, or NaN if there is none."""
        return float(self._test.pvalue)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Find the recommended method's interval. The method was chosen for alpha = 0.05.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval covers 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and upper limits. Both are NaN if no method is reliable, and a joint test has
            none. An Anderson-Rubin set may have a gap between them, which `report` shows.

        Examples
        --------
        >>> import numpy as np
        >>> import clusterlib as cl
        >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
        >>> page = cl.diagnose(fit, "weight")
        >>> print(np.round(page.conf_int(), 2))
        [0.6  3.49]
        """
        require_level(alpha)
        if len(self._situation.names) > 1:
            raise InputError("A joint test has no interval. Diagnose one coefficient at a time.")
        with quietly():
            lower, upper = self._test.conf_int(alpha)
        return float(lower), float(upper)

    def report(self, alpha: float = 0.05) -> str:
        """Write a paragraph for a paper: the design, the method, its result and a second opinion.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the tests. The interval covers 1 - alpha.

        Returns
        -------
        str
            The paragraph.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
        >>> page = cl.diagnose(fit, "weight")
        >>> page.report().split(". ")[0]
        'The estimate for weight (OLS) is 2.0441, from 74 observations'
        """
        require_level(alpha)
        with quietly():
            deleted = self.leverage if self._situation.can_delete else None
            findings = self._situation, self._advice, self._test, deleted
            return str(Report(self._as_given, *findings, self._seed, alpha))

    def _table_column(self) -> TableColumn:
        estimate, tested, test = self._situation.fit.estimate, self._situation.tested, self._test
        rows = np.eye(len(estimate.names)) if estimate.recoding is None else estimate.recoding
        null = Hypothesis("", rows[tested], np.zeros(len(tested)))
        with quietly():
            pieces = test.pieces(0.05) if len(tested) == 1 else []
        method = self.recommended or "No reliable test, clustered"
        return of_one_test(
            self._as_given, null, method, test.pvalue, pieces, test.resolution, test.se, test.dof
        )

    @cached_property
    def leverage(self) -> Leverage:
        """The `leverage` of the coefficient and dimension with the fewest effective clusters."""
        fit, name = self._situation.fit, self._situation.weakest_name
        with quietly():
            return leverage(fit.with_inference("CV1", self._situation.weakest, "G-1"), name)

    @cached_property
    def facts(self) -> dict[str, str]:
        """The model, and the clusters' sizes and leverage, in words under their headings."""
        return _facts(self._situation, self.leverage)

    @cached_property
    def comparison(self) -> Comparison:
        """The coefficient under every method, as from `compare`, with the recommended one."""
        fit, names = self._situation.fit, self._situation.names
        shown = shown_methods(fit, names, None)
        shown += [self._method] if self._method and self._method not in shown else []
        return comparison_of(shown, fit, names, 0.05, None, self._seed)

    def _answer(self) -> Summary:
        situation, (name, *others) = self._situation, self._situation.names
        fit, facts = situation.fit, {"Method": self.recommended or "none is reliable"}
        if self._method:
            facts["p-value"] = p_text(self.pvalue, self._test.resolution)
        (is_trusted, reason), options = self._verdict, fit.options
        answer = {True: "Yes.", False: "No.", None: "Not judged."}[is_trusted]
        if is_trusted and self._doubts_the_clusters:
            answer = "Yes, if these are the right clusters."
        own = f"{options.cov.name}, {options.dof}" if options.dof else options.cov.name
        if others:
            title = f"Can your test that {listing(situation.names)} are all zero be trusted?"
            return Summary(f"{fit.titled(title)} {answer}", facts | {"Yours": f"{own}: {reason}"})
        is_by_formula = isinstance(getattr(self._method, "plain", self._method), Analytic)
        if self._method and (is_by_formula or situation.is_quick_to_fit or least_squares(fit)):
            with quietly():
                pieces = [interval(*piece) for piece in self._test.pieces(0.05)]
            facts["95% interval"] = " and ".join(pieces) or "empty"
        elif self._method:
            facts["95% interval"] = "conf_int() searches for it, with a refit at each step"
        title = f"Can the standard error of {name} be trusted?"
        facts["Your error"] = f"{number(fit.bse[name])}, by {own}: {reason}"
        facts = {"Estimate": number(fit.params[name])} | facts
        return Summary(f"{fit.titled(title)} {answer}", facts)

    def _sections(self) -> list[Summary]:
        situation = self._situation
        sections = [self._answer()]
        if self.call:
            sections.append(Summary("Use this call", {}, code=self.call))
        sections.append(Summary("Why", {}, text=self.advice[1:] if self.call else self.advice))
        if len(tried := self.tried):
            shares = {k: [_percent(v) for v in tried[k]] for k in ("size", "power")}
            shown = tried.assign(**shares)
            sections.append(Summary("The methods tried", {}, shown, (_POWER,), words="outcome"))
        regression = situation.null.regression
        levels = max(crossing_levels(regression, each) for each in situation.fit.clusters)
        width = regression.columns.shape[1] + levels
        if not (
            situation.can_delete and situation.G * width <= MOST_SUMS and width <= DENSE_LEVELS
        ):
            later = "On a fit of this size, .facts, .leverage and .comparison may take a while."
            return [*sections, Summary(later, {})]
        table = self.leverage.table
        top = table.iloc[
            np.argsort(-settled(table["partial_leverage"].to_numpy()), kind="stable")[:5]
        ]
        return [
            *sections,
            Summary("The design", self.facts),
            Summary(f"The {len(top)} clusters with the most say", {}, top),
            self.comparison.summary(),
        ]

    def as_text(self) -> str:
        """Give the page as plain text.

        Returns
        -------
        str
            What `print` shows.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
        >>> page = cl.diagnose(fit, "weight")
        >>> page.as_text().splitlines()[0]
        'Can the standard error of weight be trusted? No.'
        """
        return "\n\n".join(section.as_text().rstrip() for section in self._sections())

    def as_html(self) -> str:
        """Give the page as HTML.

        Returns
        -------
        str
            What a notebook shows.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
        >>> page = cl.diagnose(fit, "weight")
        >>> "<table>" in page.as_html()
        True
        """
        return "".join(section.as_html() for section in self._sections())

    __repr__ = as_text
    _repr_html_ = as_html


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{settled(share):.1%}"


def _treated(situation: Situation) -> dict[str, str]:
    if (share := situation.treated_shares) is None:
        return {"Treated": "not counted: the regressor is not a 0/1 variable"}
    always, never = int(np.sum(share == 1)), int(np.sum(share == 0))
    return {
        "Treated": f"{always} in every row, {len(share) - always - never} in some rows, {never} "
        f"in none, of the clusters of {situation.weakest.name!r}"
    }


def _facts(situation: Situation, levered: Leverage) -> dict[str, str]:
    fit = situation.fit
    table = levered.table

    def spread(column: str, show: Callable[[float], str]) -> str:
        return "{} to {}, median {}".format(*map(show, table[column].agg(["min", "max", "median"])))

    return {
        "Model": f"{fit.estimate.model}: {fit.estimate.design.formula}",
        "Estimate": number(fit.params[levered.name]),
        "Clusters": fit.describe_clusters(),
        f"Rows per {table.index.name}": spread("size", lambda n: f"{n:,.0f}"),
        **_treated(situation),
        "Leverage": spread("leverage", number),
        "Partial leverage": spread("partial_leverage", number),
        "Effective clusters": levered.summary().facts["Effective clusters"],
        "Without one cluster": spread("beta_without", number),
    }


def diagnose(fit: Fit, name: Restrictions, *, seed: Seed = 0) -> Diagnosis:
    """Say whether a standard error can be trusted, which method to use, and why.

    Each model has its own candidates. The first that keeps its size is recommended, in a simulation
    on the fit's regressors with normal errors and with errors shaped like its residuals. If none
    does, a test is calibrated to that simulation. The choice does not look at the estimate or at
    any p-value. docs/diagnose.md has the rules, and docs/record.md how well they do.

    The page opens by saying whether the fit's own standard error can be trusted. Then come the
    advised call, the methods tried, the clusters' sizes and leverage, and the `compare` table.

    Parameters
    ----------
    fit : Fit
        A clustered fit.
    name : str, list or dict
        A coefficient, or a combination such as "a - b" or {"a": 1, "b": -1}. A list, or a term such
        as "C(year)", asks for the test that all are zero.
    seed : int or Generator, default 0
        It fixes the bootstraps that give p-values. The advice does not depend on it.

    Returns
    -------
    Diagnosis
        It shows itself as that page, and has `recommended`, `pvalue`, `conf_int()` and `report()`.

    Examples
    --------
    >>> import warnings
    >>> import clusterlib as cl
    >>> donors = cl.datasets.load("organ_donations")
    >>> with warnings.catch_warnings(action="ignore"):  # that CV1 has collapsed
    ...     fit = cl.ols("rate ~ treated | state + quarter", donors, cluster="state")
    >>> print(cl.diagnose(fit, "treated").recommended)
    None
    """
    as_given = fit
    fit, tested = as_coefficients(as_given, name)
    situation = Situation(fit, sorted(tested, key=fit.estimate.names.__getitem__))
    require_clusters(fit, "diagnose")
    if fit.estimate.regression is None:
        raise InputError(
            f"diagnose needs leverages, which {fit.estimate.model} does not have. Diagnose the "
            "pooled model or 2SLS with the same regressors and clusters, or use cl.compare."
        )
    # One whole number, so that the p-value, the table and the advised call use the same draws.
    seed = as_integer(seed)
    with quietly():
        advice = advise(situation)
        noted = remarks(situation, advice.method)
        words = tuple(sentences(situation, advice, seed, list(noted.values())))
    recommended = advice.method.name if advice.method else None
    return Diagnosis(recommended, words, as_given, situation, advice, seed, "clusters" in noted)
