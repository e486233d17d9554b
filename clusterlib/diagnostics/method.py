"""What a method of inference is: how to run it, and how to tell a user about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..aliases import Dof, Seed
from ..choices.clustered import Clustered
from ..choices.options import Cov, Options
from ..design.grouping import Grouping
from ..few_clusters.anderson_rubin import anderson_rubin
from ..few_clusters.multipliers import advised_weights
from ..few_clusters.pairs import pairs_bootstrap
from ..few_clusters.wild import wild_bootstrap
from ..inference.fit import Fit
from ..models.first_stage import endogenous
from .fits import Condition, least_squares, never, two_stage

DRAWS = 9999


@dataclass(frozen=True)
class Outcome:
    """One method's test that a coefficient is zero. The interval is found only if it is wanted."""

    pvalue: float
    conf_int: Callable[[float], tuple[float, float]]
    se: float = np.nan
    dof: float = np.nan
    # Only where the values that are not rejected may lie in several intervals.
    conf_set: Callable[[float], list[tuple[float, float]]] | None = None

    def pieces(self, alpha: float) -> list[tuple[float, float]]:
        return self.conf_set(alpha) if self.conf_set else [self.conf_int(alpha)]


@dataclass(frozen=True)
class Method(ABC):
    """A name, and the fits to which it `applies`.

    `compare` shows it if it is `listed`, but where it `refits` the model only if `reps` is given.
    `size_study` runs it where it is `studied`. `diagnose` tries it where it is `advised`, in the
    order of `preference`.
    """

    name: str
    applies: Condition
    _: KW_ONLY
    listed: bool = True
    refits: Condition = never
    studied: Condition = never
    advised: Condition = never
    preference: int = 0

    def suits(self, fit: Fit, name: str) -> bool:
        return self.applies(fit)

    def in_words(self, fit: Fit) -> str:
        """For the paragraph of a paper."""
        return self.name

    @abstractmethod
    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome: ...

    @abstractmethod
    def call(self, fit: Fit, name: str) -> str:
        """The code that a user would write."""


def _null(name: str) -> str:
    return f"{name} = 0" if name.isidentifier() else f"`{name}` = 0"


@dataclass(frozen=True)
class Analytic(Method):
    """A covariance with a t distribution, on all the fit's clusters or on one dimension `alone`."""

    cov: Cov
    dof: Dof = None
    alone: Grouping | None = None

    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome:
        clusters = (self.alone,) if self.alone else fit.clusters
        other = Fit.of(fit.estimate, clusters, Options.checked(self.cov, self.dof, clusters))

        def conf_int(alpha: float) -> tuple[float, float]:
            lower, upper = other.conf_int(alpha).loc[name]
            return lower, upper

        return Outcome(other.pvalues[name], conf_int, other.bse[name], other.dof[name])

    def call(self, fit: Fit, name: str) -> str:
        options = {"cov": self.cov, "cluster": self.alone and self.alone.name, "dof": self.dof}
        return f"fit.with_inference({_keywords(options)})"

    def in_words(self, fit: Fit) -> str:
        errors = {
            "CV1": "conventional cluster-robust (CV1) standard errors",
            "CV2": "bias-reduced (CV2) standard errors",
            "CV3": "jackknife (CV3) standard errors",
            "largest": "the largest of the multi-way and one-way jackknife (CV3) standard errors",
            "omit": "the sum of the one-way jackknife (CV3) variances",
        }
        reference = {
            "hansen": "the scale and degrees of freedom of Hansen (2024)",
            "bell-mccaffrey": "the degrees of freedom of Bell and McCaffrey (2002)",
        }
        kind = self.cov.negative if isinstance(self.cov, Clustered) else str(self.cov)
        usual = f"{_fewest(fit) - 1} degrees of freedom"
        return f"{errors[kind]} and {reference.get(str(self.dof), usual)}"


@dataclass(frozen=True)
class Pairs(Method):
    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome:
        boot = pairs_bootstrap(fit, _null(name), reps or 999, seed)
        return Outcome(boot.pvalue, boot.conf_int, se=boot.bse[name])

    def call(self, fit: Fit, name: str) -> str:
        return f"cl.pairs_bootstrap(fit, {_null(name)!r})"


@dataclass(frozen=True)
class Wild(Method):
    jackknife: bool = False

    def options(self, fit: Fit) -> dict[str, Any]:
        found: dict[str, Any] = {"weights": advised_weights(_fewest(fit))}
        found |= {"jackknife": True} if self.jackknife else {}
        return found | ({"tails": "equal"} if two_stage(fit) else {})

    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome:
        boot = wild_bootstrap(fit, _null(name), reps or DRAWS, seed=seed, **self.options(fit))
        return Outcome(boot.pvalue, boot.conf_int)

    def call(self, fit: Fit, name: str) -> str:
        return f"cl.wild_bootstrap(fit, {_null(name)!r}, {_keywords(self.options(fit))})"

    def in_words(self, fit: Fit) -> str:
        if not least_squares(fit):
            return f"the score bootstrap of Kline and Santos (2012), {_drawn(fit)}"
        return f"the wild cluster bootstrap ({'WCR-S' if self.jackknife else 'WCR'}), {_drawn(fit)}"


@dataclass(frozen=True)
class Rubin(Method):
    """The Anderson-Rubin test, which is the method `reduced` applied to the instruments."""

    reduced: Method

    def suits(self, fit: Fit, name: str) -> bool:
        return self.applies(fit) and list(endogenous(fit.estimate)) == [name]

    def options(self, fit: Fit, reps: int | None) -> dict[str, Any]:
        if isinstance(self.reduced, Analytic):
            return {"cov": self.reduced.cov, "dof": self.reduced.dof}
        return {"reps": reps or DRAWS, "weights": advised_weights(_fewest(fit))}

    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome:
        test = anderson_rubin(fit, _null(name), seed=seed, **self.options(fit, reps))
        is_by_formula = isinstance(self.reduced, Analytic)
        dof = test.test.df_denom if is_by_formula else np.nan
        return Outcome(test.pvalue, test.conf_int, dof=dof, conf_set=test.conf_set)

    def call(self, fit: Fit, name: str) -> str:
        return f"cl.anderson_rubin(fit, {_null(name)!r}, {_keywords(self.options(fit, None))})"

    def in_words(self, fit: Fit) -> str:
        wild = f"the restricted wild bootstrap, {_drawn(fit)}"
        how = self.reduced.in_words(fit) if isinstance(self.reduced, Analytic) else wild
        return f"the Anderson-Rubin test, which allows for weak instruments, with {how}"


@dataclass(frozen=True)
class Doubled(Method):
    """The method `plain` at half the level. A skewed estimate's errors fall mostly in one tail."""

    plain: Method

    @classmethod
    def of(cls, plain: Method) -> "Doubled":
        return cls(f"{plain.name}, p doubled", plain.applies, plain)

    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome:
        test = self.plain.run(fit, name, reps, seed)
        pvalue = float(np.minimum(2 * test.pvalue, 1))
        halved = replace(test, pvalue=pvalue, conf_int=lambda alpha: test.conf_int(alpha / 2))
        return replace(halved, conf_set=lambda alpha: test.pieces(alpha / 2))

    def call(self, fit: Fit, name: str) -> str:
        return f"{self.plain.call(fit, name)}, with twice its p-value and its 97.5% interval"

    def in_words(self, fit: Fit) -> str:
        return (
            f"{self.plain.in_words(fit)}. Since that test rejected too often in simulations of our "
            "design, we double its p-value and widen its interval to match"
        )


def _fewest(fit: Fit) -> int:
    return min(dimension.count for dimension in fit.clusters)


def _drawn(fit: Fit) -> str:
    return f"with the null imposed and {advised_weights(_fewest(fit)).capitalize()} weights"


def _keywords(options: dict[str, Any]) -> str:
    def shown(value: object) -> str:
        if isinstance(value, Clustered):
            return f"cl.Clustered({value.name!r}, negative={value.negative!r})"
        return repr(value)

    return ", ".join(f"{name}={shown(value)}" for name, value in options.items() if value)
