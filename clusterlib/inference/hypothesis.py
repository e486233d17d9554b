"""Linear hypotheses, from text such as "a = 0, b = c" to R beta = r."""

import re
from dataclasses import dataclass

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints

from ..design.arrays import Array
from ..design.errors import InputError, unknown

_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"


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
        # formulaic's parser takes neither names like C(g)[T.2], nor 1e-3, nor "= -1".
        worded = sorted((n for n in names if not re.fullmatch(_NUMBER, n)), key=len, reverse=True)
        known = "|".join(r"\s*".join(map(re.escape, name.split())) for name in worded) or "$^"
        token = re.compile(rf"(?<![\w.])({known})(?![\w.])|`([^`]+)`|({_NUMBER})|([^\W\d][\w.]*)")
        places = {"".join(name.split()): j for j, name in enumerate(names)}
        places |= {name: j for j, name in enumerate(names)}

        def plain(match: re.Match[str]) -> str:
            if match[3]:
                return np.format_float_positional(float(match[3]), trim="0")
            name = match[1] or match[2] or match[4]
            if (place := places.get(name, places.get("".join(name.split())))) is None:
                raise unknown("coefficient", name, names)
            return f"b{place}"

        equations = [part.split("=") for part in token.sub(plain, text).split(",")]
        if any(len(sides) > 2 or not all(map(str.strip, sides)) for sides in equations):
            raise InputError(f"Write {text!r} as equations between commas: 'a = 0, b = c'.")
        spec = ", ".join(" - ".join(f"({side})" for side in sides) for sides in equations)
        try:
            parsed = LinearConstraints.from_spec(spec, [f"b{j}" for j in range(len(names))])
        except (FormulaicError, RuntimeError, ZeroDivisionError) as error:
            raise InputError(f"{text!r} is not a linear hypothesis such as 'a = 2 * b'.") from error
        R = np.asarray(parsed.constraint_matrix, dtype=float)
        if np.linalg.matrix_rank(R) < len(R):
            raise InputError(
                f"A restriction in {text!r} is empty, or repeats or contradicts the others."
            )
        return cls(text, R, np.asarray(parsed.constraint_values, dtype=float))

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
