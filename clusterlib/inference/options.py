"""Checking `cov=` and `dof=`, alone and together, before anything is fitted."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..design.errors import InputError, listing, require_choice
from .clustered import Clustered, ManclDeRouen
from .covariances import Covariance, Heteroskedastic, ModelBased, StockWatson
from .dof import RULES

COVARIANCES: dict[str, Covariance] = {
    "iid": ModelBased(),
    **{f"HC{i}": Heteroskedastic(f"HC{i}") for i in range(4)},
    **{name: Clustered(name) for name in Clustered.NAMES},
    "kauermann-carroll": Clustered("CV2"),
    "mancl-derouen": ManclDeRouen(),
    "stock-watson": StockWatson(),
}
DOFS = ("normal", "residual", "G-1", *RULES)

Cov = str | Covariance | None
Dof = str | float | None


def suits(dof: Dof, cov: Cov) -> bool:
    """Whether degrees of freedom that are made for certain covariances can go with this one."""
    if not isinstance(dof, str) or dof not in RULES:
        return True
    cov = cov if isinstance(cov, Covariance) else COVARIANCES.get(str(cov), Clustered())
    name = cov.name
    return name in RULES[dof][1] and not (isinstance(cov, Clustered) and cov.singular == "drop")


@dataclass(frozen=True)
class Options:
    """A covariance and degrees of freedom that make sense together. No dof means the default."""

    cov: Covariance
    dof: Dof

    @classmethod
    def checked(cls, cov: Cov, dof: Dof, cluster: Any) -> "Options":
        clustered = cluster is not None and not (isinstance(cluster, list | tuple) and not cluster)
        if cov is None:
            cov = "CV1" if clustered else "iid"
        if not isinstance(cov, Covariance):
            require_choice("cov", cov, COVARIANCES)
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
            require_choice("dof", dof, DOFS)
            if dof == "G-1" and not clustered:
                raise InputError("dof='G-1' needs clusters. Give cluster=, or use dof='residual'.")
            if not suits(dof, cov):
                raise InputError(
                    f"dof={dof!r} is for cov={listing(RULES[str(dof)][1])} with every cluster "
                    f"kept, and has no meaning for cov={cov.name!r} as given."
                )
        return cls(cov, dof)
