"""One factor of a formula, such as x or np.log(price / cpi): what it reads, and its value."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data.columns import column
from ..errors import InputError
from .arithmetic import as_floats, exactly
from .rewriter import HELPERS, Rewriter, visible_names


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
        found = Rewriter(text, frame)
        return cls(text, found.code, found.columns, _Constants(found.constants), found.syntax)

    def __call__(self, columns: Mapping[str, pd.Series], rows: pd.Index) -> Any:
        if not self.code:
            return columns[self.text]

        def call(site: str, function: Any, /, *args: Any, **options: Any) -> Any:
            if getattr(function, "__is_stateful_transform__", False):
                state = self.state.setdefault(site, {})
                return function(*as_floats(args), _state=state, **options)
            result = exactly(function, *args, **options)
            is_fresh = type(result) is pd.Series and isinstance(result.index, pd.RangeIndex)
            if is_fresh and result.index.equals(pd.RangeIndex(len(rows))):
                return result.set_axis(rows)
            return result

        names = {
            "__name__": __name__,
            "_columns": columns,
            "_constants": self.constants,
            "_call": call,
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
        if type(value) is pd.Series and not value.index.equals(rows):
            if not (value.index.is_unique and rows.isin(value.index).all()):
                raise InputError(f"The index of {self.text!r} does not match the data's.")
            return value.reindex(rows)
        return value
