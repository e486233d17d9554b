"""The covariance for a stratified cluster sample."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

import numpy as np

from clusterlib.basics.aliases import Column, Columns
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, listing, require_choice
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import sandwich
from clusterlib.covariance.variance import Variance
from clusterlib.inputs.columns.column_types import is_missing
from clusterlib.inputs.columns.labels import coded, label_column

from .base import Covariance, require_whole_units


def centred_in_strata(sums: Array, strata: Grouping, centre_single: bool) -> Array:
    """sqrt(n_h/(n_h - 1)) (s_g - mean_h s) for the score sums of the n_h PSUs in stratum h.

    A stratum with one PSU has no variation of its own. It adds nothing, unless `centre_single`
    measures it from the mean of all PSUs, which errs on the high side.

    >>> centred_in_strata(np.array([[1.0], [3.0]]), Grouping.of([0, 0], "h"), False) ** 2
    array([[2.],
           [2.]])
    """
    n, centres = strata.sizes, strata.means(sums)
    if centre_single:
        centres[n == 1] = sums.mean(axis=0)
    return (sums - centres[strata.codes]) * np.sqrt(n / np.maximum(n - 1, 1))[strata.codes, None]


@dataclass(frozen=True, eq=False)
class Survey(Covariance):
    r"""Choose the covariance for a stratified cluster sample.

    The meat is $\sum_h \frac{n_h}{n_h - 1} \sum_g (s_g - \bar s_h)(s_g - \bar s_h)'$, over strata
    $h$ with $n_h$ primary sampling units (PSUs) each. The degrees of freedom are PSUs minus strata.
    There is no finite-population correction.

    Sampling weights go to the model's `weights=`. A PSU whose rows were all dropped still counts in
    $n_h$, with a score of zero, so analyse a subpopulation by giving the other rows zero weight.

    Parameters
    ----------
    psu : str or array
        The primary sampling units. Their labels may repeat across strata.
    strata : str, list of str or array, optional
        The strata, if there are any.
    single_psu : {"refuse", "centre", "certainty"}, default "refuse"
        What to do about a stratum with one PSU: refuse it, centre it on the mean of all PSUs (which
        is conservative), or treat it as drawn with certainty (it then adds nothing).

    Examples
    --------
    >>> import clusterlib as cl
    >>> people = cl.datasets.load("nhanes")
    >>> design = cl.Survey("psu", strata="stratum")
    >>> fit = cl.ols("high_cholesterol ~ 1", people, weights="weight", cov=design)
    >>> print(f"{fit.params.item():.4f} ({fit.bse.item():.4f}), {fit.dof.item():.0f} dof")
    0.1121 (0.0054), 16 dof
    """

    name: ClassVar[str] = "survey"  # type: ignore[misc]
    collapses_when = "a regressor belongs to one PSU, as its dummy does"

    label_fields = ("psu", "strata")
    psu: Column
    strata: Columns = None
    _: KW_ONLY
    single_psu: Literal["refuse", "centre", "certainty"] = "refuse"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("single_psu=", self.single_psu, ["refuse", "centre", "certainty"])

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        sample = estimate.design.sample
        given = np.zeros(len(sample.frame)) if self.strata is None else self.strata
        labels = [
            label_column(sample.frame, self.psu, "psu"),
            label_column(sample.frame, given, "strata"),
        ]
        for values in labels:
            sample.require_complete(sample.select(values), sample.select(is_missing(values)))
        sampled = ~(is_missing(labels[0]) | is_missing(labels[1]))
        psus, strata = (coded(values[sampled]) for values in labels)
        cells = psus & strata
        by_psu = cells.within(strata)
        used = Grouping(psus.name, cells.codes[sample.mask[sampled]], cells.labels)
        require_whole_units(estimate, (used.take(np.arange(estimate.N)),))  # less any empty PSUs

        active = by_psu.sums(used.sizes) > 0
        single = strata.labels[active & (by_psu.sizes == 1)]
        if len(single) and self.single_psu == "refuse":
            raise InputError(
                f"Stratum {listing(single)} of {strata.name!r} has a single PSU, so its variance "
                "cannot be estimated. Merge it with a similar stratum, or give Survey "
                "single_psu='centre' or single_psu='certainty'."
            )
        G, H = int(np.count_nonzero(used.sizes)), int(active.sum())
        if G <= H:
            raise InputError(f"{G} PSUs in {H} strata leave no degrees of freedom.")
        sums = centred_in_strata(estimate.scores.sums(used), by_psu, self.single_psu == "centre")
        words = "n_h/(n_h-1) in each stratum"
        if len(single):
            words += f"; {len(single)} with a single PSU: {self.single_psu}"
        label = f"Survey ({G:,} PSUs of {psus.name} in {H:,} strata)"
        return Variance(sandwich(estimate.bread, sums), label, words, G - H)
