"""The covariance for rows that describe pairs."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Column
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, require_choice
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.variance import Variance, repaired
from clusterlib.inputs.columns.labels import coded

from .base import Covariance
from .unclustered import require_row_scores

FEW_MEMBERS = 50


def dyadic_meat(scores: Array, first: Grouping, second: Grouping) -> Array:
    """sum_ij s_i s_j' over the rows that share a member (Fafchamps and Gubert 2007).

    With U_m the sum of the scores of member m's rows, sum_m U_m U_m' counts two rows once for each
    member that they share. Rows of one pair share two, so the pairs' sums are taken off once.

    >>> a, b = (Grouping("m", np.array(codes), np.arange(3)) for codes in ([0, 0], [1, 2]))
    >>> dyadic_meat(np.ones((2, 1)), a, b)
    array([[4.]])
    """
    is_pair = 1.0 * (first.codes != second.codes)  # and not one member with itself
    members = first.sums(scores) + second.sums(scores, is_pair)
    low, high = np.sort([first.codes, second.codes], axis=0)
    pairs = Grouping.of(low.astype(np.int64) * first.count + high, "pair").sums(scores, is_pair)
    return members.T @ members - pairs.T @ pairs


@dataclass(frozen=True, eq=False)
class Dyadic(Covariance):
    """Choose the covariance for rows that are pairs, such as trade between two countries.

    Rows that share a member, in either column, may be correlated (Fafchamps and Gubert 2007;
    Aronow, Samii and Assenova 2015). Two-way clustering would miss the link between a country's
    exports and its imports. There is no small-sample factor, and tests use t(members - 1). They
    reject too often with few members: below 50 there is a warning.

    Parameters
    ----------
    first : str or array
        Each pair's first member.
    second : str or array
        Its second member, from the same set of labels.
    negative : {"repair", "raw"}, default "repair"
        Whether to set a negative eigenvalue to zero, or to leave the matrix as it is.

    Examples
    --------
    >>> import numpy as np
    >>> import clusterlib as cl
    >>> a, b = np.triu_indices(60, 1)
    >>> size = np.random.default_rng(0).normal(size=60)
    >>> trade = {"a": a, "b": b, "y": size[a] + size[b]}
    >>> print(cl.ols("y ~ 1", trade, cov=cl.Dyadic("a", "b")).variance.label)
    Dyadic (60 members of a and b)
    """

    name: ClassVar[str] = "Dyadic"  # type: ignore[misc]
    collapses_when = "a regressor belongs to one member, as its dummy does"

    label_fields = ("first", "second")
    first: Column
    second: Column
    _: KW_ONLY
    negative: Literal["repair", "raw"] = "repair"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("negative=", self.negative, ["repair", "raw"])

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        require_row_scores(estimate, "cl.Dyadic")
        sample = estimate.design.sample
        sides = [sample.column(spec, "member").astype(object) for spec in self.labels]
        names = " and ".join(str(side.name) for side in sides)
        members = coded(pd.concat(sides).infer_objects().rename(names))
        first, second = (replace(members, codes=half) for half in members.codes.reshape(2, -1))
        if members.count < 4:
            raise InputError(f"{names} have {members.count} members, so all rows are related.")

        notes = []
        if not set(first.codes) & set(second.codes):
            notes.append(
                f"No label is in both {names}. If they are the same members, spell them alike."
            )
        if members.count < FEW_MEMBERS:
            notes.append(f"With {members.count} members, dyadic tests reject too often.")
        V = estimate.bread @ dyadic_meat(estimate.scores.rows(), first, second) @ estimate.bread.T
        label = f"Dyadic ({members.count:,} members of {names})"
        variance = Variance(V, label, "none", members.count - 1, tuple(notes))
        return repaired(variance, estimate, raw=self.negative == "raw")
