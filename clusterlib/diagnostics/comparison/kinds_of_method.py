"""What a method of inference is: how to run it, and how to tell a user about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from clusterlib.basics.aliases import Dof, Seed
from clusterlib.basics.arrays import Array
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.choices.dof import RULES
from clusterlib.covariance.choices.options import Cov, Options
from clusterlib.covariance.cv1 import cv0
from clusterlib.few_clusters.bootstrap.multipliers import advised_weights
from clusterlib.few_clusters.bootstrap.pairs import pairs_bootstrap
from clusterlib.few_clusters.bootstrap.pvalues import limits_by_search
from clusterlib.few_clusters.bootstrap.wild import wild_bootstrap
from clusterlib.few_clusters.weak_instruments.anderson_rubin import anderson_rubin
from clusterlib.inference.fit import Fit
from clusterlib.inference.hypothesis import in_words
from clusterlib.models.first_stage import endogenous

from .kinds_of_fit import Condition, excluded_instruments, least_squares, never, two_stage

# The coefficients of one test.
Names = tuple[str, ...]
# A bootstrap gets only so many draws if its interval takes a search with refits.
SEARCHED_DRAWS = 1999


@dataclass(frozen=True)
class Outcome:
    """One method's test that coefficients are zero. The interval is found only if it is wanted."""

    pvalue: float
    conf_int: Callable[[float], tuple[float, float]]
    se: float = np.nan
    dof: float = np.nan
    # Only where the values that are not rejected may lie in several intervals.
    conf_set: Callable[[float], list[tuple[float, float]]] | None = None
    resolution: float = 0.0  # of a p-value that comes from draws
    draws: int = 0

    def pieces(self, alpha: float) -> list[tuple[float, float]]:
        return self.conf_set(alpha) if self.conf_set else [self.conf_int(alpha)]


@dataclass(frozen=True)
class Method(ABC):
    """A name, and the fits to which it `applies`.

    `compare` shows it if it is `listed`, but where it `refits` the model only if `reps` is given.
    `size_study` runs it where it is `studied`. `diagnose` tries it where it is `advised`, in the
    order of `preference`. If it can test several coefficients at once, it has a `joint` name.
    """

    name: str
    applies: Condition
    _: KW_ONLY
    listed: bool = True
    refits: Condition = never
    studied: Condition = never
    advised: Condition = never
    preference: int = 0
    joint: str | None = None

    def suits(self, fit: Fit, names: Names) -> bool:
        return self.applies(fit) and (len(names) == 1 or self.joint is not None)

    def in_words(self, fit: Fit, names: Names) -> str:
        """The method's name for the paragraph of a paper."""
        return self.name

    @abstractmethod
    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome: ...

    def call(self, fit: Fit, names: Names, seed: int) -> str:
        """Code whose result has this method's `pvalue`, and for one coefficient its `conf_int`."""
        return f"cl.diagnose(fit, {_null(names)!r})"


def _null(names: Names) -> str:
    """A name may be a combination, such as a - b. A name that is a number needs its backticks."""
    return ", ".join(f"{in_words(np.ones(1), (name,))} = 0" for name in names)


def _rows(fit: Fit, names: Names) -> Array:
    """The R of the hypothesis that these coefficients are zero."""
    return np.eye(len(fit.estimate.names))[[fit.estimate.names.index(name) for name in names]]


def no_interval(alpha: float) -> tuple[float, float]:
    return np.nan, np.nan


def simulated(method: Method) -> Method:
    """What is run in a simulation. The Anderson-Rubin test is another test, of the instruments."""
    return method.reduced if isinstance(method, Rubin) else method


@dataclass(frozen=True)
class Analytic(Method):
    """A covariance with a t distribution, on the fit's clusters or on some others `alone`."""

    cov: Cov
    dof: Dof = None
    alone: Grouping | None = None

    @property
    def clustered(self) -> Clustered:
        return self.cov if isinstance(self.cov, Clustered) else Clustered(self.cov)  # type: ignore[arg-type]

    @property
    def needs_leverages(self) -> bool:
        return self.clustered.name != "CV1" or self.dof in RULES

    def is_that_of(self, fit: Fit) -> bool:
        cov = Options.checked(self.cov, self.dof, fit.clusters).cov
        usual = "G-1" if cov.uses_clusters else None
        is_same = cov == fit.options.cov and (self.dof or usual) == (fit.options.dof or usual)
        return is_same and self.alone is None

    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome:
        clusters = (self.alone,) if self.alone else fit.clusters
        options = Options.checked(self.cov, self.dof, clusters)
        # A rule for the degrees of freedom is costly, so it is kept from the other coefficients.
        plain = replace(options, dof=None) if self.dof in RULES else options
        other = replace(Fit.of(fit.estimate, clusters, plain), options=options)
        R = _rows(fit, names)
        if len(names) > 1:
            joint = other.wald(R, "HTZ" if self.dof in RULES else "F")
            return Outcome(joint.pvalue, no_interval, dof=joint.df_denom)
        test = other.t_test(R)
        return Outcome(test.pvalue, test.conf_int, test.se, test.dof)

    def call(self, fit: Fit, names: Names, seed: int) -> str:
        options = {"cov": self.cov, "cluster": self.alone and self.alone.name, "dof": self.dof}
        chosen, null = f"fit.with_inference({_keywords(options)})", _null(names)
        if len(names) == 1:
            return f"{chosen}.t_test({null!r})"
        arguments = f"{null!r}, 'HTZ'" if self.dof in RULES else repr(null)
        return f"{chosen}.wald({arguments})"

    def in_words(self, fit: Fit, names: Names) -> str:
        errors = {
            "CV1": "conventional cluster-robust (CV1) standard errors",
            "CV2": "bias-reduced (CV2) standard errors",
            "CV3": "jackknife (CV3) standard errors",
        }[self.clustered.name]
        if len(fit.clusters) > 1 and self.clustered.negative == "largest":
            errors = f"the largest of the multi-way and one-way {errors}"
        elif len(fit.clusters) > 1 and self.clustered.negative == "omit":
            errors += ", from the sum of the one-way variances,"
        reference = {
            "hansen": "the scale and degrees of freedom of Hansen (2024)",
            "young": "the scale and degrees of freedom of Young (2016)",
            "bell-mccaffrey": "the degrees of freedom of Bell and McCaffrey (2002)",
        }
        if self.dof in RULES and len(names) > 1:
            return f"{errors} in the HTZ test of Pustejovsky and Tipton (2018)"
        if self.alone:
            errors += (
                f", clustered on the {self.alone.count:,} levels of {self.alone.name} instead,"
            )
        usual = f"{(self.alone.count if self.alone else _fewest(fit)) - 1} degrees of freedom"
        return f"{errors} and {reference.get(str(self.dof), usual)}"


@dataclass(frozen=True)
class Pairs(Method):
    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome:
        boot = pairs_bootstrap(fit, _rows(fit, names), reps or 999, seed)
        return Outcome(
            boot.pvalue, boot.conf_int, se=boot.bse[names[0]], resolution=boot._resolution
        )

    def call(self, fit: Fit, names: Names, seed: int) -> str:
        return f"cl.pairs_bootstrap(fit, {_null(names)!r}, seed={seed})"


@dataclass(frozen=True)
class Wild(Method):
    jackknife: bool = False

    def options(self, fit: Fit, names: Names) -> dict[str, Any]:
        options: dict[str, Any] = {} if least_squares(fit) else {"reps": SEARCHED_DRAWS}
        options |= {"weights": advised_weights(_fewest(fit))}
        options |= {"jackknife": True} if self.jackknife else {}
        return options | ({"tails": "equal"} if two_stage(fit) and len(names) == 1 else {})

    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome:
        options: dict[str, Any] = self.options(fit, names) | ({"reps": reps} if reps else {})
        boot = wild_bootstrap(fit, _rows(fit, names), seed=seed, **options)
        conf_int = boot.conf_int if len(names) == 1 else no_interval
        return Outcome(boot.pvalue, conf_int, resolution=boot._resolution, draws=boot.reps)

    def call(self, fit: Fit, names: Names, seed: int) -> str:
        options = self.options(fit, names) | {"seed": seed}
        return f"cl.wild_bootstrap(fit, {_null(names)!r}, {_keywords(options)})"

    def in_words(self, fit: Fit, names: Names) -> str:
        if two_stage(fit):
            return f"the WRE bootstrap of Davidson and MacKinnon (2010), {_drawn(fit)}"
        if not least_squares(fit):
            return f"the score bootstrap of Kline and Santos (2012), {_drawn(fit)}"
        return f"the wild cluster bootstrap ({'WCR-S' if self.jackknife else 'WCR'}), {_drawn(fit)}"


@dataclass(frozen=True)
class Score(Method):
    """A likelihood's score test. Its statistic is linear in the errors, as a simulation's is."""

    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome:
        estimate, R = fit.estimate, _rows(fit, names)

        def pvalue(values: Array) -> float:
            assert estimate.constrained is not None
            bread, scores = estimate.constrained(R, values)
            psi = scores.sums(fit.clusters[0]) @ (R @ bread).T
            explained = psi @ np.linalg.lstsq(psi, np.ones(len(psi)))[0]
            return float(stats.chi2.sf(explained.sum(), len(R)))

        def conf_int(alpha: float) -> tuple[float, float]:
            b, se = R @ estimate.params, np.sqrt(R @ cv0(estimate, fit.clusters[0]) @ R.T).item()
            return limits_by_search(lambda t: pvalue(b - t * se), alpha, b[0], se, first_exit=True)

        return Outcome(pvalue(np.zeros(len(R))), conf_int if len(R) == 1 else no_interval)

    def in_words(self, fit: Fit, names: Names) -> str:
        return "the cluster-robust score test"


@dataclass(frozen=True)
class Rubin(Method):
    """The Anderson-Rubin test, which is the method `reduced` applied to the instruments."""

    reduced: Method

    def suits(self, fit: Fit, names: Names) -> bool:
        """A formula can leave some endogenous regressors free, by projection."""
        if not self.applies(fit):
            return False
        every = set(endogenous(fit.estimate))
        return set(names) <= every if isinstance(self.reduced, Analytic) else set(names) == every

    def options(self, fit: Fit, reps: int | None) -> dict[str, Any]:
        if isinstance(self.reduced, Analytic):
            return {"cov": self.reduced.cov, "dof": self.reduced.dof}
        return {"reps": reps or SEARCHED_DRAWS, "weights": advised_weights(_fewest(fit))}

    def run(self, fit: Fit, names: Names, reps: int | None, seed: Seed) -> Outcome:
        options = self.options(fit, reps)
        test = anderson_rubin(fit, _rows(fit, names), seed=seed, **options)
        is_by_formula = isinstance(self.reduced, Analytic)
        dof = test.test.df_denom if is_by_formula else np.nan
        least, draws = test.test._resolution, options.get("reps", 0)
        outcome = Outcome(test.pvalue, no_interval, dof=dof, resolution=least, draws=draws)
        if len(names) > 1:
            return outcome
        return replace(outcome, conf_int=test.conf_int, conf_set=test.conf_set)

    def call(self, fit: Fit, names: Names, seed: int) -> str:
        options = self.options(fit, None)
        options |= {"seed": seed} if "reps" in options else {}
        return f"cl.anderson_rubin(fit, {_null(names)!r}, {_keywords(options)})"

    def in_words(self, fit: Fit, names: Names) -> str:
        how = f"the restricted wild bootstrap, {_drawn(fit)}"
        if isinstance(self.reduced, Analytic):
            how = self.reduced.in_words(fit, excluded_instruments(fit))
        if is_projected(self, fit, names):
            how += ", projected so as to hold whatever the other endogenous coefficients are"
        return f"the Anderson-Rubin test, which allows for weak instruments, with {how}"


def is_projected(method: Method, fit: Fit, names: Names) -> bool:
    return isinstance(method, Rubin) and len(names) < len(endogenous(fit.estimate))


def _fewest(fit: Fit) -> int:
    return min(dimension.count for dimension in fit.clusters)


def _drawn(fit: Fit) -> str:
    return f"with the null imposed and {advised_weights(_fewest(fit)).capitalize()} weights"


def _keywords(options: dict[str, Any]) -> str:
    code = {name: repr(value) for name, value in options.items() if value is not None}
    if isinstance(cov := options.get("cov"), Clustered):
        code["cov"] = f"cl.Clustered({cov.name!r}, negative={cov.negative!r})"
    return ", ".join(f"{name}={value}" for name, value in code.items())
