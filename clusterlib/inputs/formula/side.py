"""One side of a formula, from the columns that it reads to its matrix.

Each factor is evaluated here. formulaic then codes the categories and forms the interactions.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, SimpleFormula
from formulaic.parser.types import Factor as Written
from formulaic.parser.types import Term
from formulaic.transforms.contrasts import TreatmentContrasts
from formulaic.utils.sentinels import UNSET

from clusterlib.basics.arrays import Array, require_memory
from clusterlib.basics.backticks import written
from clusterlib.basics.errors import InputError, listing
from clusterlib.inputs.columns.column_types import is_text, require_regressor, typed
from clusterlib.inputs.columns.labels import warn_of_lookalikes

from .factor import Factor
from .parse import readable_errors, with_each_factor

Columns = Mapping[str, pd.Series]

SPARSE_CELLS = 4_000_000
_NEEDS_EVERY_ROW = {
    *("shift", "lag", "diff", "pct_change", "roll", "rolling", "expanding", "ewm"),
    *("cumsum", "cumprod", "cummax", "cummin", "cumcount"),
    *("fillna", "bfill", "ffill", "interpolate", "nan_to_num"),
    *("isna", "isnan", "isnull", "notna", "notnull"),
}


def _undefined(terms: list[str]) -> InputError:
    return InputError(
        f"{listing(terms)} is infinite or undefined in some rows, as the log of zero or a first "
        "lag is. Drop those rows, or compute the term as a column, whose gaps count as missing."
    )


def _is_categorical(value: Any) -> bool:
    if hasattr(value, "__formulaic_metadata__"):
        return value.__formulaic_metadata__.kind is Written.Kind.CATEGORICAL
    dtype = getattr(value, "dtype", None)
    return isinstance(dtype, pd.CategoricalDtype) or (dtype is not None and is_text(value))


def _labels(value: Any) -> pd.Series:
    return pd.Series(getattr(value, "__wrapped__", value))


def _stacked(columns: list[Array], N: int) -> Array:
    X = np.empty((N, len(columns)))
    for start in range(0, N, 2048):  # a few rows at a time stay in the processor's cache
        for j, values in enumerate(columns):
            X[start : start + 2048, j] = values[start : start + 2048]
    return X


class Side:
    """The first call of `matrix` fixes the `names`, the levels of each category and the means
    behind transforms such as center(). Later calls apply them to other data."""

    def __init__(self, terms: SimpleFormula, frame: pd.DataFrame) -> None:
        self.terms, self.names = terms, tuple[str, ...]()
        self.factors: dict[str, Factor] = {}
        self._spec: Any = None
        self._categories: set[str] | None = None
        for factor in (factor for term in terms for factor in term.factors):
            if factor.eval_method is Written.EvalMethod.LOOKUP:
                self.factors[factor.expr] = Factor.of_column(factor.expr, frame)
            elif factor.eval_method is Written.EvalMethod.PYTHON:
                self.factors[factor.expr] = Factor.of_code(factor.expr, frame)

    @property
    def columns(self) -> dict[str, pd.Series]:
        """Every column that this side reads, over the whole frame."""
        return {k: v for factor in self.factors.values() for k, v in factor.columns.items()}

    def variables(self, term: Term) -> set[str]:
        factors = (self.factors[f.expr] for f in term.factors if f.expr in self.factors)
        return {name for factor in factors for name in factor.columns}

    @property
    def term_of(self) -> dict[str, Term]:
        """The term that made each column of the matrix."""
        if self._spec is None:
            return dict(zip(self.names, self.terms, strict=True))
        made = zip(self.terms, self._spec.structure, strict=True)
        return {name: term for term, part in made for name in part.columns}

    @property
    def written_terms(self) -> dict[str, str]:
        """The term that made each column, as a user would write it."""

        def spelt(factor: Written) -> str:
            is_name = factor.eval_method is Written.EvalMethod.LOOKUP
            return written(factor.expr) if is_name else factor.expr

        texts = {term: ":".join(map(spelt, term.factors)) for term in self.terms if term != "1"}
        return {name: texts.get(term, name) for name, term in self.term_of.items()}

    def uses(self, name: str, syntax: set[str]) -> bool:
        """Whether some factor that reads this column has any of these functions or operations."""
        return any(name in f.columns and f.syntax & syntax for f in self.factors.values())

    def refuse_terms_that_need_every_row(self) -> None:
        """Terms are evaluated on the complete rows, where a lag would skip the dropped ones."""
        for factor in self.factors.values():
            if factor.syntax & _NEEDS_EVERY_ROW:
                raise InputError(
                    f"{factor.text!r} depends on rows that are dropped before the formula is "
                    "evaluated. Compute it as a column of the data first."
                )

    def value(self, text: str, columns: Columns, rows: pd.Index) -> Any:
        """One factor: a vector of floats, a category, or the several columns of a spline."""
        factor = self.factors[text]
        if not factor.code:
            require_regressor(columns[text])
        value = factor({name: typed(columns[name]) for name in factor.columns}, rows)
        if isinstance(value, dict):
            return value
        if np.shape(value)[:1] != (len(rows),):
            raise InputError(
                f"{text!r} must have one value for each of the {len(rows):,} rows used."
            )
        if _is_categorical(value) and self._categories is not None and text not in self._categories:
            raise InputError(f"{text!r} held numbers in the fit, and now holds text or categories.")
        if _is_categorical(value) or text in (self._categories or ()):
            if _labels(value).isna().any():
                raise _undefined([text])
            return value if hasattr(value, "__wrapped__") else _as_category(value)
        if np.ndim(value) > 1:
            return value if hasattr(value, "__wrapped__") else value * 1.0
        if np.asarray(value).dtype.kind not in "biuf":
            raise InputError(f"{text!r} is neither a number nor a category. Convert it first.")
        return np.asarray(value, dtype=float)

    def levels(self, text: str, columns: Columns, rows: pd.Index) -> pd.Series | None:
        """A factor's labels, if it is a category or a dummy."""
        value = self.value(text, columns, rows)
        is_dummy = type(value) is np.ndarray and value.ndim == 1 and np.isin(value, (0, 1)).all()
        return _labels(value) if is_dummy or _is_categorical(value) else None

    def matrix(self, columns: Columns, rows: pd.Index) -> Array:
        values = {text: self.value(text, columns, rows) for text in self.factors}
        if self._categories is None:
            self._categories = {text for text, value in values.items() if _is_categorical(value)}
        X = self._combined(values, len(rows))
        if not np.isfinite(X).all():
            raise _undefined(np.compress(~np.isfinite(X).all(axis=0), self.names).tolist())
        return X

    def disturbed(self, columns: Columns, changed: Columns, rows: pd.Index) -> Array:
        """The matrix with its numbers from the changed columns, and the same categories."""
        values = {text: self.value(text, columns, rows) for text in self.factors}
        for text in values:
            if not _is_categorical(values[text]):
                with suppress(InputError):  # a change may step outside a spline's range
                    values[text] = self.value(text, {**columns, **changed}, rows)
        return self._combined(values, len(rows))

    def _combined(self, values: dict[str, Any], N: int) -> Array:
        terms = [[factor.expr for factor in term.factors] for term in self.terms]
        vectors = {k: v for k, v in values.items() if type(v) is np.ndarray and v.ndim == 1}
        if all(term == ["1"] or set(term) <= set(vectors) for term in terms):
            # Products of numbers need none of formulaic's machinery, which is slow.
            self.names = tuple("Intercept" if t == ["1"] else ":".join(t) for t in terms)
            vectors["1"] = np.broadcast_to(1.0, N)
            return _stacked([reduce(np.multiply, map(vectors.__getitem__, t)) for t in terms], N)

        categories = {k: _labels(v).unique() for k, v in values.items() if _is_categorical(v)}
        if self._spec is None:
            for text, labels in categories.items():
                warn_of_lookalikes(pd.Index(list(labels)), text)
        else:
            self._require_known(categories)
            for factor, coding in self._spec.factor_contrasts.items():
                values[factor.expr] = _spelt_as(values[factor.expr], coding.levels)
        width = sum(np.prod([float(len(categories.get(k, [0]))) for k in term]) for term in terms)
        require_memory(
            N, int(width), "The design matrix", "Where the model has absorb=, give it the dummies."
        )
        recipe = self._spec or self._as_lookups()
        # Many dummies are made far faster in sparse form, and written out afterwards.
        is_sparse = N * width > SPARSE_CELLS and width > 4 * len(terms)
        output, blank = "sparse" if is_sparse else "numpy", pd.DataFrame(index=range(N))
        with readable_errors(str(self.terms)), np.errstate(all="ignore"):
            matrix = recipe.get_model_matrix(blank, values, output=output, na_action="ignore")
        self._spec, self.names = matrix.model_spec, tuple(matrix.model_spec.column_names)
        self._require_known(categories)  # levels= may have left one out
        return np.asarray(matrix.tocsr().toarray() if is_sparse else matrix, float, order="C")

    def _as_lookups(self) -> Any:
        """The terms, with each factor a name under which formulaic finds its value."""
        lookups = {text: Written(text, eval_method="lookup") for text in self.factors}
        return with_each_factor(self.terms, lambda factor: lookups.get(factor.expr, factor))

    def _require_known(self, categories: dict[str, Any]) -> None:
        for factor, coding in self._spec.factor_contrasts.items():
            if new := set(categories.get(factor.expr, ())) - set(coding.levels):
                raise InputError(
                    f"{factor.expr!r} has the level {listing(sorted(new, key=str))}, which was not "
                    "among those fitted."
                )

    def base_columns(self) -> list[int]:
        """The columns of base levels, in terms where the user chose one. Those chosen come last.

        formulaic keeps such columns in an interaction, since it knows of no absorbed effects.
        """
        bases, choosers = {}, set()
        for factor, coding in self._spec.factor_contrasts.items() if self._spec else ():
            if isinstance(coding.contrasts, TreatmentContrasts):
                named = coding.contrasts.base is not UNSET
                level = coding.levels[coding.levels.index(coding.contrasts.base) if named else 0]
                bases[factor.expr] = f":{factor.expr}[{level}]:"
                listed = "levels=" in self.factors[factor.expr].syntax
                if named or listed or not pd.Index(coding.levels).is_monotonic_increasing:
                    choosers.add(factor.expr)
        chosen, others = [], []
        for j, (name, term) in enumerate(self.term_of.items()):
            factors = {factor.expr for factor in term.factors}
            at_base = {text for text in factors & bases.keys() if bases[text] in f":{name}:"}
            if at_base & choosers:
                chosen.append(j)
            elif at_base and factors & choosers:
                others.append(j)
        return others + chosen


def _spelt_as(value: Any, levels: list[Any]) -> Any:
    """New data may have 1 where the fit had True, or the reverse. pandas would not match them, and
    formulaic would then give the row zeros, as if it had the base level."""
    labels = _labels(value)
    if (labels.dtype == bool) == (pd.Index(levels).dtype == bool):
        return value
    spelt = labels.astype(object).map(lambda label: levels[levels.index(label)]).astype(object)
    if hasattr(value, "__wrapped__"):
        return FactorValues(spelt, metadata=value.__formulaic_metadata__)
    return spelt


def _as_category(value: Any) -> pd.Series:
    labels = pd.Series(value)
    return labels if isinstance(labels.dtype, pd.CategoricalDtype) else labels.astype(object)
