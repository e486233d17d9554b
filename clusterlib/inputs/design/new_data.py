"""The regressors and effects of a fitted design, at other values of the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError
from clusterlib.inputs.columns.column_types import holds_numbers
from clusterlib.inputs.columns.lookup import column
from clusterlib.inputs.formula.parse import parse
from clusterlib.inputs.formula.side import Columns, Side
from clusterlib.regression.absorbed_slopes import Slopes
from clusterlib.regression.effects import Effects

from .matrices import Design
from .trends import as_numbers


@dataclass(frozen=True, eq=False)
class Regressors:
    """Called with other `columns`, it gives the design's X for them. The levels of categories, and
    the means behind transforms such as center(), stay those of the data that was fitted."""

    side: Side
    columns: dict[str, pd.Series]
    to_design: Array

    @classmethod
    def of(cls, design: Design, user: str) -> "Regressors":
        side, sample = design.regressors, design.sample
        if side is None and (sample.frame.columns.empty or not design.X.size):
            raise InputError(f"{user} needs a model that was fitted from a formula to the rows.")
        # Only the right-hand side is read: statsmodels' "wins + losses ~ x" is no outcome of ours.
        side = side or Side(
            parse("y ~" + design.formula.partition("~")[2]).regressors, sample.frame
        )
        columns = sample.select_each(side.columns)
        X = side.matrix(columns, sample.index)
        if set(design.names) <= set(side.names):
            M = np.eye(len(side.names))[:, [side.names.index(name) for name in design.names]]
        else:  # statsmodels may name and code the same terms in another way
            M = np.linalg.lstsq(X, design.X)[0]
        if design.regressors is None and not _close(X @ M, design.X):
            raise InputError(
                "The formula does not give this fit's columns. Fit it with clusterlib."
            )
        recipe = cls(side, columns, M)
        recipe._require_row_by_row(X, sample.index)
        return recipe

    def __call__(self, columns: Columns, rows: pd.Index) -> Array:
        return self.side.matrix(columns, rows) @ self.to_design

    def _require_row_by_row(self, X: Array, rows: pd.Index) -> None:
        # A term that cuts at a quantile shows itself only in the tails.
        measured = [v.to_numpy(float) for v in self.columns.values() if holds_numbers(v)]
        extremes = {int(i) for x in measured for i in (x.argmin(), x.argmax())}
        for i in {0, len(X) // 2, len(X) - 1} | extremes:
            alone = {name: values.iloc[[i]] for name, values in self.columns.items()}
            try:
                same = _close(self.side.matrix(alone, rows[[i]]), X[[i]], X)
            except InputError:
                same = False
            if not same:
                raise InputError(
                    "In this formula one row's value changes the other rows, as x - x.mean() "
                    "does. Use center() or scale(), or compute the term as a column first."
                )


def _close(first: Array, second: Array, scale: Array | None = None) -> bool:
    size = np.abs(second if scale is None else scale).max(axis=0)
    return first.shape == second.shape and bool((np.abs(first - second) <= 1e-6 * size).all())


def effects_at(
    design: Design, totals: Array, labels: list[pd.Series], frame: pd.DataFrame
) -> Array:
    """The sum of the absorbed effects for a `frame` of new rows, which have these `labels`, given
    its `totals` in the fitted rows. There is a column for each column of those.

    It is NaN for a new level, and for levels that no chain of fitted rows links. To find those,
    arbitrary effects are estimated too: where their sum is not recovered, nor is the real one.
    """
    rng = np.random.default_rng(0)
    arbitrary = {e: rng.normal(size=e.count) / (np.std(e.loading) or 1) for e in design.absorb}
    probe = sum(values[effect.codes] * effect.loading for effect, values in arbitrary.items())
    fitted = Effects(design.absorb).coefficients(np.column_stack([totals, probe]))
    sums, errors = np.zeros((len(frame), totals.shape[1])), np.zeros(len(frame))
    for effect, values in zip(design.absorb, labels, strict=True):
        codes = pd.Index(effect.labels.to_list()).get_indexer(values.to_list())
        loading = np.where(codes >= 0, 1.0, np.nan)
        if isinstance(effect, Slopes):
            names = [slopes.variable for slopes in (*effect.earlier, effect)]
            variables = {name: as_numbers(column(frame, name, "slope")) for name in names}
            loading *= effect.loading_at(codes, variables)
        sums += loading[:, None] * fitted[effect][codes, :-1]
        errors += loading * (fitted[effect][codes, -1] - arbitrary[effect][codes])
    return np.where(np.abs(errors[:, None]) < 1e-6, sums, np.nan)
