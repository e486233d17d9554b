"""Checking `cov=` and `dof=`, alone and together, before anything is fitted."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

from clusterlib.basics.aliases import Columns, Dof
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, listing, require_choice, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.variance import Variance

from .base import Covariance
from .clustered import Clustered, ManclDeRouen
from .collapsed_variance import collapse_note
from .dof import RULES
from .small_strata import small_strata_note
from .unclustered import Heteroskedastic, ModelBased, StockWatson

COVARIANCES: dict[str, Covariance] = {
    "iid": ModelBased(),
    **{f"HC{i}": Heteroskedastic(f"HC{i}") for i in range(4)},
    **{name: Clustered(name) for name in ("CV0", "CV1", "CV2", "CV3")},
    "kauermann-carroll": Clustered("CV2"),
    "mancl-derouen": ManclDeRouen(),
    "stock-watson": StockWatson(),
}
DOFS = ("normal", "residual", "G-1", *RULES)

# What other packages call them. A name that merely looks alike may be another estimator.
_OTHER_NAMES = {
    "'CV0'": "cr0 crv0",
    "'CV1'": "cr1 cr1s crv1 crv cv cluster clustered cluster-robust stata",
    "'CV2'": "cr2 crv2 brl bell-mccaffrey",
    "'CV3'": "cr3 crv3 cluster-crv3 cluster-jk jackknife hansen",
    "'iid'": "nonrobust unadjusted classical homoskedastic standard const ols naive",
    "cl.NeweyWest(time, lags)": "hac nw newey-west neweywest hac-panel kernel",
    "cl.DriscollKraay(time, lags)": "dk driscoll-kraay driscollkraay hac-groupsum scc",
    "cl.Conley(lat, lon, cutoff_km)": "conley spatial",
    "cl.Survey(psu, strata)": "survey svy",
    "'CV1' with two columns in cluster=": "twoway two-way multiway",
}
_ROBUST = ("robust", "hetero", "heteroskedastic", "white", "sandwich", "hc")
_OTHER_DOFS = {"satterthwaite": "bell-mccaffrey", "bm": "bell-mccaffrey", "ik": "imbens-kolesar"}

CovName = Literal[
    "iid", "HC0", "HC1", "HC2", "HC3", "CV0", "CV1", "CV2", "CV3",
    "kauermann-carroll", "mancl-derouen", "stock-watson",
]  # fmt: skip
Cov = CovName | Covariance | None


def _unknown_covariance(cov: Any, clustered: bool) -> InputError:
    # pyfixest writes {"CRV1": "state"}.
    word = str(next(iter(cov), "") if isinstance(cov, dict) else cov).lower().replace("_", "-")
    meanings = {name.lower(): repr(name) for name in COVARIANCES}
    meanings |= {other: ours for ours, others in _OTHER_NAMES.items() for other in others.split()}
    meanings |= dict.fromkeys(_ROBUST, "'CV1'" if clustered else "'HC1'")
    if (meant := meanings.get(word.strip())) is None:
        return InputError(f"Unknown cov {cov!r}. The choices are {listing(COVARIANCES, most=15)}.")
    missing = ", with cluster=" if meant in map(repr, Clustered.NAMES) and not clustered else ""
    return InputError(f"Unknown cov {cov!r}. Did you mean {meant}{missing}?")


def _is_given(cluster: Any) -> bool:
    return cluster is not None and not (isinstance(cluster, list | tuple) and not cluster)


def suits(dof: Dof, cov: Cov) -> bool:
    """Whether degrees of freedom that are made for certain covariances can go with this one."""
    if not isinstance(dof, str) or dof not in RULES:
        return True
    cov = cov if isinstance(cov, Covariance) else COVARIANCES.get(str(cov), Clustered())
    return cov.name in RULES[dof][1] and not (isinstance(cov, Clustered) and cov.singular == "drop")


@dataclass(frozen=True)
class Options:
    """A covariance and degrees of freedom that make sense together. No dof means the default."""

    cov: Covariance
    dof: Dof

    @classmethod
    def checked(cls, cov: Cov, dof: Dof, cluster: Columns | tuple[Grouping, ...]) -> "Options":
        clustered = _is_given(cluster)
        if cov is None:
            cov = "CV1" if clustered else "iid"
        if not isinstance(cov, Covariance):
            if not isinstance(cov, str) or cov not in COVARIANCES:
                raise _unknown_covariance(cov, clustered)
            cov = COVARIANCES[cov]
        if cov.uses_clusters and not clustered:
            raise InputError(
                f"cov={cov.name!r} needs clusters. Give cluster=, or use "
                f"cov='HC{cov.name[-1] if cov.name[-1].isdigit() else 3}' for independent rows."
            )
        if isinstance(dof, Real) and not isinstance(dof, bool):
            if not float(dof) > 0:
                raise InputError(f"dof must be positive, not {dof}.")
        elif dof is not None:
            if (meant := _OTHER_DOFS.get(str(dof).lower())) is not None:
                raise InputError(f"Unknown dof {dof!r}. Did you mean {meant!r}?")
            require_choice("dof", dof, DOFS)
            if dof == "G-1" and not clustered:
                raise InputError("dof='G-1' needs clusters. Give cluster=, or use dof='residual'.")
            if not suits(dof, cov):
                raise InputError(
                    f"dof={dof!r} is for cov={listing(RULES[str(dof)][1])} with every cluster "
                    f"kept, and has no meaning for cov={cov.name!r} as given."
                )
        return cls(cov, dof)

    @property
    def cv1(self) -> Clustered:
        """CV1, for a method that needs it, with any choice that the fit made about its factor."""
        if isinstance(self.cov, Clustered) and self.cov.name == "CV1":
            return replace(self.cov, negative="raw")
        return Clustered(negative="raw")

    def doubts(
        self,
        estimate: Estimate,
        clusters: tuple[Grouping, ...],
        variance: Variance,
        variances: Array,
    ) -> tuple[str, ...]:
        """Whether standard errors are far too small on this design. Young's rule mends that."""
        cov = self.cov
        if self.dof == "young":
            return ()
        if isinstance(cov, Clustered) and cov.name in ("CV0", "CV1") and len(clusters) == 1:
            c = cov.cv1_factor(estimate, clusters[0], clusters)
            if note := small_strata_note(estimate, clusters[0], c if cov.name == "CV1" else 1):
                return note
        return collapse_note(cov, estimate, clusters, variance, variances)

    def warn_if_ignored(self, cluster: Columns) -> None:
        """Warn if a call names clusters that this covariance does not use."""
        named = any(isinstance(spec, str) and spec == str(cluster) for spec in self.cov.labels)
        if _is_given(cluster) and not (self.cov.uses_clusters or named):
            warn(
                f"cov={self.cov.name!r} ignores cluster=. For clustered errors leave cov= out, or "
                "give one of 'CV0' to 'CV3'. To compare the two, use fit.with_inference(cov=...)."
            )
