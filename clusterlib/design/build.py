"""The one gate through which every model's input passes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from . import formula as formulas
from .arrays import Array
from .columns import as_frame, column, label_columns, numbers
from .effects import singletons as singleton_rows
from .errors import EstimationError, InputError, listing, require_choice, warn
from .grouping import Grouping
from .sample import Sample, coded
from .time import in_periods


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """What an estimator needs, as arrays over the same N rows.

    `clusters` are for inference, and `groups` are those that a model of the errors refers to.
    """

    sample: Sample
    formula: str
    outcome: str
    names: tuple[str, ...]
    y: Array
    X: Array
    weights: Array | None = None
    offset: Array | None = None
    time: Array | None = None
    slopes: Array | None = None
    slope_names: tuple[str, ...] = ()
    clusters: tuple[Grouping, ...] = ()
    groups: tuple[Grouping, ...] = ()
    absorb: tuple[Grouping, ...] = ()
    strata: tuple[Grouping, ...] = ()
    instruments: Array | None = None
    instrument_names: tuple[str, ...] = ()
    drawn_rows: Array | None = None

    @property
    def positions(self) -> Array:
        """Where each row stands in the design that the user's data made."""
        return np.arange(len(self.y)) if self.drawn_rows is None else self.drawn_rows

    @property
    def offset_or_zero(self) -> Array | float:
        return 0.0 if self.offset is None else self.offset

    def rows(self, *first: Grouping) -> Grouping:
        """Every row a group of its own, numbered by what it holds and not by where it stands.

        Random draws are dealt to the rows by these numbers, so that a seed gives one result
        however the rows and the regressors are ordered. The outcome only breaks ties.
        """
        columns = dict(zip(self.names, self.X.T, strict=False))
        if self.instruments is not None:
            columns |= zip(self.instrument_names, self.instruments.T, strict=True)
        columns |= {f"groups of {g.name}": g.codes for g in (*self.groups, *self.absorb)}
        names = sorted(columns, key=lambda name: sorted(name.split(":")))  # a:b is b:a
        keys = [grouping.codes for grouping in first] + [columns[name] for name in names]
        keys += [v for v in (self.weights, self.offset, self.time, self.y) if v is not None]
        return Grouping("row", np.argsort(np.lexsort(keys[::-1])), pd.RangeIndex(len(self.y)))

    def _take(self, rows: Array, regroup: Callable[[Grouping], Grouping]) -> "Design":
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        for name in ("clusters", "groups", "absorb", "strata"):
            arrays[name] = tuple(map(regroup, getattr(self, name)))
        return replace(self, **arrays)

    def resample(self, clusters: Grouping, drawn: Array) -> "Design":
        """The design made of the drawn clusters. A cluster drawn twice becomes two clusters."""
        rows, place = clusters.rows_of(drawn)
        copies = Grouping(clusters.name, place, clusters.labels[drawn])

        @cache
        def regroup(grouping: Grouping) -> Grouping:
            if grouping is clusters:
                return copies
            taken = grouping.take(rows)
            return taken & copies if grouping.nested_in(clusters) else taken

        return replace(
            self._take(rows, regroup), clusters=(copies,), drawn_rows=self.positions[rows]
        )

    def without(self, marked: Array, reason: str) -> "Design":
        """Drop rows that turn out to carry no information, and account for them."""
        sample = self.sample
        if self.drawn_rows is None:
            sample = sample.without(sample.widen(marked), reason)
        elif marked.all():
            raise EstimationError(f"Every row is {reason}.")
        return replace(self._take(~marked, cache(lambda g: g.take(~marked))), sample=sample)

    def without_groups(
        self, groups: Grouping, marked: Array, why: str
    ) -> tuple["Design", tuple[str, ...]]:
        if not marked.any():
            return self, ()
        rows = marked[groups.codes]
        design = self.without(rows, f"in groups {why}")
        require_several(design.clusters if self.drawn_rows is None else ())
        return design, (
            f"Dropped {marked.sum():,} groups of {groups.name!r} ({rows.sum():,} rows) {why}.",
        )

    def single_grouping(self, model: str) -> Grouping:
        """The groups of a model that has one level of them."""
        if len(self.groups) != 1:
            raise InputError(
                f"{model} needs one set of groups, but has {len(self.groups)}. "
                "Name one column in cluster= or in groups=."
            )
        return self.groups[0]


def require_several(groupings: Iterable[Grouping]) -> None:
    for grouping in groupings:
        if grouping.count < 2:
            raise InputError(
                f"{grouping.name!r} has only one cluster ({listing(grouping.labels)}) in the rows "
                "used. Variation between clusters needs at least two."
            )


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


def build(
    formula: str,
    data: Any,
    *,
    cluster: Any = None,
    groups: Any = None,
    absorb: Any = None,
    singletons: str = "drop",
    weights: Any = None,
    offset: Any = None,
    time: Any = None,
    slopes: Any = None,
    instruments: str | None = None,
    later_values: Iterable[Any] = (),
    later_labels: Iterable[Any] = (),
) -> Design:
    """Turn a model's arguments into a Design. The `later` columns only enter the row mask.

    >>> design = build("y ~ x", {"y": [1, 2, None, 5], "x": [0, 1, 2, 4]})
    >>> design.names, design.sample.describe_dropped()
    (('Intercept', 'x'), '1 (1 missing y)')
    """
    frame = as_frame(data)
    sides = [*formulas.parse(formula), *(formulas.parse(instruments)[1:] if instruments else ())]
    read = [formulas.variables(side, frame) for side in sides]
    extras = {
        role: column(frame, spec, role)
        for role, spec in {"weights": weights, "offset": offset, "time": time}.items()
        if spec is not None
    }
    varying = label_columns(frame, slopes, "slopes")
    labels = {
        role: label_columns(frame, spec, role)
        for role, spec in {"cluster": cluster, "groups": groups, "absorb": absorb}.items()
    }
    sample = Sample.complete(
        frame,
        chain(
            *(found.values() for found in [*read, extras]), varying, _columns(frame, later_values)
        ),
        chain(*labels.values(), _columns(frame, later_labels)),
    )
    if "weights" in extras:
        if (numbers(sample.select(extras["weights"])) < 0).any():
            raise InputError(
                f"{extras['weights'].name!r} has negative weights. Correct or drop those rows."
            )
        sample = sample.without(extras["weights"].isin([0]).to_numpy(), "with zero weight")

    codes = {role: tuple(coded(sample.select(s)) for s in found) for role, found in labels.items()}
    if codes["absorb"]:
        before, sample = sample, _without_singletons(sample, codes["absorb"], singletons)
        if sample is not before:
            rows = before.select(sample.mask)
            codes = {role: tuple(g.take(rows) for g in found) for role, found in codes.items()}
    require_several(codes["cluster"] + codes["groups"])

    N = int(sample.mask.sum())
    left, right, *more = ({name: sample.select(s) for name, s in found.items()} for found in read)
    for side in sides if sample.dropped else ():
        formulas.refuse_terms_that_need_every_row(side)
    y, outcome = formulas.evaluate_outcome(sides[0], left, N)
    X, names = formulas.evaluate(sides[1], right, N, intercept=not codes["absorb"])
    if len(set(names)) < len(names):
        raise InputError(f"Two regressors have one name among {listing(names)}. Rename the column.")
    arrays: dict[str, Any] = {
        role: in_periods(sample.select(s))[0] if role == "time" else numbers(sample.select(s))
        for role, s in extras.items()
    }
    if instruments:
        Z, listed = formulas.evaluate(sides[2], more[0], N, intercept=not codes["absorb"])
        arrays |= {"instruments": Z, "instrument_names": tuple(listed)}
    if varying:
        arrays["slopes"] = np.column_stack([numbers(sample.select(s)) for s in varying])
    return Design(
        sample=sample,
        formula=formula,
        outcome=outcome,
        names=tuple(names),
        y=y,
        X=X,
        clusters=codes["cluster"],
        groups=codes["groups"] or codes["cluster"],
        absorb=codes["absorb"],
        slope_names=tuple(str(s.name) for s in varying),
        **arrays,
    )


def _columns(frame: pd.DataFrame, specs: Iterable[Any]) -> list[pd.Series]:
    return [column(frame, spec, "covariance") for spec in specs]
