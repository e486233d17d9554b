"""One factor of a formula, such as x or np.log(price / cpi): what it reads, and its value."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.errors import InputError
from clusterlib.inputs.columns.lookup import column

from .arithmetic import as_floats, exactly
from .rewriter import HELPERS, Rewriter, visible_names

_LABELLED = (pd.Series, pd.DataFrame)
_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame)


class _Constants(dict[str, Any]):
    """The caller's objects that a factor uses. Functions and modules may not pickle, so a stored
    fit leaves them out and finds them by name again."""

    def __missing__(self, name: str) -> Any:
        return visible_names()[name]

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        data = {k: v for k, v in self.items() if not (callable(v) or inspect.ismodule(v))}
        return _Constants, (data,)


@dataclass(eq=False)
class Factor:
    """`columns` are what it reads, over the whole frame. `syntax` has the names of the functions,
    operators and keywords in it. `state` is what transforms such as center() have learnt."""

    text: str
    code: str = ""
    columns: dict[str, pd.Series] = field(default_factory=dict)
    constants: _Constants = field(default_factory=_Constants)
    syntax: set[str] = field(default_factory=set)
    state: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_column(cls, name: str, frame: pd.DataFrame) -> "Factor":
        return cls(name, columns={name: column(frame, name, "formula")})

    @classmethod
    def of_code(cls, text: str, frame: pd.DataFrame) -> "Factor":
        rewritten = Rewriter(text, frame)
        return cls(
            text,
            rewritten.code,
            rewritten.columns,
            _Constants(rewritten.constants),
            rewritten.syntax,
        )

    def __call__(self, columns: Mapping[str, pd.Series], rows: pd.Index) -> Any:
        if not self.code:
            return columns[self.text]

        def call(site: str, function: Any, /, *args: Any, **options: Any) -> Any:
            if getattr(function, "__is_stateful_transform__", False):
                state = self.state.setdefault(site, {})
                return function(*as_floats(args), _state=state, **options)
            result = exactly(function, *args, **options)
            # What is made from the rows and numbered afresh still belongs to those rows.
            from_rows = any(isinstance(a, _ARRAYS) and a.shape[:1] == (len(rows),) for a in args)
            return result.set_axis(rows) if from_rows and _is_numbered(result, rows) else result

        names = {
            "__name__": __name__,
            "_columns": columns,
            "_constants": self.constants,
            "_call": call,
            "_on_rows": lambda value: self._on_rows(value, rows),
        }
        try:
            with np.errstate(all="ignore"):
                value = eval(self.code, names | HELPERS)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"Cannot use the formula's term {self.text!r}. {cause}") from error
        return self._on_rows(value, rows)

    def _on_rows(self, value: Any, rows: pd.Index) -> Any:
        """pandas sorts and widens its result if a Series from outside the frame took part."""
        if type(value) not in _LABELLED or value.index.equals(rows):
            return value
        if value.index.is_unique and rows.isin(value.index).all():
            return value.reindex(rows)
        if _is_numbered(value, rows):
            return value.set_axis(rows)
        raise InputError(f"The index of {self.text!r} does not match the data's.")


def _is_numbered(value: Any, rows: pd.Index) -> bool:
    """Whether it has one entry for each row, under pandas' default index."""
    is_default = type(value) in _LABELLED and isinstance(value.index, pd.RangeIndex)
    return is_default and value.index.equals(pd.RangeIndex(len(rows)))
