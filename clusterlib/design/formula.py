"""Formulas, through formulaic, with the checks that it leaves to its caller."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS

from .arrays import Array, require_memory
from .columns import column, holds_numbers, is_text, numbers, refuse_numbers_as_text
from .errors import InputError, caller, listing, unknown

# Quoted names, then other strings (skipped), then identifiers that are not calls or keywords.
_NAME = re.compile(
    r"""`([^`]+)`|Q\(['"](.+?)['"]\)|'[^']*'|"[^"]*"|(?<![\w.])([^\W\d]\w*)\b(?!\(|=[^=])"""
)
_NEEDS_EVERY_ROW = re.compile(
    r"\b(shift|lag|diff|rolling|cum\w+|fillna|[bf]fill|is(na|nan|null)|not(na|null))\("
)
_STEP = re.compile(r"[<>%]|[=!]=|//|^C\(|\b(q?cut|round|floor|ceil|sign|isin|between)\(")
_CATEGORY = re.compile(r"^C\(`?(.+?)`?[,)].*")


def _undefined(terms: list[str]) -> InputError:
    return InputError(
        f"{listing(terms)} is infinite or undefined in some rows, as the log of zero is. "
        "Drop those rows or change the formula."
    )


@contextmanager
def _readable_errors(text: str) -> Iterator[None]:
    try:
        yield
    except (FormulaicError, SyntaxError, ValueError) as error:
        cause = str(error).splitlines()[0]
        if undefined := re.search("`([^`]*)` contains null", cause):
            raise _undefined([undefined[1]]) from error
        raise InputError(f"Cannot use the formula {text!r}: {cause}") from error


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    with _readable_errors(text):
        return Formula(text)


def parse(text: str) -> tuple[SimpleFormula, SimpleFormula]:
    """The two sides of `y ~ x`."""
    if not isinstance(text, str):
        raise InputError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    formula = _parsed(text)
    left, right = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    if not isinstance(left, SimpleFormula) or not isinstance(right, SimpleFormula):
        raise InputError(
            f"The formula {text!r} must have the form 'y ~ x + z'. "
            "Clusters and effects are arguments, and do not follow a '|'."
        )
    if len(left) != 1:
        raise InputError(f"The formula {text!r} must have one outcome to the left of '~'.")
    return left, right


def split_instruments(text: str) -> tuple[str, str]:
    """The structural formula, and the one that lists all instruments.

    >>> split_instruments("y ~ x + [p ~ z1 + z2]")
    ('y ~ x + (p)', 'y ~ x + (z1 + z2)')
    """
    inside = r"((?:`[^`]*`|\[[^][~]*\]|[^][~`])+)"
    block = re.compile(rf"\[{inside}~{inside}\]")
    if not isinstance(text, str) or len(block.findall(text)) != 1:
        raise InputError(
            f"Write the instruments once, as in 'y ~ x + [p ~ z1 + z2]', not {text!r}."
        )
    structural, reduced = (block.sub(lambda m, i=i: f"({m[i].strip()})", text) for i in (1, 2))  # type: ignore[misc]
    if not set(parse(structural)[1]) - set(parse(reduced)[1]):
        raise InputError(f"In {text!r}, the endogenous regressor is also among the exogenous ones.")
    return structural, reduced


def _factors(side: SimpleFormula) -> list[Factor]:
    return [factor for term in side for factor in term.factors]


def _is_column(factor: Factor) -> bool:
    return factor.eval_method is Factor.EvalMethod.LOOKUP


def variables(side: SimpleFormula, frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that one side of a formula reads."""
    specs: dict[str, Any] = {}
    for factor in _factors(side):
        if _is_column(factor):
            specs[factor.expr] = factor.expr
        for name in _mentioned(factor):
            if name in [*frame.columns, *frame.index.names]:
                specs[name] = name
            elif getattr(outside := _context().get(name), "shape", None) == (len(frame),):
                specs[name] = outside  # the caller's own vector must follow the rows too
    return {name: column(frame, spec, "formula").rename(name) for name, spec in specs.items()}


def _mentioned(factor: Factor) -> list[str]:
    """The names in a Python term. formulaic's own list leaves out the arguments of center()."""
    is_code = factor.eval_method is Factor.EvalMethod.PYTHON
    return ["".join(match) for match in _NAME.findall(factor.expr)] if is_code else []


def refuse_terms_that_need_every_row(side: SimpleFormula) -> None:
    """Terms are evaluated on the complete rows, where a lag would skip the dropped ones."""
    for factor in _factors(side):
        if not _is_column(factor) and _NEEDS_EVERY_ROW.search(factor.expr):
            raise InputError(
                f"{factor.expr!r} depends on rows that are dropped before the formula is "
                "evaluated. Compute it as a column of the data first."
            )


def jumps_in(side: SimpleFormula, name: str) -> bool:
    return any(name in _mentioned(f) and _STEP.search(f.expr) for f in _factors(side))


def _prepared(values: pd.Series, bare: bool) -> pd.Series:
    """Give a column the plain type that makes a formula treat it as the user means."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories()
    if holds_numbers(values):
        floats = numbers(values)
        if pd.api.types.infer_dtype(values) == "boolean":
            return values.astype(bool)
        # Wide types, since x**2 silently overflows in the int8 of a Stata file.
        whole = pd.api.types.infer_dtype(values) == "integer"
        return values.astype(np.int64) if whole else pd.Series(floats, values.index, copy=False)
    if bare and is_text(values):
        refuse_numbers_as_text(values)
    elif bare:
        raise InputError(
            f"Column {values.name!r} has type {values.dtype}. "
            f"Convert it to numbers, or write C({values.name}) for categories."
        )
    return values.astype(object) if is_text(values) else values


def _width(side: SimpleFormula, data: pd.DataFrame) -> int:
    """About how many columns the formula expands to."""

    def levels(factor: Factor) -> int:
        name = _CATEGORY.sub(r"\1", factor.expr)
        if name in data and (name != factor.expr or data[name].dtype.kind == "O"):
            return data[name].nunique()
        return 1

    return sum(int(np.prod([float(levels(f)) for f in term.factors])) for term in side)


def _context() -> dict[str, Any]:
    """The caller's variables, except any, like a matrix named C, that would hide a transform."""
    frame = caller()[0]
    names = {**frame.f_globals, **frame.f_locals} if frame else {}
    return {name: v for name, v in names.items() if name not in TRANSFORMS or callable(v)}


def _frame(side: SimpleFormula, columns: dict[str, pd.Series], N: int) -> pd.DataFrame:
    bare = {factor.expr for factor in _factors(side) if _is_column(factor)}
    prepared = {
        name: _prepared(v, name in bare).reset_index(drop=True) for name, v in columns.items()
    }
    return pd.DataFrame(prepared, index=pd.RangeIndex(N), copy=False)


def _stacked(columns: list[Array], N: int) -> Array:
    X = np.empty((N, len(columns)))
    for start in range(0, N, 2048):  # a few rows at a time stay in the processor's cache
        for j, values in enumerate(columns):
            X[start : start + 2048, j] = values[start : start + 2048]
    return X


def evaluate(
    side: SimpleFormula, columns: dict[str, pd.Series], N: int, intercept: bool = True
) -> tuple[Array, list[str]]:
    """One side of a formula on N complete rows: its matrix and the names of the columns.

    Without `intercept`, categories are still coded as if there were one: absorbed effects hold it.
    """
    terms = [":".join(factor.expr for factor in term.factors) for term in side]
    bare = {factor.expr for factor in _factors(side) if _is_column(factor)}
    if all(term == "1" or (term in bare and holds_numbers(columns[term])) for term in terms):
        # A sum of numeric columns needs none of formulaic's machinery, which is slow.
        terms = [term for term in terms if intercept or term != "1"]
        ones = np.broadcast_to(1.0, N)
        X = _stacked([ones if term == "1" else numbers(columns[term]) for term in terms], N)
        return X, ["Intercept" if term == "1" else term for term in terms]

    data = _frame(side, columns, N)
    require_memory(N, _width(side, data), "The design matrix", "Use absorb= for many dummies.")
    with _readable_errors(str(side)), np.errstate(all="ignore"):
        matrix: Any = side.get_model_matrix(data, _context(), output="numpy", na_action="raise")
    names = list(matrix.model_spec.column_names)
    if not intercept and "1" in terms:
        matrix, names = np.asarray(matrix)[:, 1:], names[1:]
    X = np.ascontiguousarray(matrix, dtype=float)
    if not np.isfinite(X).all():
        raise _undefined(np.compress(~np.isfinite(X).all(axis=0), names).tolist())
    return X, names


def evaluate_outcome(
    side: SimpleFormula, columns: dict[str, pd.Series], N: int
) -> tuple[Array, str]:
    y, names = evaluate(side, columns, N)
    if len(names) != 1 or names[0] != ":".join(factor.expr for factor in _factors(side)):
        raise InputError(
            f"The outcome must be one numeric column, but it expands to {listing(names)}. "
            "Code a binary outcome as 0 and 1."
        )
    return y[:, 0], names[0]


def categorical(side: SimpleFormula) -> set[str]:
    return {match[1] for factor in _factors(side) if (match := _CATEGORY.match(factor.expr))}


def counterfactual(
    side: SimpleFormula, columns: dict[str, pd.Series], names: tuple[str, ...]
) -> Callable[[str, Any], Array]:
    """A function that gives the matrix with one variable set to other values. Levels, and the
    means behind transforms such as center(), stay those of the data."""
    data, context = _frame(side, columns, max(map(len, columns.values()), default=1)), _context()
    with _readable_errors(str(side)):
        spec: Any = side.get_model_matrix(data, context, output="numpy").model_spec
    if set(spec.column_names) != set(names):
        raise InputError("The formula does not give this fit's columns. Fit it with cl.glm.")
    order = [spec.column_names.index(name) for name in names]

    def at(name: str, values: Any) -> Array:
        with _readable_errors(str(side)), np.errstate(all="ignore"):
            X = spec.get_model_matrix(
                data.assign(**{name: values}), context=context, na_action="raise"
            )
        return np.asarray(X, float)[:, order]

    return at


def position(name: str, names: tuple[str, ...]) -> int:
    """Where a coefficient stands among the fitted ones."""
    if name not in names:
        raise unknown("coefficient", name, names)
    return names.index(name)
