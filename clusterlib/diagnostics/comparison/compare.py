"""One coefficient under every method that applies to it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field

from clusterlib.basics.aliases import Axes, Restrictions, Seed
from clusterlib.basics.display.figures import intervals, literal
from clusterlib.basics.display.progress import progress
from clusterlib.basics.display.summary import Displayed, Summary, hull, interval, number, p_text
from clusterlib.basics.display.table import Exported, Table
from clusterlib.basics.errors import (
    EstimationError,
    InputError,
    ResultWarning,
    require_count,
    require_level,
)
from clusterlib.inference.combinations import as_coefficient
from clusterlib.inference.fit import Fit

from .catalogue import as_fitted, methods_for, suited
from .kinds_of_method import Analytic, Method, Names, Pairs, Wild

COLUMNS = ["estimate", "se", "dof", "pvalue", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Exported, Displayed):
    """The result of `compare`.

    Attributes
    ----------
    fit : Fit
        The fit that it was made from.
    name : str
        The coefficient or combination.
    alpha : float
        The intervals cover 1 - alpha.
    table : DataFrame
        A row for each method, with its `estimate`, `se`, `dof`, `pvalue`, `lower` and `upper`.
    notes : tuple of str
        The methods' warnings, and why any was left out.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> methods = cl.compare(fit, "sector", reps=0)
    >>> list(methods.table.columns)
    ['estimate', 'se', 'dof', 'pvalue', 'lower', 'upper']
    """

    fit: Fit
    name: str
    alpha: float
    table: Table
    notes: tuple[str, ...]
    _printed: dict[str, str] = field(default_factory=dict)  # the p-values

    def summary(self) -> Summary:
        table = self.table.assign(pvalue=[self._printed[method] for method in self.table.index])
        if "estimate" not in table:
            return Summary(self.fit.titled("The joint test by each method"), {}, table, self.notes)
        facts = {
            "Estimate": number(self.fit.params[self.name]),
            "Clusters": self.fit.describe_clusters(),
            "Intervals": f"{100 * (1 - self.alpha):g}%",
        }
        title = self.fit.titled(f"{self.name} under each method")
        return Summary(title, facts, table.drop(columns="estimate"), self.notes)

    def plot(self, ax: Axes | None = None, title: str | None = None) -> Axes:
        """Draw each method's interval.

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
        >>> methods = cl.compare(fit, "sector", reps=0)
        >>> ax = methods.plot()
        """
        if "estimate" not in self.table:
            raise InputError("A joint test has no intervals to draw.")
        title = title or f"How the interval for {literal(self.name)} depends on the method"
        xlabel = f"Coefficient on {literal(self.name)}, with {100 * (1 - self.alpha):g}% interval"
        return intervals(self.table, self.fit.titled(title), xlabel, ax)


def compare(
    fit: Fit, name: Restrictions, *, alpha: float = 0.05, reps: int | None = None, seed: Seed = None
) -> Comparison:
    """Show one coefficient's standard error, p-value and interval under every method that applies.

    The wild bootstrap uses Webb weights below 13 clusters. A method's warnings become notes. An
    Anderson-Rubin interval runs from the least to the greatest value in its set.

    Parameters
    ----------
    fit : Fit
        The result of a model, such as `cl.ols`.
    name : str or dict
        A coefficient, or a combination such as "a - b" or {"a": 1, "b": -1}.
    alpha : float, default 0.05
        The level of the tests. Intervals cover 1 - alpha.
    reps : int, optional
        The number of bootstrap draws. Methods that refit the model many times are left out unless
        it is given, and 0 leaves out every bootstrap.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.

    Returns
    -------
    Comparison
        Its `table` has a row for each method, and `plot()` draws their intervals.

    Examples
    --------
    >>> import clusterlib as cl
    >>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
    >>> cl.compare(fit, "sector", reps=0).table["se"].round(3).head(3)
    method
    iid            0.152
    HC1            0.155
    CV1, normal    0.317
    Name: se, dtype: float64
    """
    fit, j = as_coefficient(fit, name)
    names = (fit.estimate.names[j],)
    require_level(alpha)
    if reps:
        require_count("reps", reps, 2)
    return comparison_of(shown_methods(fit, names, reps), fit, names, alpha, reps, seed)


def shown_methods(fit: Fit, names: Names, reps: int | None) -> list[Method]:
    """The methods of the table, among which is always the fit's own inference."""

    def is_wanted(method: Method) -> bool:
        if not method.listed or (reps == 0 and isinstance(method, Pairs | Wild)):
            return False
        return bool(reps) or not method.refits(fit)

    methods, own = list(filter(is_wanted, methods_for(fit, names))), as_fitted(fit)
    if any(isinstance(method, Analytic) and method.is_that_of(fit) for method in methods):
        return methods
    return methods + suited([own], fit, names)


def comparison_of(
    methods: list[Method], fit: Fit, names: Names, alpha: float, reps: int | None, seed: Seed
) -> Comparison:
    """A joint test has no estimate and no interval, so its table has only `dof` and `pvalue`."""
    rows, printed, notes, estimate = {}, {}, {}, fit.params[names[0]]
    for method in progress(methods, "Methods"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ResultWarning)
            try:
                test = method.run(fit, names, reps, seed)
                pieces = test.pieces(alpha)
                rows[method.name] = [estimate, test.se, test.dof, test.pvalue, *hull(pieces)]
                printed[method.name] = p_text(test.pvalue, test.resolution)
                if len(pieces) > 1:
                    parts = " and ".join(interval(*piece) for piece in pieces)
                    notes[method.name] = f"{method.name}: the set has a gap. It is {parts}."
            except (InputError, EstimationError) as error:
                notes[str(error)] = f"{method.name} is left out. {error}"
        for warning in caught:
            notes.setdefault(str(warning.message), f"{method.name}: {warning.message}")
    table = Table.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("method")
    table = table if len(names) == 1 else table[["dof", "pvalue"]]
    return Comparison(fit, ", ".join(names), alpha, table, tuple(notes.values()), printed)
