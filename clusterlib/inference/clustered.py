"""The cluster-robust covariances, CV0 to CV3, in any number of dimensions."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from ..covariance.sandwich import cv1_factor, multiway_terms, sandwich
from ..design.errors import EstimationError, InputError, listing, require_choice
from ..design.grouping import Grouping
from .covariances import Covariance, Variance, repaired
from .deletions import delete_each, lost_coefficients, singular_note
from .estimate import Estimate


@dataclass(frozen=True)
class Clustered(Covariance):
    """A cluster-robust covariance with its options. `cov="CV1"` is `cov=Clustered("CV1")`.

    V = c A (sum_g s_g s_g') A' for bread A and score sums s_g. CV0 has c = 1. CV1 has
    c = G/(G-1) x (N-1)/(N-K) in linear models and G/(G-1) in the others. CV2 first multiplies
    each cluster's residuals by (I - H_gg)^(-1/2), and CV3 is the jackknife,
    (G-1)/G sum_g (b_(g) - b)(b_(g) - b)' (Bell and McCaffrey 2002). Several dimensions are
    added and subtracted by inclusion and exclusion (Cameron, Gelbach and Miller 2011).

    Parameters
    ----------
    effects
        How CV1's K counts absorbed effects that are nested in the clusters: "nested" as one
        parameter, like Stata's xtreg, or "all" in full, like areg and a regression on dummies.
    singular
        Whether CV3 should "keep" or "drop" a deletion that leaves a coefficient unidentified.
    negative
        The remedy for a multi-way matrix with a negative eigenvalue: "repair" sets it to zero
        and "raw" leaves it. Two others apply whatever the eigenvalues: "largest" reports the
        largest of the multi-way and one-way standard errors, and "omit" subtracts nothing.
    factor
        "each" gives every multi-way CV1 term its own G, and "min" the smallest, as ivreg2 does.

    >>> import clusterlib as cl
    >>> firms = cl.datasets.load("petersen")
    >>> fit = cl.ols("y ~ x", firms, cluster=["firm", "year"], cov=cl.Clustered(negative="raw"))
    >>> print(fit.bse["x"].round(4))
    0.0536
    """

    uses_clusters: ClassVar[bool] = True
    NAMES: ClassVar[tuple[str, ...]] = ("CV0", "CV1", "CV2", "CV3")

    name: str = "CV1"
    _: KW_ONLY
    effects: str = "nested"
    singular: str = "keep"
    negative: str = "repair"
    factor: str = "each"

    def __post_init__(self) -> None:
        require_choice("cluster-robust covariance", self.name, self.NAMES)
        require_choice("effects=", self.effects, ["nested", "all"])
        require_choice("singular=", self.singular, ["keep", "drop"])
        require_choice("negative=", self.negative, ["repair", "raw", "largest", "omit"])
        require_choice("factor=", self.factor, ["each", "min"])
        if self.name != "CV3" and self.singular == "drop":
            raise InputError(f"singular='drop' is an option of CV3, not of {self.name}.")
        if self.name != "CV1" and (self.effects, self.factor) != ("nested", "each"):
            raise InputError(f"effects= and factor= are options of CV1, not of {self.name}.")

    def parameters(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> int:
        """The K of the CV1 factor. Nonlinear models take K = 1, which leaves G/(G-1)."""
        if not estimate.linear:
            return 1
        absorbed = estimate.regression.effects if estimate.regression else None
        nested = absorbed.nested_in(clusters) if absorbed and self.effects == "nested" else None
        return estimate.K - (nested.rank - 1 if nested else 0)

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        estimate.require_whole_units(clusters)
        ways = len(clusters)
        if self.name == "CV2":
            if ways > 1:
                raise InputError("CV2 is defined for one dimension of clusters. Use CV1 or CV3.")
            return _adjusted(estimate, clusters[0], -0.5, "CV2 (cluster-robust)")
        signed = list(multiway_terms(clusters))[: ways if self.negative == "omit" else None]
        K = self.parameters(estimate, clusters) if self.name == "CV1" else 0
        fewest = min(dimension.count for dimension in clusters)
        terms = [self._one_way(estimate, cells, K, fewest) for _, cells in signed]

        formula, factors = terms[0].label, ", ".join(term.factor for term in terms)
        words = f"{formula} = {factors}" if terms[0].factor else formula
        if K > 1 and estimate.design.absorb:
            words += f", with K = {K:,}"
        dof = min(term.dof for term in terms[:ways])
        notes = tuple(note for term in terms[:ways] for note in term.notes)
        if ways == 1:
            return Variance(terms[0].matrix, f"{self.name} (cluster-robust)", words, dof, notes)

        V = np.sum([sign * t.matrix for (sign, _), t in zip(signed, terms, strict=True)], axis=0)
        label = f"{self.name} ({ways}-way cluster-robust)"
        if self.negative == "largest":
            one_way = tuple(term.matrix for term in terms[:ways])
            return Variance(V, f"{label}, or one-way if larger", words, dof, notes, one_way)
        if self.negative == "omit":
            label += ", with nothing subtracted"
        return repaired(Variance(V, label, words, dof, notes), estimate, raw=self.negative == "raw")

    def _one_way(self, estimate: Estimate, cells: Grouping, K: int, fewest: int) -> Variance:
        """One term, with its factor's formula as the label."""
        G = cells.count
        if self.name == "CV3":
            return self._jackknife(estimate, cells)
        V = sandwich(estimate.bread, estimate.scores.sums(cells))
        if self.name == "CV0":
            return Variance(V, "none", "", G - 1)
        c = cv1_factor(fewest if self.factor == "min" else G, estimate.N, K)
        formula = "G/(G-1) x (N-1)/(N-K)" if estimate.linear else "G/(G-1)"
        return Variance(c * V, formula, f"{c:.4f}", G - 1)

    def _jackknife(self, estimate: Estimate, cells: Grouping) -> Variance:
        deletions = delete_each(estimate, cells)
        shifts, notes = deletions.shifts, []
        if deletions.failed.any() and self.singular == "keep":
            raise EstimationError(
                f"There is no estimate without cluster {listing(cells.labels[deletions.failed])}"
                f" of {cells.name!r}. cl.Clustered('CV3', singular='drop') leaves those out."
            )
        if deletions.singular.any():
            treatment = (
                "CV3 keeps these deletions. Its standard errors for those coefficients depend on "
                "how they are coded; cl.Clustered('CV3', singular='drop') leaves them out."
            )
            if self.singular == "drop":
                shifts, treatment = shifts[~deletions.singular], "CV3 leaves these deletions out."
            notes.append(f"{singular_note(estimate, cells, deletions.lost)} {treatment}")
        if (G := len(shifts)) < 2:
            raise EstimationError(
                f"Only {G} deletions of {cells.name!r} are not singular. Keep the singular ones, "
                "or give cluster dummies to absorb= and not to the formula."
            )
        c = (G - 1) / G
        return Variance(c * shifts.T @ shifts, "(G-1)/G", f"{c:.4f}", G - 1, tuple(notes))


class ManclDeRouen(Covariance):
    """Residuals times (I - H_gg)^-1, with no factor (Mancl and DeRouen 2001). For GEE it is the
    jackknife after one step from the full-sample estimate, which spares the refits."""

    name = "mancl-derouen"
    uses_clusters = True

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        if len(clusters) > 1:
            raise InputError("Mancl-DeRouen is defined for one dimension of clusters. Use CV3.")
        return _adjusted(estimate, clusters[0], -1, "Mancl-DeRouen (cluster-robust)")


def _adjusted(estimate: Estimate, clusters: Grouping, power: float, label: str) -> Variance:
    scores = estimate.hat(clusters).scores(estimate.scores.u, power)[:, : estimate.bread.shape[1]]
    lost, notes = lost_coefficients(estimate, clusters), []
    if lost.any():
        notes.append(
            f"{singular_note(estimate, clusters, lost)} Their standard errors are too small."
        )
    V, factor = sandwich(estimate.bread, scores), f"residuals times (I - H_gg)^{power:g}"
    return Variance(V, label, factor, clusters.count - 1, tuple(notes))
