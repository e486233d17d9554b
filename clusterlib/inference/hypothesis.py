"""Linear hypotheses: from text such as "a = 0, b = c" to R beta = r, if the data identify them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.constraints import LinearConstraints

from clusterlib.basics.aliases import Restrictions
from clusterlib.basics.arrays import Array
from clusterlib.basics.coefficient_names import Coefficients, spellings, split_outside
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.covariance.estimate import Estimate
from clusterlib.inputs.design.identified import depends_on, free_direction, through_empty_cells

_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"


def _known(coefficients: Coefficients) -> str:
    """A regular expression for any coefficient's name that is not just a number."""
    worded = [name for name in coefficients.names if not re.fullmatch(_NUMBER, name)]
    longest_first = "|".join(map(spellings, sorted(worded, key=len, reverse=True)))
    return rf"(?<![\w.])(?:{longest_first or '$^'})(?![\w.])"


def _equations(text: str, coefficients: Coefficients) -> list[str]:
    """Each restriction, in the names b0, b1, ... and in plain decimals.

    formulaic's parser takes neither names like C(g)[T.2], nor 1e-3, nor "= -1".
    """
    known, equations = _known(coefficients), []
    token = re.compile(rf"({known})|`([^`]+)`|({_NUMBER})|([\w.]+(?:\([^()]*\))?)")

    def plain(match: re.Match[str]) -> str:
        if match[3]:
            return np.format_float_positional(float(match[3]), trim="0")
        if slip := re.fullmatch(r"([\d.]+)([^\d.].*)", match[4] or ""):
            raise InputError(f"In a hypothesis, write {match[4]} as {slip[1]} * {slip[2]}.")
        return f" b{coefficients.position(match[1] or match[2] or match[4])} "

    for part in split_outside(text, ",", known):
        # A term that stands alone, or is set to zero, means all of its coefficients.
        if in_term := coefficients.of_term(re.sub(r"=\s*0\s*$", "", part)):
            equations += [f"b{j}" for j in in_term]
            continue
        sides = token.sub(plain, part).split("=")
        if len(sides) > 2 or not all(map(str.strip, sides)):
            raise InputError(f"Write {text!r} as equations between commas: 'a = 0, b = c'.")
        equations.append(" - ".join(f"({side})" for side in sides))
    return equations


@lru_cache(maxsize=256)  # a simulation tests one hypothesis thousands of times
def _from_text(text: str, coefficients: Coefficients) -> tuple[Array, Array]:
    names = coefficients.names
    if text in names:
        return np.eye(1, len(names), names.index(text)), np.zeros(1)
    equations = ", ".join(_equations(text, coefficients))
    try:
        parsed = LinearConstraints.from_spec(equations, [f"b{j}" for j in range(len(names))])
    except Exception as error:  # the parser has many kinds of error
        raise InputError(f"{text!r} is not a linear hypothesis such as 'a = 2 * b'.") from error
    return np.array(parsed.constraint_matrix, float), np.array(parsed.constraint_values, float)


def _by_label(weights: pd.Series, coefficients: Coefficients) -> Array:
    """Weights that have names are matched by them, and the other coefficients get zeros."""
    if weights.index.equals(pd.RangeIndex(len(weights))):
        return weights.to_numpy()
    row = np.zeros(len(coefficients.names))
    np.add.at(row, list(map(coefficients.position, weights.index)), weights.to_numpy(float))
    return row


def _from_numbers(spec: Any, coefficients: Coefficients) -> tuple[Array, Array]:
    """R and r, from R or the pair (R, r), where a row of R may also be a dict or a Series of
    weights."""
    matrix, values = spec if isinstance(spec, tuple) and not np.isscalar(spec[0]) else (spec, 0)
    if isinstance(matrix, pd.DataFrame):
        values = values.loc[matrix.index] if isinstance(values, pd.Series) else values
        matrix = [row for _, row in matrix.iterrows()]
    listed = matrix if isinstance(matrix, list | tuple) else [matrix]
    if any(isinstance(row, Mapping | pd.Series) for row in listed):
        matrix = [_by_label(pd.Series(row), coefficients) for row in listed]
    R = np.atleast_2d(np.array(matrix, dtype=float))
    return R, np.broadcast_to(np.ravel(values), len(R)).astype(float)


def _texts(spec: Any) -> list[str]:
    """One text, or a list, Index or array of them. There are none in a dict of weights."""
    if isinstance(spec, str):
        return [spec] if spec.strip() else []
    is_listed = pd.api.types.is_list_like(spec) and not isinstance(spec, Mapping | pd.DataFrame)
    parts = list(spec) if is_listed else []
    return list(map(str, parts)) if all(isinstance(part, str) for part in parts) else []


def _is_usable(R: Array, r: Array) -> bool:
    """Whether the restrictions are finite and independent, in whatever units they come."""
    if not (R.size and np.isfinite(R).all() and np.isfinite(r).all() and R.any(axis=1).all()):
        return False
    return bool(np.linalg.matrix_rank(R / np.abs(R).max(axis=1, keepdims=True)) == len(R))


def _weighted(weight: float, name: str) -> str:
    """A weight times a name, to every digit, so that the text can be read back."""
    name = f"`{name}`" if re.fullmatch(_NUMBER, name) else name
    if weight == 1:
        return name
    if float(f"{weight:g}") == weight:
        return f"{weight:g} * {name}"
    divisor = f"{1 / weight:g}"
    return f"{name} / {divisor}" if weight == 1 / float(divisor) else f"{weight} * {name}"


def in_words(row: Array, names: tuple[str, ...]) -> str:
    """A combination of coefficients as text.

    >>> in_words(np.array([-1, 0, 0.5, 1 / 3]), ("a", "b", "c", "d"))
    '0.5 * c + d / 3 - a'
    """
    added_first = sorted(zip(row.tolist(), names, strict=True), key=lambda pair: pair[0] < 0)
    parts = [f"{'-' if w < 0 else '+'} {_weighted(abs(w), name)}" for w, name in added_first if w]
    return re.sub("^- ", "-", " ".join(parts).removeprefix("+ "))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """q restrictions R beta = r on k coefficients: R is q x k.

    >>> coefficients = Coefficients.of(("a", "C(g)[T.2]"), {})
    >>> Hypothesis.of("a = -1e-3, C(g)[T.2] = 2 * a", coefficients).R
    array([[ 1.,  0.],
           [-2.,  1.]])
    """

    text: str
    R: Array
    r: Array

    @classmethod
    def of(cls, spec: Any, coefficients: Coefficients) -> "Hypothesis":
        """The hypothesis from text, a list of texts, weights by name, the matrix R, or the pair (R,
        r)."""
        names = coefficients.names
        if texts := _texts(spec):
            each = [_from_text(text, coefficients) for text in texts]
            R, r = (np.concatenate(parts) for parts in zip(*each, strict=True))
            text = ", ".join(texts)
            if not _is_usable(R, r):
                raise InputError(
                    f"A restriction in {text!r} is empty, or repeats or contradicts the others."
                )
            return cls(text, R, r)
        wanted = InputError(
            "A hypothesis is text such as 'x = 0', a list of names, a dict of weights, or "
            f"independent rows of {len(names)} numbers."
        )
        try:
            R, r = _from_numbers(spec, coefficients)
        except InputError:
            raise
        except (TypeError, ValueError, LookupError):
            raise wanted from None
        if R.shape[1:] != (len(names),) or not _is_usable(R, r):
            raise wanted
        equations = (f"{in_words(row, names)} = {v:g}" for row, v in zip(R, r, strict=True))
        return cls(", ".join(equations), R, r)

    @property
    def q(self) -> int:
        return len(self.r)

    def single(self, user: str) -> "Hypothesis":
        if self.q > 1:
            raise InputError(f"{user} tests one restriction at a time, not {self.q}.")
        return self

    def coefficient(self, user: str) -> int:
        """The position of the one coefficient that a hypothesis such as "x = 1" is about."""
        weights = self.single(user).R[0]
        if weights[weights != 0].tolist() != [1]:
            raise InputError(f"{user} tests one coefficient, as in 'x = 0', not {self.text!r}.")
        return int(weights.argmax())

    def gap(self, params: Array) -> Array:
        return self.R @ params - self.r


def checked_hypothesis(spec: Restrictions, estimate: Estimate) -> tuple[Hypothesis, bool]:
    """The hypothesis, and whether it can be tested. If not, or only by convention, it warns.

    A contrast that merely depends on which collinear column was dropped is still tested, as an
    event study's leads are when the last period became the base.
    """
    design, names = estimate.design, estimate.names
    kept = np.isin(design.names, names)
    has_dropped = set(names) < set(design.names) and estimate.direct is None
    written = _read(spec, Coefficients.of(design.names, design.terms)) if has_dropped else None
    if written and written.R[:, ~kept].any():
        # A term keeps the test of its other columns.
        rest, null = ~written.R[:, ~kept].any(axis=1), _read(spec, estimate.coefficients)
        if not (null and np.array_equal(null.R, written.R[rest][:, kept])):
            warn(f"{written.text} is about a column that was dropped, so it has no test.")
            return written, False
        missed = np.compress(written.R.any(axis=0) & ~kept, design.names).tolist()
        warn(f"The test of {null.text} leaves out {listing(missed)}, dropped as collinear.")
    null = Hypothesis.of(spec, estimate.coefficients)
    is_lost = bool(null.R[:, np.isin(names, estimate.unidentified)].any())
    is_aliased = has_dropped and estimate.aliased.any()
    if is_aliased and depends_on(null.R, free_direction(design, names)[kept]).any():
        if empty := through_empty_cells(design):
            is_lost = any(depends_on(null.R, free_direction(design, names, empty)[kept]))
        if not is_lost:
            warn(f"What {null.text} means depends on which collinear column was dropped.")
    if is_lost:
        warn(f"The data do not identify {null.text}, as when a cell has no rows. It has no test.")
    return null, not is_lost


def _read(spec: Restrictions, coefficients: Coefficients) -> Hypothesis | None:
    try:
        return Hypothesis.of(spec, coefficients)
    except InputError:
        return None
