"""The choices CV0 to CV3, in any number of dimensions. `covariance/` has their formulas."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from clusterlib.basics.errors import EstimationError, InputError, listing, require_choice
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.cv1 import cv0, cv1, cv1_factor, cv1_parameters, fixest_parameters
from clusterlib.covariance.cv2 import adjusted_scores, cv2
from clusterlib.covariance.cv3 import cv3
from clusterlib.covariance.deletions import delete_each, lost_coefficients, singular_note
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import multiway_terms, sandwich
from clusterlib.covariance.variance import Variance, repaired

from .base import Covariance, require_whole_units


@dataclass(frozen=True)
class Clustered(Covariance):
    r"""Choose a cluster-robust covariance, CV0 to CV3, with its options.

    `cov="CV1"` is short for `cov=cl.Clustered("CV1")`. The covariance is
    $V = c A (\sum_g s_g s_g') A'$ for bread $A$ and score sums $s_g$. CV0 has $c = 1$. CV1 has
    $c = \frac{G}{G-1} \frac{N-1}{N-K}$ in linear models and $G/(G-1)$ in the others. CV2 first
    multiplies each cluster's residuals by $(I - H_{gg})^{-1/2}$, and CV3 is the jackknife,
    $\frac{G-1}{G} \sum_g (b_{(g)} - b)(b_{(g)} - b)'$ (Bell and McCaffrey 2002). Several dimensions
    are added and subtracted by inclusion and exclusion (Cameron, Gelbach and Miller 2011).

    Parameters
    ----------
    name : {"CV0", "CV1", "CV2", "CV3"}, default "CV1"
        The estimator.
    effects : {"nested", "all", "fixest"}, default "nested"
        How CV1's K counts absorbed effects that are nested in the clusters: "nested" as one
        parameter, like Stata's xtreg, or "all" in full, like areg and a regression on dummies.
        "fixest" is like "nested", but counts the other effects' levels, and not their rank.
    singular : {"keep", "drop"}, default "keep"
        Whether CV3 should "keep" or "drop" a deletion that leaves a coefficient unidentified.
    negative : {"repair", "raw", "largest", "omit"}, default "repair"
        The remedy for a multi-way matrix with a negative eigenvalue: "repair" sets it to zero and
        "raw" leaves it. Two others apply whatever the eigenvalues: "largest" reports the largest of
        the multi-way and one-way standard errors, and "omit" subtracts nothing.
    factor : {"each", "min"}, default "each"
        "each" gives every multi-way CV1 term its own G, and "min" the smallest, as ivreg2 does.

    Examples
    --------
    >>> import clusterlib as cl
    >>> firms = cl.datasets.load("petersen")
    >>> fit = cl.ols("y ~ x", firms, cluster=["firm", "year"], cov=cl.Clustered(negative="raw"))
    >>> print(fit.bse["x"].round(4))
    0.0536
    """

    uses_clusters: ClassVar[bool] = True
    NAMES: ClassVar[tuple[str, ...]] = ("CV0", "CV1", "CV2", "CV3")

    name: Literal["CV0", "CV1", "CV2", "CV3"] = "CV1"
    _: KW_ONLY
    effects: Literal["nested", "all", "fixest"] = "nested"
    singular: Literal["keep", "drop"] = "keep"
    negative: Literal["repair", "raw", "largest", "omit"] = "repair"
    factor: Literal["each", "min"] = "each"

    def __post_init__(self) -> None:
        require_choice("cluster-robust covariance", self.name, self.NAMES)
        require_choice("effects=", self.effects, ["nested", "all", "fixest"])
        require_choice("singular=", self.singular, ["keep", "drop"])
        require_choice("negative=", self.negative, ["repair", "raw", "largest", "omit"])
        require_choice("factor=", self.factor, ["each", "min"])
        if self.name != "CV3" and self.singular == "drop":
            raise InputError(f"singular='drop' is an option of CV3, not of {self.name}.")
        if self.name != "CV1" and (self.effects, self.factor) != ("nested", "each"):
            raise InputError(f"effects= and factor= are options of CV1, not of {self.name}.")

    @property
    def collapses_when(self) -> str:  # type: ignore[override]
        """The usual causes of a variance that is far too small. CV2 and CV3 warn by themselves."""
        if self.name in ("CV2", "CV3"):
            return ""
        return (
            "a regressor belongs to one cluster, as a cluster's dummy or a lone treatment does. "
            "Absorb dummies that are only controls. For a treatment, ask cl.diagnose"
        )

    def parameters(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> int:
        """The K of the CV1 factor."""
        if self.effects == "fixest":
            return fixest_parameters(estimate, clusters)
        return cv1_parameters(estimate, clusters if self.effects == "nested" else ())

    def _counts(
        self, estimate: Estimate, cells: Grouping, clusters: tuple[Grouping, ...]
    ) -> tuple[int, int]:
        """CV1's G and K, in the one-way term for these cells."""
        G = min(each.count for each in clusters) if self.factor == "min" else cells.count
        return G, self.parameters(estimate, clusters)

    def cv1_factor(
        self, estimate: Estimate, cells: Grouping, clusters: tuple[Grouping, ...]
    ) -> float:
        """CV1's factor c, in the one-way term for these cells."""
        G, K = self._counts(estimate, cells, clusters)
        return cv1_factor(G, estimate.N, K)

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        require_whole_units(estimate, clusters)
        if len(clusters) > 1:
            return self._multiway(estimate, clusters)
        term = self._term(estimate, clusters[0], clusters)
        words = self._factor_in_words(estimate, clusters, [term])
        return replace(term, label=f"{self.name} (cluster-robust)", factor=words)

    def _term(
        self, estimate: Estimate, cells: Grouping, clusters: tuple[Grouping, ...]
    ) -> Variance:
        """The one-way matrix for these cells. Its label is its factor's formula."""
        dof = cells.count - 1
        if self.name == "CV0":
            return Variance(cv0(estimate, cells), "none", "", dof)
        if self.name == "CV1":
            G, K = self._counts(estimate, cells, clusters)
            V, c = cv1(estimate, cells, G, K), cv1_factor(G, estimate.N, K)
            formula = "G/(G-1) x (N-1)/(N-K)" if estimate.linear else "G/(G-1)"
            return Variance(V, formula, f"{c:.4f}", dof)
        if self.name == "CV2":
            V, formula = cv2(estimate, cells), "residuals times (I - H_gg)^-0.5"
            return Variance(V, formula, "", dof, _too_small(estimate, cells))
        return self._jackknife(estimate, cells)

    def _jackknife(self, estimate: Estimate, cells: Grouping) -> Variance:
        deletions = delete_each(estimate, cells)
        shifts, notes = deletions.shifts, []
        if deletions.failed.any() and self.singular == "keep":
            raise EstimationError(
                f"There is no estimate without cluster {listing(cells.labels[deletions.failed])}"
                f" of {cells.name!r}. If two others have one, cl.Clustered('CV3', singular='drop') "
                "leaves those out."
            )
        if deletions.singular.any():
            treatment = (
                "CV3 keeps these deletions. Its standard errors for those coefficients depend on "
                "how they are coded"
            )
            can_drop = np.sum(~deletions.singular) >= 2
            treatment += (
                "; cl.Clustered('CV3', singular='drop') leaves them out." if can_drop else "."
            )
            if self.singular == "drop":
                shifts, treatment = shifts[~deletions.singular], "CV3 leaves these deletions out."
            notes.append(f"{singular_note(estimate, cells, deletions.lost)} {treatment}")
        if (G := len(shifts)) < 2:
            raise EstimationError(
                f"Only {G} deletions of {cells.name!r} are not singular. Keep the singular ones, "
                "or absorb the clusters' own dummies and trends, as in 'y ~ x | state[year]'."
            )
        return Variance(cv3(shifts), "(G-1)/G", f"{(G - 1) / G:.4f}", G - 1, tuple(notes))

    def _multiway(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        if self.name == "CV2":
            raise InputError("CV2 is defined for one dimension of clusters. Use CV1 or CV3.")
        ways, signed = len(clusters), list(multiway_terms(clusters))
        if self.negative == "omit":
            signed = signed[:ways]
        terms = [self._term(estimate, cells, clusters) for _, cells in signed]
        one_way = terms[:ways]
        total = Variance(
            np.sum([sign * t.matrix for (sign, _), t in zip(signed, terms, strict=True)], axis=0),
            label=f"{self.name} ({ways}-way cluster-robust)",
            factor=self._factor_in_words(estimate, clusters, terms),
            dof=min(term.dof for term in one_way),
            notes=tuple(note for term in one_way for note in term.notes),
        )
        if self.negative == "largest":
            rivals = tuple(term.matrix for term in one_way)
            return replace(total, label=f"{total.label}, or one-way if larger", rivals=rivals)
        if self.negative == "omit":
            total = replace(total, label=f"{total.label}, with nothing subtracted")
        return repaired(total, estimate, raw=self.negative == "raw")

    def _factor_in_words(
        self, estimate: Estimate, clusters: tuple[Grouping, ...], terms: list[Variance]
    ) -> str:
        words = terms[0].label
        if terms[0].factor:
            words += " = " + ", ".join(term.factor for term in terms)
        if self.name == "CV1" and estimate.design.absorb and estimate.linear:
            words += f", with K = {self.parameters(estimate, clusters):,}"
        return words


class ManclDeRouen(Covariance):
    """Residuals times (I - H_gg)^-1, with no factor (Mancl and DeRouen 2001). For GEE it is the
    jackknife after one step from the full-sample estimate, which spares the refits."""

    name = "mancl-derouen"
    uses_clusters = True

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        if len(clusters) > 1:
            raise InputError("Mancl-DeRouen is defined for one dimension of clusters. Use CV3.")
        (cells,) = clusters
        V = sandwich(estimate.bread, adjusted_scores(estimate, cells, power=-1))
        label, factor = "Mancl-DeRouen (cluster-robust)", "residuals times (I - H_gg)^-1"
        return Variance(V, label, factor, cells.count - 1, _too_small(estimate, cells))


def _too_small(estimate: Estimate, clusters: Grouping) -> tuple[str, ...]:
    """A cluster that alone decides a coefficient has no residual left to scale up."""
    if not (lost := lost_coefficients(estimate, clusters)).any():
        return ()
    return (f"{singular_note(estimate, clusters, lost)} Their standard errors are too small.",)
