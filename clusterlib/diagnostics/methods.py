"""The table of methods. `compare`, `diagnose` and `size_study` all take theirs from here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..aliases import Dof, Seed
from ..choices.clustered import Clustered
from ..choices.options import Cov, Options
from ..choices.unclustered import Heteroskedastic, ModelBased
from ..design.grouping import Grouping
from ..few_clusters.multipliers import advised_weights
from ..few_clusters.pairs import pairs_bootstrap
from ..few_clusters.wild import wild_bootstrap
from ..inference.fit import Fit

Condition = Callable[[Fit], bool]


@dataclass(frozen=True)
class Outcome:
    """One method's test that a coefficient is zero. The interval is found only if it is wanted."""

    pvalue: float
    conf_int: Callable[[float], tuple[float, float]]
    se: float = np.nan
    dof: float = np.nan


def never(fit: Fit) -> bool:
    return False


@dataclass(frozen=True)
class Method(ABC):
    """`refits` says on which fits it is slow, and so is left out of `compare` unless `reps` is
    given. `studied` puts it in `size_study`. `diagnose` tries those with a `preference`, lowest
    first."""

    name: str
    applies: Condition
    _: KW_ONLY
    refits: Condition = never
    studied: bool = False
    preference: int | None = None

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
        cluster = f", cluster={self.alone.name!r}" if self.alone else ""
        dof = f", dof={self.dof!r}" if self.dof else ""
        return f"fit.with_inference(cov={self.cov!r}{cluster}{dof})"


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

    def run(self, fit: Fit, name: str, reps: int | None, seed: Seed) -> Outcome:
        weights = advised_weights(fit.clusters[0].count)
        boot = wild_bootstrap(
            fit, _null(name), reps or 9999, weights, seed, jackknife=self.jackknife
        )
        return Outcome(boot.pvalue, boot.conf_int)

    def call(self, fit: Fit, name: str) -> str:
        weights = advised_weights(fit.clusters[0].count)
        jackknife = ", jackknife=True" if self.jackknife else ""
        return f"cl.wild_bootstrap(fit, {_null(name)!r}, weights={weights!r}{jackknife})"


def always(fit: Fit) -> bool:
    return True


def has_row_scores(fit: Fit) -> bool:
    return fit.estimate.units is None


def unclustered_regression(fit: Fit) -> bool:
    return not fit.clusters and fit.estimate.regression is not None


def clustered(fit: Fit) -> bool:
    return len(fit.clusters) > 0


def one_way(fit: Fit) -> bool:
    return len(fit.clusters) == 1


def one_way_regression(fit: Fit) -> bool:
    """The fit ends in a least-squares problem, and so has leverages."""
    return one_way(fit) and fit.estimate.regression is not None


def not_least_squares(fit: Fit) -> bool:
    return fit.estimate.kind not in ("ols", "gls")


def not_ols(fit: Fit) -> bool:
    return fit.estimate.kind != "ols"


def one_way_least_squares(fit: Fit) -> bool:
    return one_way(fit) and not not_least_squares(fit)


def can_impose_null(fit: Fit) -> bool:
    return one_way_least_squares(fit) or (one_way(fit) and fit.estimate.constrained is not None)


ROWS_INDEPENDENT = (
    Analytic("iid", always, "iid", studied=True),
    Analytic("HC1", has_row_scores, "HC1", studied=True),
)
METHODS = (
    Analytic("HC3", unclustered_regression, "HC3"),
    Analytic("CV1, normal", clustered, "CV1", "normal"),
    Analytic("CV1, t(G-1)", clustered, "CV1", "G-1", studied=True, preference=1),
    Analytic("CV1, Young", one_way_regression, "CV1", "young", studied=True),
    Analytic("CV2, Bell-McCaffrey", one_way_regression, "CV2", "bell-mccaffrey", studied=True),
    Analytic("CV2, Imbens-Kolesar", one_way_regression, "CV2", "imbens-kolesar"),
    Analytic("CV3, t(G-1)", clustered, "CV3", "G-1", refits=not_least_squares, studied=True),
    Analytic("CV3, Hansen", one_way_least_squares, "CV3", "hansen", studied=True, preference=2),
    Pairs("Pairs bootstrap", one_way, refits=not_ols),
    Wild("Wild bootstrap", can_impose_null, refits=not_least_squares, studied=True),
    Wild("Wild bootstrap, WCR-S", one_way_least_squares, True, studied=True, preference=3),
)


def methods_for(fit: Fit) -> list[Method]:
    """The methods that apply, in the order in which tables show them."""
    everything = (*ROWS_INDEPENDENT, *_named_by_the_fit(fit), *METHODS)
    return [method for method in everything if method.applies(fit)]


def _named_by_the_fit(fit: Fit) -> Iterator[Method]:
    """Its own covariance if the table lacks it, and each of several dimensions alone."""
    cov, dof = fit.options.cov, fit.options.dof
    if not isinstance(cov, ModelBased | Heteroskedastic | Clustered):
        yield Analytic(cov.name, always, cov, dof)
    for dimension in fit.clusters if len(fit.clusters) > 1 else ():
        yield Analytic(f"CV1 on {dimension.name} alone", always, "CV1", "G-1", dimension)
