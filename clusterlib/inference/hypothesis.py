"""Linear hypotheses, from text such as "a = 0, b = c" to R beta = r."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints

from ..basics.arrays import Array
from ..basics.coefficient_names import of_term, position, spellings
from ..basics.errors import InputError

_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
# A comma that is not followed by the bracket which would close it in.
_OUTER_COMMA = re.compile(r",(?![^()[\]]*(?:\([^()]*\)[^()[\]]*)*[)\]])")


def _expanded(part: str, names: tuple[str, ...]) -> str:
    """A term that stands alone, or is set to zero, means all of its coefficients."""
    in_term = of_term(re.sub(r"=\s*0\s*$", "", part).strip(), names)
    spelt = (f"`{names[j]}`" if re.fullmatch(_NUMBER, names[j]) else names[j] for j in in_term)
    return ", ".join(spelt) or part


def _by_label(weights: pd.Series, names: tuple[str, ...]) -> Array:
    """Weights that have names are matched by them, and the other coefficients get zeros."""
    if weights.index.equals(pd.RangeIndex(len(weights))):
        return weights.to_numpy()
    row = np.zeros(len(names))
    np.add.at(row, [position(name, names) for name in weights.index], weights.to_numpy(float))
    return row


@lru_cache(maxsize=256)  # a simulation tests one hypothesis thousands of times
def _constraints(spec: str, k: int) -> LinearConstraints:
    return LinearConstraints.from_spec(spec, [f"b{j}" for j in range(k)])


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """q restrictions R beta = r on k coefficients: R is q x k.

    >>> Hypothesis.parse("a = -1e-3, C(g)[T.2] = 2 * a", ("a", "C(g)[T.2]")).R
    array([[ 1.,  0.],
           [-2.,  1.]])
    """

    text: str
    R: Array
    r: Array

    @classmethod
    def parse(cls, text: str, names: tuple[str, ...]) -> "Hypothesis":
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"A hypothesis is text such as 'x = 0', not {text!r}.")
        expanded = ",".join(_expanded(part, names) for part in _OUTER_COMMA.split(text))
        # formulaic's parser takes neither names like C(g)[T.2], nor 1e-3, nor "= -1".
        worded = sorted((n for n in names if not re.fullmatch(_NUMBER, n)), key=len, reverse=True)
        known = "|".join(map(spellings, worded)) or "$^"
        token = re.compile(rf"(?<![\w.])({known})(?![\w.])|`([^`]+)`|({_NUMBER})|([^\W\d][\w.]*)")

        def plain(match: re.Match[str]) -> str:
            if match[3]:
                return np.format_float_positional(float(match[3]), trim="0")
            return f"b{position(match[1] or match[2] or match[4], names)}"

        equations = [part.split("=") for part in token.sub(plain, expanded).split(",")]
        if any(len(sides) > 2 or not all(map(str.strip, sides)) for sides in equations):
            raise InputError(f"Write {text!r} as equations between commas: 'a = 0, b = c'.")
        spec = ", ".join(" - ".join(f"({side})" for side in sides) for sides in equations)
        try:
            parsed = _constraints(spec, len(names))
        except (FormulaicError, RuntimeError, ZeroDivisionError) as error:
            raise InputError(f"{text!r} is not a linear hypothesis such as 'a = 2 * b'.") from error
        R = np.array(parsed.constraint_matrix, dtype=float)
        if np.linalg.matrix_rank(R) < len(R):
            raise InputError(
                f"A restriction in {text!r} is empty, or repeats or contradicts the others."
            )
        return cls(text, R, np.array(parsed.constraint_values, dtype=float))

    @classmethod
    def of(cls, spec: Any, names: tuple[str, ...]) -> "Hypothesis":
        """From any form that statsmodels takes: text, a list of texts, R, or the pair (R, r)."""
        if isinstance(spec, list | tuple) and all(isinstance(part, str) for part in spec):
            spec = ", ".join(spec)
        if isinstance(spec, str):
            return cls.parse(spec, names)
        wanted = InputError(
            f"A hypothesis is text such as 'x = 0', or independent rows of {len(names)} numbers."
        )
        try:
            matrix, values = (
                spec if isinstance(spec, tuple) and not np.isscalar(spec[0]) else (spec, 0)
            )
            if isinstance(matrix, pd.DataFrame):
                values = values.loc[matrix.index] if isinstance(values, pd.Series) else values
                matrix = [row for _, row in matrix.iterrows()]
            listed = matrix if isinstance(matrix, list | tuple) else [matrix]
            if any(isinstance(row, Mapping | pd.Series) for row in listed):
                matrix = [_by_label(pd.Series(row), names) for row in listed]
            R = np.atleast_2d(np.array(matrix, dtype=float))
            r = np.broadcast_to(np.ravel(values), len(R)).astype(float)
        except InputError:
            raise
        except (TypeError, ValueError, KeyError):
            raise wanted from None
        if R.shape[1:] != (len(names),) or np.isnan(R).any() or np.linalg.matrix_rank(R) < len(R):
            raise wanted
        rows = (
            " + ".join(f"{w:g} * {n}" for w, n in zip(row, names, strict=True) if w) for row in R
        )
        return cls(", ".join(f"{row} = {v:g}" for row, v in zip(rows, r, strict=True)), R, r)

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
