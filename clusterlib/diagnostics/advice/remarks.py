"""Two signs that a right standard error may not be enough. Neither changes the advice."""

import numpy as np
from scipy import stats

from clusterlib.basics.arrays import Array, settled
from clusterlib.basics.grouping import Grouping
from clusterlib.diagnostics.comparison.catalogue import CV1, HC1
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method
from clusterlib.regression.absorbed_slopes import plain

from .situation import Situation

# An interval below this share of the unclustered one's width is remarked on.
FAR_BELOW = 0.7


def remarks(situation: Situation, method: Method | None) -> dict[str, str]:
    """The remarks, under the doubt that each raises: about the "estimate", or about the
    "clusters"."""
    by_doubt = {}
    if is_staggered(situation):
        by_doubt["estimate"] = (
            "Units adopt this treatment at different dates. If its effect changes over time, this "
            "regression compares late adopters with units that are already treated, and may not "
            "estimate any average of the effects (Goodman-Bacon 2021). No standard error mends "
            "that."
        )
    if method and (share := _share_of_unclustered(situation, method)) < FAR_BELOW:
        by_doubt["clusters"] = (
            f"The clustered interval is only {share:.0%} as wide as the unclustered one. That is "
            "right if the estimate compares rows of one cluster, so that what they share cancels, "
            "as with pairs, or a state before and after. But it also happens by chance with few "
            "clusters, and when the clusters are the values of a discontinuity's running variable, "
            "on which one should not cluster (Kolesár and Rothe 2018). In those two cases, report "
            "the wider interval."
        )
    return by_doubt


def _share_of_unclustered(situation: Situation, method: Method) -> float:
    """The interval's width over HC1's. CV1 stands in for a method that has no standard error."""
    names = (situation.weakest_name,)
    is_formula = isinstance(method, Analytic) and len(situation.names) == 1
    tests = (
        each.run(situation.fit, names, None, 0) for each in (method if is_formula else CV1, HC1)
    )
    clustered, unclustered = (test.se * stats.t.isf(0.025, test.dof) for test in tests)
    return float(settled(clustered / unclustered))


def is_staggered(situation: Situation) -> bool:
    """Whether a tested dummy is switched on once in each unit, and not in all at one date."""
    design = situation.fit.estimate.design
    for name in set(situation.names) & set(design.names):
        x = design.column(name)
        is_on = x != 0
        if np.ptp(x[is_on]) > 0 or is_on.all():
            continue
        # A treatment stays on. An event study has several dummies, each on for one period.
        may_be_brief = len(design.names) > 2
        units = [*situation.fit.clusters, *plain(design.absorb)]
        units = [each for each in units if _switches(each, is_on).sum() > 1]
        periods = plain(tuple(design.named_groupings())) if units else ()
        for each in units:
            for on in (is_on, ~is_on):  # the dummy may mark the time before the treatment
                dates = [_dates_differ(each, one, on, may_be_brief) for one in periods]
                if True in dates and False not in dates:  # ages may differ, and the year not
                    return True
    return False


def _switches(units: Grouping, is_on: Array) -> Array:
    share = units.means(is_on)
    return (share > 0) & (share < 1)


def _dates_differ(
    units: Grouping, periods: Grouping, is_on: Array, may_be_brief: bool
) -> bool | None:
    """Whether units switch on at different dates. None if these are no periods in which the dummy
    is switched on once."""
    rows = _switches(units, is_on)[units.codes]
    units, periods, is_on = units.take(rows), periods.take(rows), is_on[rows]
    if not 3 <= periods.count <= len(is_on) / 2 or _switches(units & periods, is_on).any():
        return None
    first_on, last_on, last_off = np.full(units.count, np.inf), *np.full((2, units.count), -1.0)
    np.minimum.at(first_on, units.codes[is_on], periods.codes[is_on])
    np.maximum.at(last_on, units.codes[is_on], periods.codes[is_on])
    np.maximum.at(last_off, units.codes[~is_on], periods.codes[~is_on])
    stays_on = np.mean(last_off < first_on) >= 0.9
    is_brief = may_be_brief and periods.count >= 5 and np.array_equal(first_on, last_on)
    if not (stays_on or is_brief):
        return None
    has_both = _switches(periods, is_on).any()
    # An event study's own times explain the dummy, and say nothing about its dates.
    return bool(has_both) if has_both or stays_on else None
