"""How a computation tells the ledger which numbers it gives, and what it needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

# What a computation rests on.
REAL_DATA, FORMULA, SIMULATION = "from real data", "by formula", "by simulation"
REBUILT_DATA = "on rebuilt data"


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


@dataclass(frozen=True)
class Unconfirmed:
    """What stands in place of a simulated number, if the library does not do what the simulation
    did."""

    why: str


Numbers = Mapping[str, Any]


@dataclass(frozen=True)
class Computation:
    run: Callable[..., Numbers]
    dataset: str | None
    basis: str


COMPUTATIONS: dict[str, Computation | Absent] = {}


def computes(group: str, dataset: str | None = None, basis: str = REAL_DATA) -> Callable:
    """Register the function that gives the ledger's rows `group.key`, from a dataset or none."""

    def register(function: Callable[..., Numbers]) -> Callable[..., Numbers]:
        COMPUTATIONS[group] = Computation(function, dataset, basis)
        return function

    return register
