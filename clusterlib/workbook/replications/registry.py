"""How a computation tells the ledger which numbers it gives, and what it needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Band:
    """A simulated number, and the range in which a run of the published length would fall."""

    value: float
    lower: float
    upper: float


class Rebuilt(Band):
    """A number from a reconstruction of the authors' data, and the range that counts as close."""


@dataclass(frozen=True)
class Formulas:
    """A misprinted formula and its correction on one example, beside a direct calculation."""

    printed: float
    corrected: float
    direct: float


@dataclass(frozen=True)
class Absent:
    """The data that a computation lacks."""

    what: str


Numbers = Mapping[str, Any]


@dataclass(frozen=True)
class Computation:
    run: Callable[..., Numbers]
    dataset: str | None


COMPUTATIONS: dict[str, Computation | Absent] = {}


def computes(group: str, dataset: str | None = None) -> Callable[[Any], Any]:
    """Register the function that gives the ledger's rows `group.key`, from a dataset or none."""

    def register(function: Callable[..., Numbers]) -> Callable[..., Numbers]:
        COMPUTATIONS[group] = Computation(function, dataset)
        return function

    return register
