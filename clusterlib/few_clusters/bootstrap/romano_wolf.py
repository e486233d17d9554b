"""Many tests at once, with the chance of any false rejection held at the level."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Axes, Restrictions, Seed, Weights
from clusterlib.basics.arrays import Array, require_memory, within_memory
from clusterlib.basics.display.figures import BLUE, GREY, axes, literal
from clusterlib.basics.display.progress import progress
from clusterlib.basics.display.summary import Displayed, Summary, p_text
from clusterlib.basics.display.table import Exported, Table
from clusterlib.basics.errors import InputError, listing, require_level, warn
from clusterlib.basics.grouping import Grouping, effective_number
from clusterlib.inference.fit import Fit, require_fit, testable
from clusterlib.inference.hypothesis import Hypothesis, in_words

from .layout import Layout
from .multipliers import Multipliers, advised_weights, as_integer
from .pvalues import bootstrap_pvalue, bootstrap_pvalues, can_support, resolution
from .wild import wild_test

# Below this many effective clusters it warns. docs/paper.md has the simulation behind that.
FEW_CLUSTERS = 12
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_LEVEL = re.compile(rf"\[(?:T\.)?{_NUMBER}\]|^{_NUMBER}$")
_BASE = re.compile(rf"Treatment\((?:reference=)?{_NUMBER}\)")


def step_down(t: Array, draws: Array) -> Array:
    """Adjusted p-values from q statistics and their q x reps draws (Romano and Wolf 2005).

    Each |t| is compared with the largest draw among its own and those of all smaller |t|. No
    p-value may then be less than that of a larger |t|.

    >>> step_down(np.array([1.0, 3]), np.array([[0.0, 2, 4, 0], [0, 0, 0, 5]]))
    array([0.5, 0.5])
    """
    order = np.argsort(np.abs(t), kind="stable")
    largest = np.fmax.accumulate(np.abs(draws[order]))
    each = bootstrap_pvalues(t[order], largest, "symmetric")
    adjusted = np.empty(len(t))
    adjusted[order] = np.maximum.accumulate(each[::-1])[::-1]
    return adjusted


@dataclass(frozen=True)
class _Shared(Multipliers):
    """Weights for the clusters of all the fits, of which one fit takes the `columns` it has."""

    seed: int
    columns: Array

    def draw(self, seed: Seed, cells: int) -> Iterator[Array]:
        return (v[:, self.columns] for v in super().draw(self.seed, max(cells, self.G)))


@dataclass(frozen=True, eq=False, repr=False)
class RomanoWolf(Exported, Displayed):
    """The result of `romano_wolf`.

    Attributes
    ----------
    title : str
        The heading of its summary.
    table : DataFrame
        A row for each test: its `estimate` and CV1 `se`, its own bootstrap `pvalue`, the `adjusted`
        one, and the simultaneous `lower` and `upper`.
    alpha : float
        The intervals together cover 1 - alpha.
    critical_value : float
        Each interval is the estimate plus or minus this many standard errors.
    multipliers : Multipliers
        The weights: their `name`, and the number of `reps`.
    notes : tuple of str
        The warnings that were given.
    hypothesis : str
        The hypothesis as text if all the tests have the same one, and otherwise empty.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> tests = cl.romano_wolf(fit, ["ses", "sector"], reps=999, seed=1)
    >>> print(f"{tests.critical_value:.1f}")
    2.2
    """

    title: str
    table: Table
    alpha: float
    critical_value: float
    multipliers: Multipliers
    notes: tuple[str, ...]
    hypothesis: str  # if all the tests have the same one

    def summary(self) -> Summary:
        weights, least = self.multipliers, resolution(self.multipliers.reps)
        facts = {"Each tests": self.hypothesis} if self.hypothesis else {}
        facts |= {
            "Statistic": "t, with the CV1 standard error (se)",
            "Draws": f"{weights.reps:,}, with a {weights.name.capitalize()} weight for each of "
            f"{weights.G:,} clusters",
            "Intervals": f"{100 * (1 - self.alpha):g}% for all together: the estimate plus or "
            f"minus {self.critical_value:.2f} se",
        }
        shown = {k: [p_text(p, least) for p in self.table[k]] for k in ("pvalue", "adjusted")}
        return Summary(self.title, facts, self.table.assign(**shown), self.notes)

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw the estimates and their simultaneous intervals.

        An event study's times go on the horizontal axis. The period that `C(t, Treatment(-1))`
        omits is a hollow dot.

        Parameters
        ----------
        ax : Axes, optional
            The Matplotlib axes to draw on. By default, new ones.
        title : str, optional
            The title, in place of the usual one.

        Returns
        -------
        Axes
            The figure's axes.

        Examples
        --------
        >>> import clusterlib as cl
        >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
        >>> tests = cl.romano_wolf(fit, ["ses", "sector"], reps=999, seed=1)
        >>> ax = tests.plot()
        """
        table, x = self.table, np.arange(len(self.table), dtype=float)
        labels = list(map(str, table.index))
        levels = [list(map("".join, _LEVEL.findall(label))) for label in labels]
        is_numbered = all(len(one) == 1 for one in levels) and len(np.unique(levels)) == len(x)
        ylabel = f"Estimate, with simultaneous {100 * (1 - self.alpha):g}% interval"
        ax = axes(title or literal(self.title), "", ylabel, ax)
        if is_numbered:
            x = np.array(levels, dtype=float).ravel()
            if base := _BASE.search(labels[0]):
                ax.plot(float(base[1]), 0, "o", color=BLUE, markerfacecolor="white", zorder=3)
            ax.set_xlabel(literal("".join(re.findall(r"C\((\w+)", labels[0])[:1])))
            ax.locator_params("x", integer=True)
        else:
            is_crowded = sum(map(len, labels)) > 60
            slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
            ax.set_xticks(x, map(literal, labels), **slant)
        ax.axhline(0, color=GREY, linewidth=1, linestyle=":")
        ax.vlines(x, table["lower"], table["upper"], color=BLUE, linewidth=2)
        ax.plot(x, table["estimate"], "o", color=BLUE)
        ax.margins(x=0.1)
        return ax


@within_memory
def romano_wolf(
    fits: Fit | Sequence[Fit] | Mapping[Any, Fit],
    name: Restrictions,
    *,
    reps: int = 9999,
    seed: Seed = None,
    alpha: float = 0.05,
    weights: Weights | None = None,
) -> RomanoWolf:
    """Adjust many tests for their number, and give intervals that hold all together.

    This is the step-down method of Romano and Wolf (2005), by the wild bootstrap. In each draw a
    cluster has one weight in all the fits, found by its label, so their samples may differ. The
    tests then keep their correlation, and if that is high the adjustment costs less power than
    Holm's.

    The p-values are from `wild_bootstrap`'s draws, with each null imposed if the model allows it.
    The intervals take their common critical value from the largest unrestricted $|t^*|$, so one may
    just hold zero when its adjusted p-value is just below `alpha`, or the reverse.

    Parameters
    ----------
    fits : Fit, or list or dict of Fit
        One fit, or several that are clustered on the same columns.
    name : str, list or dict
        A coefficient or a combination, a list of them, or a term such as "C(year)". Each is tested
        in each fit. A dict such as {"gap": "a - b"} gives them labels.
    reps : int, default 9999
        The number of random draws.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    alpha : float, default 0.05
        The level of the tests. Intervals cover 1 - alpha.
    weights : {"rademacher", "webb", "mammen"}, optional
        The bootstrap's weights. By default they are Webb's below 13 clusters, and otherwise
        Rademacher's.

    Returns
    -------
    RomanoWolf
        Its `table` has a row for each test, and `plot()` draws the intervals.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> tests = cl.romano_wolf(fit, ["ses = 3", "sector = 2"], seed=1)
    >>> tests.table[["pvalue", "adjusted"]].round(1)
                pvalue  adjusted
    test
    ses = 3        0.7       0.9
    sector = 2     0.8       0.9
    """
    require_level(alpha)
    tests = _family(fits, name)
    layouts = _layouts([fit for fit, _ in tests.values()])
    labels = Grouping.of([label for one in layouts for label in one.groups.labels], "labels")
    if len(set(map(str, labels.labels))) < labels.count:
        raise InputError("A cluster's label is a number in one fit and text in another.")
    places = np.split(labels.codes, np.cumsum([one.groups.count for one in layouts]))
    fewest = min(one.groups.count for one in layouts)
    name_of_weights = advised_weights(fewest) if weights is None else weights
    multipliers = Multipliers(name_of_weights, labels.count, reps)
    require_memory(reps, 4 * len(tests), "The bootstrap draws", "Lower reps.")
    seed = as_integer(seed)

    rows, under_null, unrestricted = [], [], []
    for i, (fit, null) in enumerate(progress(tests.values(), "Tests")):
        shared = _Shared(name_of_weights, labels.count, reps, seed, places[i])
        _, se, free = wild_test(layouts[i], null, shared, seed, restricted=False)
        t, draws = free(null.r)
        unrestricted.append(draws)
        if fit.estimate.linear or fit.estimate.constrained is not None:
            *_, restricted = wild_test(layouts[i], null, shared, seed)
            t, draws = restricted(null.r)
        rows.append(
            [null.R[0] @ fit.estimate.params, se, t, bootstrap_pvalue(t, draws, "symmetric")]
        )
        under_null.append(draws)

    index = pd.Index(list(tests), name="test", tupleize_cols=False)
    table = Table(rows, index, ["estimate", "se", "t", "pvalue"])
    adjusted = step_down(table.pop("t").to_numpy(), np.array(under_null))
    table["adjusted"] = np.maximum(adjusted, table["pvalue"])  # in case some draws failed
    critical = _critical_value(np.fmax.reduce(np.abs(unrestricted)), alpha)
    table["lower"], table["upper"] = (
        table["estimate"] + s * critical * table["se"] for s in (-1, 1)
    )
    notes = _doubts(layouts, {label: null for label, (_, null) in tests.items()})
    warn(*notes)
    (fit, null), *others = tests.values()
    shared_text = null.text if all(other.text == null.text for _, other in others) else ""
    title = fit.titled("Tests adjusted for their number, by Romano and Wolf")
    return RomanoWolf(title, table, alpha, critical, multipliers, notes, shared_text)


def _critical_value(largest: Array, alpha: float) -> float:
    largest = largest[~np.isnan(largest)]
    if not can_support(alpha, resolution(len(largest))):
        return np.inf
    return float(np.quantile(largest, 1 - alpha, method="higher"))


def _family(fits: Any, name: Restrictions) -> dict[Any, tuple[Fit, Hypothesis]]:
    """Each test by its label. The parts of a list are read one by one, so a, b and a - b may all
    be among them."""
    if isinstance(fits, Mapping):
        named = dict(fits)
    else:
        listed = list(fits) if isinstance(fits, Sequence) else [fits]
        for fit in listed:
            require_fit(fit)
        counts = Counter(fit.endog_names for fit in listed)
        named = {
            fit.endog_names if counts[fit.endog_names] == 1 else f"{fit.endog_names} ({i})": fit
            for i, fit in enumerate(listed, 1)
        }
    tests = {}
    for label, fit in named.items():
        for own_label, part in _parts(name):
            null = testable(fit, part)
            for row, value in zip(null.R, null.r, strict=True):
                text = in_words(row, fit.estimate.names) + (f" = {value:g}" if value else "")
                shown = own_label if own_label is not None and null.q == 1 else text
                tests[label, shown] = fit, Hypothesis(text, row[None], np.array([value]))
    if not tests:
        raise InputError("romano_wolf needs at least one fit and one coefficient.")
    if len(named) == 1 and not isinstance(fits, Mapping):
        return {text: test for (_, text), test in tests.items()}
    if len(tests) == len(named):
        return {label: test for (label, _), test in tests.items()}
    return {f"{label}: {text}": test for (label, text), test in tests.items()}


def _parts(name: Any) -> list[tuple[Any, Any]]:
    """Each hypothesis, after its label if it was given one. Numbers are weights of a single one."""
    if isinstance(name, Mapping) and not any(map(pd.api.types.is_number, name.values())):
        return list(name.items())
    is_list = isinstance(name, list | pd.Index) and np.asarray(name, object).ndim == 1
    parts = name if is_list and not any(map(pd.api.types.is_number, name)) else [name]
    return [(None, part) for part in parts]


def _layouts(fits: list[Fit]) -> list[Layout]:
    """Each fit's layout, with weights for the same dimension of clusters in all: the one that has
    fewest."""
    names = {tuple(sorted(fit.n_clusters)) for fit in fits}
    if len(names) > 1 or not fits[0].clusters:
        raise InputError(
            "romano_wolf needs fits that are all clustered on the same columns, but they have "
            f"{listing(sorted(' and '.join(each) or 'none' for each in names))}."
        )
    fewest = min((G, name) for fit in fits for name, G in fit.n_clusters.items())[1]
    return [
        replace(Layout.of(fit, None), groups=next(c for c in fit.clusters if c.name == fewest))
        for fit in fits
    ]


def _doubts(layouts: list[Layout], nulls: dict[Any, Hypothesis]) -> tuple[str, ...]:
    def effective(layout: Layout, null: Hypothesis) -> float:
        estimate = layout.estimate
        if estimate.regression is None:
            return layout.groups.count
        z = estimate.scores.x @ (null.R[0] @ estimate.bread)
        return effective_number(layout.groups.sums(z**2))

    worth = dict(zip(nulls, map(effective, layouts, nulls.values()), strict=True))
    weakest = min(worth, key=worth.__getitem__)
    if worth[weakest] >= FEW_CLUSTERS:
        return ()
    doubt = f"The test labelled {weakest!r} rests on about {worth[weakest]:.1f} effective clusters."
    if worth[weakest] < 2:
        return (f"{doubt} Neither its p-value nor its interval can be trusted. See cl.diagnose.",)
    return (
        f"{doubt} In simulations with so few, a family at the 5% level had a false rejection in up "
        "to 11% of samples, and an interval that missed in up to 16%. With two treated clusters "
        "the p-values never rejected. cl.diagnose gives a safer p-value for each test, which "
        "Holm's method can adjust.",
    )
