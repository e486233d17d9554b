"""The one gate through which every model's input passes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Column, Columns, Data, Singletons
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, listing, require_choice, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.columns.column_types import is_text, numbers
from clusterlib.inputs.columns.labels import coded, label_column, label_columns
from clusterlib.inputs.columns.lookup import as_frame, column
from clusterlib.inputs.columns.sample import Sample
from clusterlib.inputs.columns.time import in_periods
from clusterlib.inputs.formula.column_doubts import (
    endogeneity_doubts,
    ratio_doubts,
    require_one_reading,
)
from clusterlib.inputs.formula.parse import Parsed, parse
from clusterlib.inputs.formula.side import Side
from clusterlib.regression.effects import singletons as singleton_rows

from .matrices import Design, require_several
from .redundancy import has_rounded_slopes, made_exact, redundant_bases, rounded_again
from .trends import idle_slopes, split_slopes, with_slopes

# The columns of labels for each role, such as "cluster".
Labels = dict[str, list[pd.Series]]


def build(
    formula: str,
    data: Data,
    *,
    cluster: Columns = None,
    groups: Columns = None,
    absorb: Columns = None,
    singletons: Singletons = "drop",
    weights: Column | None = None,
    offset: Column | None = None,
    time: Column | None = None,
    slopes: Columns = None,
    within_groups: bool = False,
    later_values: Iterable[Column] = (),
    later_labels: Iterable[Column] = (),
) -> Design:
    """Turn a model's arguments into a Design. The `later` columns only enter the row mask.

    `within_groups` says that the model will give each group an effect of its own.

    >>> design = build("y ~ x", {"y": [1, 2, None, 5], "x": [0, 1, 2, 4]})
    >>> design.names, design.sample.describe_dropped()
    (('Intercept', 'x'), '1 (1 missing y)')
    """
    # 1. Find every column that the model reads.
    frame, parsed = as_frame(data), parse(formula)
    absorb, trends = split_slopes(_all_effects(parsed, absorb), frame)
    trending = {(levels, name): column(frame, name, "slope") for levels, name in trends}
    outcome, regressors = Side(parsed.outcome, frame), Side(parsed.regressors, frame)
    instruments = None if parsed.instruments is None else Side(parsed.instruments, frame)
    sides = [outcome, regressors, *([instruments] if instruments else [])]
    given = {"weights": weights, "offset": offset, "time": time}
    extras = {role: column(frame, spec, role) for role, spec in given.items() if spec is not None}
    varying = label_columns(frame, slopes, "slopes")
    given = {"cluster": cluster, "groups": groups, "absorb": absorb}
    labels = {role: label_columns(frame, spec, role) for role, spec in given.items()}

    # 2. Choose the rows, with one mask for all of them.
    values = [*_read_by(sides), *extras.values(), *varying, *trending.values()]
    sample = complete_rows(frame, values, labels, later_values, later_labels)
    if "weights" in extras:
        sample = _with_positive_weight(sample, extras["weights"])
    codes = coded_by_role(sample, labels)
    if codes["absorb"]:
        named = [(levels, sample.select(s)) for (levels, _), s in trending.items()]
        codes["absorb"] = with_slopes(codes["absorb"], named)
        before, sample = sample, _without_singletons(sample, codes["absorb"], singletons)
        if sample is not before:
            rows = before.select(sample.mask)
            codes = {role: tuple(g.take(rows) for g in columns) for role, columns in codes.items()}
    require_several(codes["cluster"] + codes["groups"])
    idle = idle_slopes(codes["absorb"])
    idle_names = [effect.name for effect in idle]
    sloping = [levels for levels, name in trends if f"{levels}[{name}]" not in idle_names]
    codes["absorb"] = tuple(effect for effect in codes["absorb"] if effect not in idle)

    # 3. Evaluate the formula on those rows.
    require_one_reading(parsed.slips, sample)
    for side in sides if sample.dropped else ():
        side.refuse_terms_that_need_every_row()
    arrays: dict[str, Any] = {
        role: in_periods(sample.select(s))[0] if role == "time" else numbers(sample.select(s))
        for role, s in extras.items()
    }
    if varying:
        arrays["slopes"] = np.column_stack([numbers(sample.select(s)) for s in varying])
    y, model_groups = _outcome(outcome, sample), codes["groups"] or codes["cluster"]
    own_effects = model_groups if within_groups else ()
    X, names = _matrix(regressors, sample, codes["absorb"], own_effects)
    design = Design(
        sample=sample,
        formula=formula,
        outcome=outcome.names[0],
        names=names,
        y=y,
        X=X,
        terms=regressors.written_terms,
        clusters=codes["cluster"],
        groups=model_groups,
        absorb=codes["absorb"],
        slope_names=tuple(str(s.name) for s in varying),
        regressors=regressors,
        offset_column=offset if isinstance(offset, str) else None,
        absorb_columns=_names_among(absorb, sloping),
        **arrays,
    )
    warn(*dict.fromkeys(parsed.slips.doubts), *ratio_doubts(parsed.slips, regressors, sample))
    if instruments:
        warn(*endogeneity_doubts(regressors, instruments))
        Z, listed = _matrix(instruments, sample, codes["absorb"], first=names)
        design = replace(design, instruments=Z, instrument_names=listed)
    return design


def complete_rows(
    frame: pd.DataFrame,
    values: list[pd.Series],
    labels: Labels,
    later_values: Iterable[Column],
    later_labels: Iterable[Column],
) -> Sample:
    """The rows that have all of these, and the `later` values and labels of a covariance."""
    values = values + [label_column(frame, spec, "covariance") for spec in later_values]
    more_labels = [label_column(frame, spec, "covariance") for spec in later_labels]
    return Sample.complete(frame, values, chain(*labels.values(), more_labels))


def coded_by_role(sample: Sample, labels: Labels) -> dict[str, tuple[Grouping, ...]]:
    return {role: tuple(coded(sample.select(s)) for s in each) for role, each in labels.items()}


def _all_effects(parsed: Parsed, absorb: Columns) -> Any:
    """The effects after the formula's bar, and those in `absorb=`."""
    if not parsed.effects:
        return absorb
    if absorb is not None:
        raise InputError("Name the effects after the '|' or in absorb=, not in both.")
    return list(parsed.effects)


def _names_among(spec: Any, more: list[str]) -> tuple[str, ...]:
    parts = [*spec, *more] if isinstance(spec, list | tuple) else [spec]
    return tuple(parts) if all(isinstance(part, str) for part in parts) else ()


def _read_by(sides: list[Side]) -> Iterable[pd.Series]:
    for side in sides:
        for name, values in side.columns.items():
            if is_text(values) and side.uses(name, {"blank"}):  # as in I(sector == "")
                yield values.notna().where(values.notna())
            else:
                yield values


def _with_positive_weight(sample: Sample, weights: pd.Series) -> Sample:
    if (numbers(sample.select(weights)) < 0).any():
        raise InputError(f"{weights.name!r} has negative weights. Correct or drop those rows.")
    return sample.without(weights.isin([0]).to_numpy(), "with zero weight")


def _without_singletons(sample: Sample, effects: tuple[Grouping, ...], rule: str) -> Sample:
    require_choice("singletons=", rule, ["drop", "keep"])
    alone = singleton_rows(effects)
    if not alone.any() or rule == "keep":
        return sample
    warn(
        f"Dropped {alone.sum():,} singleton rows, which the effects of "
        f"{listing(effect.name for effect in effects)} fit exactly. singletons='keep' keeps them."
    )
    return sample.without(sample.widen(alone), "singletons")


def _outcome(side: Side, sample: Sample) -> Array:
    y = side.matrix(sample.select_each(side.columns), sample.index)
    if side.names != (":".join(side.factors),):
        raise InputError(
            f"The outcome must be one numeric column, but it expands to {listing(side.names)}. "
            "Code a binary outcome as 0 and 1."
        )
    return y[:, 0]


def _matrix(
    side: Side,
    sample: Sample,
    absorb: tuple[Grouping, ...],
    own_effects: tuple[Grouping, ...] = (),
    first: tuple[str, ...] = (),
) -> tuple[Array, tuple[str, ...]]:
    """The columns and their names. Those named in `first` come first, if there are any."""
    columns = sample.select_each(side.columns)
    X, names = side.matrix(columns, sample.index), side.names
    if len(set(names)) < len(names):
        raise InputError(f"Two regressors have one name among {listing(names)}. Rename the column.")
    used = sorted(range(len(names)), key=lambda j: names[j] not in first)
    if absorb and "1" in side.terms:  # categories stay coded as if it were there
        used.remove(0)
    if used != list(range(len(names))):
        X = X.take(used, axis=1)

    rounded = {k: v for k, s in columns.items() if (v := rounded_again(s)) is not None}
    if rounded or has_rounded_slopes(absorb):
        disturbed = cache(lambda: side.disturbed(columns, rounded, sample.index)[:, used])
        X = made_exact(X, disturbed, absorb)
        X = made_exact(X, disturbed, own_effects) if own_effects else X
    if bases := [used.index(j) for j in side.base_columns()]:
        left_out = redundant_bases(X, bases, absorb + own_effects)
        X, used = np.delete(X, left_out, axis=1), np.delete(used, left_out).tolist()
    return X, tuple(names[j] for j in used)
