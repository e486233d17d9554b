"""One page on whether a standard error can be trusted."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..aliases import Seed
from ..design.arrays import settled
from ..design.errors import InputError, ResultWarning, require_level
from ..design.names import position
from ..display.summary import Summary, number
from ..inference.fit import Fit, require_fit
from .advice import Situation, advise
from .advice_words import paragraph, sentences
from .compare import Comparison, comparison_of, is_wanted
from .leverage import Leverage, leverage
from .method import Method, Outcome
from .methods import methods_for


def _quietly() -> warnings.catch_warnings:
    """The page says it all."""
    return warnings.catch_warnings(action="ignore", category=ResultWarning)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The result of `diagnose`. `recommended` names a row of `comparison.table`, or is None if no
    method is reliable, and `advice` gives the reasons in sentences. The rest is computed when it is
    first used, as it all is when the page is shown."""

    recommended: str | None
    advice: tuple[str, ...]
    _situation: Situation
    _method: Method | None
    _seed: Seed

    @cached_property
    def _test(self) -> Outcome:
        if self._method is None:
            return Outcome(np.nan, lambda alpha: (np.nan, np.nan))
        with _quietly():
            return self._method.run(self._situation.fit, self._situation.name, None, self._seed)

    @property
    def pvalue(self) -> float:
        """That of the recommended method for a coefficient of zero, or NaN if there is none."""
        return float(self._test.pvalue)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The recommended method's interval, or two NaNs. It was chosen for alpha = 0.05.

        An Anderson-Rubin set may have a gap between these limits, which `report` shows.
        """
        require_level(alpha)
        lower, upper = self._test.conf_int(alpha)
        return float(lower), float(upper)

    def report(self, alpha: float = 0.05) -> str:
        """A paragraph for a paper: the clusters, the method and its result."""
        require_level(alpha)
        return paragraph(self._situation, self._method, self._test, alpha)

    @cached_property
    def leverage(self) -> Leverage:
        """In the dimension that has the fewest effective clusters."""
        fit, name = self._situation.fit, self._situation.name
        with _quietly():
            return leverage(fit.with_inference("CV1", self._situation.weakest, "G-1"), name)

    @cached_property
    def facts(self) -> dict[str, str]:
        return _facts(self._situation.fit, self.leverage)

    @cached_property
    def comparison(self) -> Comparison:
        fit, name = self._situation.fit, self._situation.name
        shown = [method for method in methods_for(fit, name) if is_wanted(method, fit, None)]
        shown += [self._method] if self._method and self._method not in shown else []
        return comparison_of(shown, fit, name, 0.05, None, self._seed)

    def _sections(self) -> list[Summary]:
        found = self.leverage
        say = settled(found.table["partial_leverage"].to_numpy())
        top = found.table.iloc[np.argsort(-say, kind="stable")[:5]]
        return [
            Summary(
                found.fit.titled(f"Can the standard error of {found.name} be trusted?"),
                self.facts,
                text=self.advice,
            ),
            Summary(f"The {len(top)} clusters with the most say", {}, top),
            self.comparison.summary(),
        ]

    def as_text(self) -> str:
        return "\n\n".join(section.as_text() for section in self._sections())

    def as_html(self) -> str:
        return "".join(section.as_html() for section in self._sections())

    __repr__ = as_text
    _repr_html_ = as_html


def _treated(found: Leverage) -> dict[str, str]:
    design = found.fit.estimate.design
    x = design.X[:, design.names.index(found.name)] if found.name in design.names else np.zeros(0)
    if not (np.isin(x, [0, 1]).all() and 0 < x.sum() < len(x)):
        return {"Treated": "not counted: the regressor is not a 0/1 variable"}
    share = found.fit.clusters[0].means(x)
    always, never = int(np.sum(share == 1)), int(np.sum(share == 0))
    return {
        "Treated": f"{always} in every row, {len(share) - always - never} in some rows, {never} "
        f"in none, of the clusters of {found.fit.clusters[0].name!r}"
    }


def _facts(fit: Fit, found: Leverage) -> dict[str, str]:
    table = found.table

    def spread(column: str, show: Callable[[float], str]) -> str:
        return "{} to {}, median {}".format(*map(show, table[column].agg(["min", "max", "median"])))

    return {
        "Model": f"{fit.estimate.model}: {fit.estimate.design.formula}",
        "Estimate": number(fit.params[found.name]),
        "Clusters": fit.describe_clusters(),
        f"Rows per {table.index.name}": spread("size", lambda n: f"{n:,.0f}"),
        **_treated(found),
        "Leverage": spread("leverage", number),
        "Partial leverage": spread("partial_leverage", number),
        "Effective clusters": found.summary().facts["Effective clusters"],
        "Without one cluster": spread("beta_without", number),
    }


def diagnose(fit: Fit, name: str, *, seed: Seed = 0) -> Diagnosis:
    """Which method to trust for one coefficient, with its p-value, its interval and the reasons.

    Each model has its own candidates. The first that keeps its size is recommended, in a simulation
    on the fit's regressors with normal errors and with errors shaped like its residuals. The last
    resort is one of them with its p-value doubled. The choice does not look at the estimate or at
    any p-value. docs/diagnose.md has the rules and their measured record. `seed` is for the
    bootstraps that give p-values, and not for the advice: give it to the advised call to
    get the same p-value.

    The page also shows the clusters' sizes and leverage, and the `compare` table.

    >>> import clusterlib as cl
    >>> donors = cl.datasets.load("organ_donations")
    >>> fit = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
    >>> print(cl.diagnose(fit, "treated").recommended)
    None
    """
    require_fit(fit)
    situation = Situation(fit, position(name, fit.estimate.names))
    if not fit.clusters:
        raise InputError("diagnose needs clusters. Give them with fit.with_inference(cluster=...).")
    if fit.estimate.regression is None:
        raise InputError(
            f"diagnose needs leverages, which {fit.estimate.model} does not have. Diagnose the "
            "pooled model or 2SLS with the same regressors and clusters, or use cl.compare."
        )
    if not isinstance(seed, int):  # so that the p-value and the table use the same draws
        seed = int(np.random.default_rng(seed).integers(2**63))
    with _quietly():
        advice = advise(situation)
    method, words = advice.method, tuple(sentences(situation, advice))
    return Diagnosis(method.name if method else None, words, situation, method, seed)
