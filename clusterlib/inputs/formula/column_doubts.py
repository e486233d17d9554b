"""Doubts about a formula that arise only once its columns are known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clusterlib.basics.backticks import written
from clusterlib.basics.errors import InputError, listing, quietly
from clusterlib.inputs.columns.column_types import typed
from clusterlib.inputs.columns.sample import Sample

from .factor import Factor
from .side import Side
from .slips import Slips


def require_one_reading(slips: Slips, sample: Sample) -> None:
    """A condition may lack its brackets only if Python and R make the same of it in every row."""

    def value(text: str) -> Any:
        try:
            factor = Factor.of_code(text, sample.frame)
            columns = {k: typed(v) for k, v in sample.select_each(factor.columns).items()}
            with quietly():
                return np.asarray(factor(columns, sample.index))
        except InputError:
            return None

    for typed_so, bracketed in slips.readings:
        if (meant := value(bracketed)) is not None and not np.array_equal(value(typed_so), meant):
            raise InputError(
                f"In {typed_so}, Python applies & and | before it compares, unlike R and Stata. "
                f"Write {bracketed}."
            )


def ratio_doubts(slips: Slips, side: Side, sample: Sample) -> Iterator[str]:
    """a/b nests b within a, which makes sense if either is a category or a dummy."""

    def is_measurement(text: str) -> bool:
        value = side.value(text, sample.select_each(side.columns), sample.index)
        return type(value) is np.ndarray and len(np.unique(value)) > 2

    for a, b in dict.fromkeys(slips.ratios):
        if {a, b} <= set(side.factors) and is_measurement(a) and is_measurement(b):
            a, b = (written(text) if not side.factors[text].code else text for text in (a, b))
            yield f"In a formula, {a}/{b} means {a} + {a}:{b}. For the ratio, write I({a} / {b})."


def endogeneity_doubts(regressors: Side, instruments: Side) -> Iterator[str]:
    """A term outside the brackets is its own instrument, so it must not hold what is endogenous.

    A variable may be shared, as a deflator is, if the endogenous term has another one to blame.
    """
    outside = {t: regressors.variables(t) for t in regressors.terms if t in instruments.terms}
    excluded = [instruments.variables(t) for t in instruments.terms if t not in outside]
    in_outside, in_excluded = set().union(*outside.values()), set().union(*excluded)

    suspects: set[str] = set()
    for term in set(regressors.terms) - set(outside):
        to_blame = regressors.variables(term) - in_excluded or regressors.variables(term)
        if to_blame <= in_outside:
            suspects |= to_blame
    if terms := [str(term) for term, names in outside.items() if names & suspects]:
        yield (
            f"{listing(sorted(suspects))} is in an endogenous regressor and also in "
            f"{listing(terms)}, outside the brackets, where a term is its own instrument. If it is "
            "endogenous, move each such term inside, as in [p + p:f ~ z + z:f]."
        )
