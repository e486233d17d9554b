"""What every choice for `cov=` provides."""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import ClassVar

from clusterlib.basics.aliases import Column
from clusterlib.basics.errors import InputError
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.variance import Variance


class Covariance(ABC):
    """A recipe for a Variance. It never looks at which model made the estimate's scores."""

    uses_clusters: ClassVar[bool] = False
    # For a plain sandwich of the residuals, the usual causes of a variance that is far too small.
    collapses_when: ClassVar[str] = ""
    # The fields that hold its columns of numbers, and of labels.
    value_fields: ClassVar[tuple[str, ...]] = ()
    label_fields: ClassVar[tuple[str, ...]] = ()
    name: str

    def __post_init__(self) -> None:
        """Keep copies of any arrays, which the caller may edit later."""
        vars(self).update(deepcopy(vars(self)))

    @property
    def values(self) -> tuple[Column, ...]:
        """The numeric columns that it reads, whose missing values must enter the row mask."""
        return tuple(getattr(self, name) for name in self.value_fields)

    @property
    def labels(self) -> tuple[Column, ...]:
        """The columns of labels that it reads, whose missing values must enter the row mask too."""
        specs = (getattr(self, name) for name in self.label_fields)
        return tuple(spec for spec in specs if spec is not None)

    @abstractmethod
    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance: ...


def require_whole_units(estimate: Estimate, clusters: tuple[Grouping, ...]) -> None:
    for dimension in clusters:
        if estimate.units and not estimate.units.nested_in(dimension):
            raise InputError(
                f"Clusters in {dimension.name!r} split the groups in {estimate.units.name!r}, "
                "whose rows share one likelihood term. Cluster on the groups or above them."
            )
