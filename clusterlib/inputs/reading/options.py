"""The options of `read`."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from clusterlib.basics.errors import InputError, listing, require_choice, require_count, unknown
from clusterlib.inputs.columns.column_types import is_text


@dataclass(frozen=True)
class Options:
    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    na_values: Any = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal=", self.decimal, ".,")
        if self.header is not None:
            require_count("header=", self.header, 0)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"Unknown encoding= {self.encoding!r}. Try 'cp1252'.") from None

    def require_only(self, usable: Iterable[str], kind: str) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if unused := [f"{name}=" for name in given if name not in (*usable, "na_values")]:
            raise InputError(f"a {kind} file has no use for {listing(unused)}. Leave that out.")

    def without_marks(self, table: pd.DataFrame, blank: Any = None) -> pd.DataFrame:
        """The table with the `na_values` missing. As in pandas, -99 and "-99" stand for each other.

        Text gets the `blank`, if one is given, because it has still to be typed.
        """
        if self.na_values is None:
            return table
        given = self.na_values
        by_column = given if isinstance(given, Mapping) else dict.fromkeys(table, given)
        table = table.copy()
        for name, marks in by_column.items():
            if name not in table:
                raise unknown("na_values= column", name, table.columns)
            words = pd.Series(list(marks) if pd.api.types.is_list_like(marks) else [marks])
            values, words = table[name], words.astype(object).map(str).str.strip()
            if pd.api.types.is_numeric_dtype(values):
                table[name] = values.mask(
                    values.isin(pd.to_numeric(words, errors="coerce").dropna())
                )
            else:
                is_marked = values.astype(object).map(str).str.strip().isin(words)
                table[name] = values.mask(is_marked, blank if is_text(values) else None)
        return table
