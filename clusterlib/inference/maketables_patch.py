"""What maketables' plug-in interface leaves out. It changes only tables that hold our results."""

import math
import re
import sys
from collections.abc import Callable
from copy import copy
from functools import partial
from operator import attrgetter
from typing import Any

import pandas as pd

from clusterlib.basics.errors import warn

# Mostly private names, which versions 0.1.7 to 0.2 have. Without all of them, nothing is changed.
_NEEDED = (
    *("extractors.PluginExtractor", "extractors._EXTRACTOR_REGISTRY", "etable._format_number"),
    *("ETable._collect_fixef_list", "ETable._output_tex"),
)
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "_$%&#{}"}
    | {"^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "\\": r"\textbackslash{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


class Cell(float):
    """A number that is printed in `words`, with a place in them for it and for each of `more`."""

    def __new__(cls, words: str, first: float, *more: float) -> "Cell":
        return super().__new__(cls, first)

    def __init__(self, words: str, first: float, *more: float) -> None:
        self.words, self.numbers = words, (first, *more)


def ask_maketables_first(ours: type, coef_table: Callable[[Any], pd.DataFrame]) -> None:
    """maketables takes anything with `params` for a statsmodels result before it looks for a
    plug-in, and would leave out the effects and the clusters. So go to the front of its list."""
    maketables = sys.modules.get("maketables")
    if not hasattr(maketables, "ETable") or hasattr(maketables, "_clusterlib_was_here"):
        return
    vars(maketables)["_clusterlib_was_here"] = True
    try:
        extractors, etable, *_ = attrgetter("extractors", "etable", *_NEEDED)(maketables)
    except AttributeError:
        warn(
            "This version of maketables has changed. Its tables of our results may lack their "
            "effects, clusters and degrees of freedom, and leave names unescaped in LaTeX. "
            "Install 'maketables<0.3'."
        )
        return
    reader = extractors.PluginExtractor()
    reader.can_handle, reader.coef_table = lambda model: isinstance(model, ours), coef_table
    extractors._EXTRACTOR_REGISTRY.insert(0, reader)
    _print_cells(etable)
    _escape_in_latex(etable.ETable, ours)


def _print_cells(module: Any) -> None:
    plain = module._format_number

    def format_number(x: float, format_spec: str | None = None) -> str:
        if not isinstance(x, Cell):
            return plain(x, format_spec)
        texts = (f"{v}" if math.isinf(v) else plain(v, format_spec) for v in x.numbers)
        return x.words.format(*texts)

    module._format_number = format_number


def _escape_in_latex(table_class: Any, ours: type) -> None:
    """maketables escapes text for HTML and not for LaTeX, and does not tell a plug-in which it is
    writing. So each table notes the names in its fits of ours, and escapes those as it writes."""
    collect, write = table_class._collect_fixef_list, table_class._output_tex

    def collect_and_note(table: Any, models: list[Any], *arguments: Any, **options: Any) -> Any:
        columns = [model._column for model in models if isinstance(model, ours)]  # type: ignore[attr-defined]
        table._clusterlib_names = {name for column in columns for name in column.names}
        return collect(table, models, *arguments, **options)

    def write_escaped(table: Any, *arguments: Any, **options: Any) -> Any:
        names = getattr(table, "_clusterlib_names", ())
        if risky := [name for name in names if name != name.translate(_LATEX)]:
            table, escape = copy(table), partial(_escaped, risky)
            table.df = table.df.rename(index=escape, columns=escape).map(escape)
        return write(table, *arguments, **options)

    table_class._collect_fixef_list, table_class._output_tex = collect_and_note, write_escaped


def _escaped(names: list[str], cell: Any) -> Any:
    """The cell with these names escaped, and no more, since a label may be LaTeX. Mathematics is
    passed over."""
    if not isinstance(cell, str):
        return cell
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"(?<![\w\\])({known})|\$[^$]*\$|\\\(.*?\\\)"
    return re.sub(pattern, lambda match: match[0].translate(_LATEX) if match[1] else match[0], cell)
