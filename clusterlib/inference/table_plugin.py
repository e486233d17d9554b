"""The attributes through which maketables reads a fit, to put several in one table."""

import re
import sys
from copy import copy
from typing import Any

import pandas as pd

_COLUMNS = {"estimate": "b", "pvalue": "p", "lower": "ci95l", "upper": "ci95u"}
_DETAILS = {"r2": "rsquared", "adj_r2": "rsquared_adj", "r2_within": "rsquared_within", "ll": "llf"}
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "_$%&#{}"}
    | {"^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "\\": r"\textbackslash{}"}
)
# The names that maketables has been given, and that LaTeX would take for commands.
_NAMES: set[str] = set()


def ask_maketables_first() -> None:
    """maketables takes anything with `params` for a statsmodels result before it looks for a
    plug-in, and would leave out the effects and the clusters. So go to the front of its list."""
    module = sys.modules.get("maketables.extractors")
    readers = getattr(module, "_EXTRACTOR_REGISTRY", None)
    if module and readers and not any(isinstance(r, module.PluginExtractor) for r in readers):
        reader = module.PluginExtractor()
        reader.can_handle = lambda model: isinstance(model, TablePlugin)
        readers.insert(0, reader)
        _escape_in_latex(sys.modules["maketables.mtable"].MTable)


def _escape_in_latex(table_class: Any) -> None:
    """maketables escapes text for HTML and not for LaTeX, and does not tell a plug-in which it is
    writing. So wrap its writer. Only the names of our fits are escaped: a label may be LaTeX."""
    write = table_class._output_tex

    def escaped(cell: Any) -> Any:
        if not (isinstance(cell, str) and _NAMES):
            return cell
        names = "|".join(map(re.escape, sorted(_NAMES, key=len, reverse=True)))
        return re.sub(rf"(?<![\w\\$])(?:{names})", lambda name: name[0].translate(_LATEX), cell)

    def write_escaped(table: Any, *arguments: Any, **options: Any) -> Any:
        safe = copy(table)
        safe.df = table.df.rename(index=escaped, columns=escaped).map(escaped)
        return write(safe, *arguments, **options)

    table_class._output_tex = write_escaped


class TablePlugin:
    @property
    def endog_names(self: Any) -> str:
        """The outcome, under statsmodels' name."""
        return self.estimate.design.outcome or self.estimate.design.formula

    @property
    def __maketables_coef_table__(self: Any) -> pd.DataFrame:
        effects = [effect.name for effect in self.estimate.design.absorb]
        names = [self.endog_names, *self.estimate.names, *self.n_clusters, *effects]
        parts = (part for name in names for part in name.split(":"))
        _NAMES.update(part for part in parts if part != part.translate(_LATEX))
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
