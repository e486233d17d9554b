"""Kinds of fit, as conditions that can be combined with &, | and ~."""

from collections.abc import Callable
from dataclasses import dataclass

from clusterlib.inference.fit import Fit


@dataclass(frozen=True)
class Condition:
    holds: Callable[[Fit], bool]

    def __call__(self, fit: Fit) -> bool:
        return self.holds(fit)

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(lambda fit: self(fit) and other(fit))

    def __or__(self, other: "Condition") -> "Condition":
        return Condition(lambda fit: self(fit) or other(fit))

    def __invert__(self) -> "Condition":
        return Condition(lambda fit: not self(fit))


def excluded_instruments(fit: Fit) -> tuple[str, ...]:
    design = fit.estimate.design
    return tuple(name for name in design.instrument_names if name not in design.names)


always = Condition(lambda fit: True)
never = ~always

clustered = Condition(lambda fit: len(fit.clusters) > 0)
one_way = Condition(lambda fit: len(fit.clusters) == 1)
multi_way = clustered & ~one_way

ols = Condition(lambda fit: fit.estimate.kind == "ols")
least_squares = Condition(lambda fit: fit.estimate.kind in ("ols", "gls"))
two_stage = Condition(lambda fit: fit.estimate.kind == "iv")
one_instrument = two_stage & Condition(lambda fit: len(excluded_instruments(fit)) == 1)
likelihood = Condition(lambda fit: fit.estimate.constrained is not None)

has_leverages = Condition(lambda fit: fit.estimate.regression is not None)
has_row_scores = Condition(lambda fit: fit.estimate.units is None)
