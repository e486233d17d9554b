"""The attributes through which maketables reads a fit, to put several in one table."""

import re
import sys
from copy import copy
from functools import partial
from typing import Any

import pandas as pd

_COLUMNS = {"estimate": "b", "pvalue": "p", "lower": "ci95l", "upper": "ci95u"}
_DETAILS = {"r2": "rsquared", "adj_r2": "rsquared_adj", "r2_within": "rsquared_within", "ll": "llf"}
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "_$%&#{}"}
    | {"^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "\\": r"\textbackslash{}"}
)


def ask_maketables_first() -> None:
    """maketables takes anything with `params` for a statsmodels result before it looks for a
    plug-in, and would leave out the effects and the clusters. So go to the front of its list."""
    module = sys.modules.get("maketables.extractors")
    readers = getattr(module, "_EXTRACTOR_REGISTRY", None)
    if module and readers and not any(isinstance(r, module.PluginExtractor) for r in readers):
        reader = module.PluginExtractor()
        reader.can_handle = lambda model: isinstance(model, TablePlugin)
        readers.insert(0, reader)
        _escape_in_latex(sys.modules["maketables.etable"].ETable)


def _escape_in_latex(table_class: Any) -> None:
    """maketables escapes text for HTML and not for LaTeX, and does not tell a plug-in which it is
    writing. So each table notes the names in its fits of ours, and escapes those as it writes."""
    collect, write = table_class._collect_fixef_list, table_class._output_tex

    def collect_and_note(table: Any, models: list[Any], *arguments: Any, **options: Any) -> Any:
        ours = (model for model in models if isinstance(model, TablePlugin))
        table._clusterlib_names = {name for model in ours for name in model._names_in_table()}
        return collect(table, models, *arguments, **options)

    def write_escaped(table: Any, *arguments: Any, **options: Any) -> Any:
        names = getattr(table, "_clusterlib_names", ())
        if risky := [name for name in names if name != name.translate(_LATEX)]:
            table, escape = copy(table), partial(_escaped, risky)
            table.df = table.df.rename(index=escape, columns=escape).map(escape)
        return write(table, *arguments, **options)

    table_class._collect_fixef_list, table_class._output_tex = collect_and_note, write_escaped


def _escaped(names: list[str], cell: Any) -> Any:
    """Only the names are escaped, since a label may be LaTeX. Mathematics is passed over."""
    if not isinstance(cell, str):
        return cell
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"(?<![\w\\])({known})|\$[^$]*\$|\\\(.*?\\\)"
    return re.sub(pattern, lambda match: match[0].translate(_LATEX) if match[1] else match[0], cell)


class TablePlugin:
    @property
    def endog_names(self: Any) -> str:
        """The outcome, under statsmodels' name."""
        return self.estimate.design.outcome or self.estimate.design.formula

    def _names_in_table(self: Any) -> list[str]:
        effects = [effect.name for effect in self.estimate.design.absorb]
        names = [self.endog_names, *self.estimate.names, *self.n_clusters, *effects]
        return [part for name in names for part in name.split(":")]

    @property
    def __maketables_coef_table__(self: Any) -> pd.DataFrame:
        return pd.DataFrame(self.tidy()).rename(columns=_COLUMNS)

    @property
    def __maketables_depvar__(self: Any) -> str:
        return self.endog_names

    @property
    def __maketables_fixef_string__(self: Any) -> str | None:
        return "+".join(effect.name for effect in self.estimate.design.absorb) or None

    @property
    def __maketables_vcov_info__(self: Any) -> dict[str, Any]:
        clusters = self.n_clusters if self.options.cov.uses_clusters else {}
        return {"vcov_type": self.options.cov.name, "clustervar": list(clusters) or None}

    @property
    def __maketables_default_stat_keys__(self: Any) -> list[str]:
        keys = ["N", "r2", "n_clusters", "se_type"]
        return [key for key in keys if self.__maketables_stat__(key) is not None]

    def __maketables_stat__(self: Any, key: str) -> Any:
        clusters = self.n_clusters if self.options.cov.uses_clusters else {}
        rule = f", {self.options.dof}" if isinstance(self.options.dof, str) else ""
        by = f" by {' and '.join(clusters)}" if clusters else ""
        counts = list(clusters.values())
        statistics = {
            "N": self.nobs,
            "df_resid": self.df_resid,
            "n_clusters": " x ".join(map(str, counts)) if len(counts) > 1 else sum(counts) or None,
            "se_type": f"{self.options.cov.name}{by}{rule}",
        }
        return getattr(self, _DETAILS[key], None) if key in _DETAILS else statistics.get(key)
