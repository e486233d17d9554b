"""The attributes through which maketables reads a fit or a test, as a column of its table."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.display.summary import Pieces, hull, p_text
from clusterlib.covariance.choices.dof import RULES

from .hypothesis import Hypothesis, in_words
from .maketables_patch import Cell, ask_maketables_first

_COLUMNS = {"estimate": "b", "pvalue": "p", "lower": "ci95l", "upper": "ci95u"}
_DETAILS = {"r2": "rsquared", "adj_r2": "rsquared_adj", "r2_within": "rsquared_within", "ll": "llf"}


@dataclass(frozen=True, eq=False)
class TableColumn:
    """`rows` are like a fit's `tidy()`. `tests` are further lines at the foot of the table."""

    fit: Any
    rows: pd.DataFrame
    method: str
    shows_dof: bool = False
    tests: dict[str, str] = field(default_factory=dict)
    pieces: Pieces = ()  # of a confidence set that has gaps

    @property
    def effects(self) -> list[str]:
        return [effect.name for effect in self.fit.estimate.design.absorb]

    @property
    def names(self) -> list[str]:
        """The user's text, whole and in the pieces into which maketables cuts it."""
        whole = [self.fit.endog_names, *self.rows.index, *self.effects, self.method]
        return [*whole, *(part for name in whole for part in re.split(r"\[T\.|[][():,= ]", name))]


def described(fit: Any, method: str, is_clustered: bool = True) -> str:
    by = " and ".join(fit.n_clusters) if is_clustered else ""
    return f"{method} by {by}" if by else method


def of_fit(fit: Any, rows: pd.DataFrame) -> TableColumn:
    """The column for some results under the fit's own inference."""
    cov, dof = fit.options.cov, fit.options.dof
    method = described(fit, cov.name, cov.uses_clusters)
    return TableColumn(
        fit, rows, f"{method}, {dof}" if isinstance(dof, str) else method, dof in RULES
    )


def rows_for(fit: Any, null: Hypothesis, **results: float) -> pd.DataFrame:
    """A row for each restriction. One that is not tested against zero says so."""
    labels = [
        in_words(row, fit.estimate.names) + (f" (against {value:g})" if value else "")
        for row, value in zip(null.R, null.r, strict=True)
    ]
    blank = dict.fromkeys(["se", "t", "dof", "pvalue", "lower", "upper"], np.nan)
    return pd.DataFrame({"estimate": null.R @ fit.estimate.params, **blank, **results}, labels)


def of_one_test(
    fit: Any,
    null: Hypothesis,
    method: str,
    pvalue: float,
    pieces: Pieces,
    resolution: float,
    se: float = np.nan,
    dof: float = np.nan,
) -> TableColumn:
    shown = p_text(pvalue, resolution or 1e-3, 3).replace("<", "below")
    if null.q > 1:
        rows, tests = rows_for(fit, null), {"Joint p-value": shown}
    else:
        lower, upper = hull(pieces)
        rows = rows_for(fit, null, se=se, dof=dof, pvalue=pvalue, lower=lower, upper=upper)
        tests = {"p-value": shown}
    return TableColumn(fit, rows, described(fit, method), True, tests, pieces)


def _with_cells(result: "TablePlugin") -> pd.DataFrame:
    """A rescaled error means nothing without its degrees of freedom, and a bootstrap has none."""

    def cell(row: Any) -> float:
        if np.isnan(row.se) and not np.isnan(row.ci95l):
            pieces = result._column.pieces or [(row.ci95l, row.ci95u)]
            return Cell(" and ".join(["{} to {}"] * len(pieces)), *np.ravel(pieces))
        if result._column.shows_dof and np.isfinite(row.se + row.dof):
            return Cell(f"{{}}; {round(row.dof, 1):g} df", row.se)
        return row.se

    table = result.__maketables_coef_table__
    cells = pd.Series(list(map(cell, table.itertuples())), table.index, object)
    return table.assign(se=cells).rename(index=_kept_whole)


def _kept_whole(label: str) -> str:
    """maketables would take a combination of levels for one level, and garble it."""
    if not re.search(r" [-+*] .*\[|\] ([-+] |\(against)", label):
        return label
    return re.sub(r"(?:C\((\w+)[^[]*\)|(\w+))\[(?:T\.)?(.*?)\]", r"\1\2=\3", label)


class TablePlugin:
    def _table_column(self) -> TableColumn:
        raise NotImplementedError

    @cached_property
    def _column(self) -> TableColumn:
        return self._table_column()

    def __getattr__(self, name: str) -> Any:
        # maketables may be imported after us. It begins by asking for an attribute that we lack.
        ask_maketables_first(TablePlugin, _with_cells)
        raise AttributeError(f"This {type(self).__name__.lower()} has no attribute {name!r}.")

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return pd.DataFrame(self._column.rows).rename(columns=_COLUMNS)

    @property
    def __maketables_depvar__(self) -> str:
        return self._column.fit.endog_names

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._column.effects) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        cov, clusters = self._column.fit.options.cov, self._clusters
        return {"vcov_type": cov.name, "clustervar": list(clusters) or None}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        keys = ["N", "r2", "n_clusters", "se_type", *self._column.tests]
        return [key for key in keys if self.__maketables_stat__(key) is not None]

    @property
    def _clusters(self) -> dict[str, int]:
        fit = self._column.fit
        return fit.n_clusters if fit.options.cov.uses_clusters or self._column.tests else {}

    def __maketables_stat__(self, key: str) -> Any:
        fit, counts = self._column.fit, list(self._clusters.values())
        statistics = {
            "N": fit.nobs,
            "df_resid": fit.df_resid,
            "n_clusters": " x ".join(map(str, counts)) if len(counts) > 1 else sum(counts) or None,
            "se_type": self._column.method,
            **self._column.tests,
        }
        return getattr(fit, _DETAILS[key], None) if key in _DETAILS else statistics.get(key)
