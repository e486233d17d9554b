"""A size study of any other fit: draw an outcome, fit the model again, and run each method."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import EstimationError, InputError, quietly
from clusterlib.covariance.choices.options import Options
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method
from clusterlib.inference.fit import Fit
from clusterlib.inference.prediction import fitted_index
from clusterlib.inputs.design.matrices import Design
from clusterlib.models.estimation.families import Family
from clusterlib.models.first_stage import endogenous, reduced_form

from .shocks import Source, equicorrelated, in_rows
from .trials import DRAWS, Cases, Results

# An interval that needs a search is found in this many replications.
SEARCHED_WIDTHS = 10


@dataclass(frozen=True, eq=False)
class ByRefits:
    fit: Fit
    name: str
    alpha: float
    methods: list[Method]
    sd: float | None = None  # of the weighted errors, if not that of the residuals
    unanswered: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        estimate = self.fit.estimate
        is_glm = estimate.response and isinstance(estimate.response.family, Family)
        if not (estimate.linear or (is_glm and estimate.regression)):
            raise InputError(
                f"size_study cannot draw outcomes for {estimate.model}. It takes linear models, "
                "2SLS, and pooled or GEE logit, probit and Poisson models."
            )

    def cases(
        self, correlations: list[float], reps: int, effect: float | None, rng: np.random.Generator
    ) -> tuple[Cases, Cases]:
        """The results under the null, and under the effect if there is one."""
        under_null: Cases = {}
        under_effect: Cases = {}
        for rho in correlations:
            under_null |= self.run(rho, reps, rng)
            under_effect |= {} if effect is None else self.run(rho, reps, rng, effect)
        return under_null, under_effect

    def run(self, rho: float, reps: int, rng: np.random.Generator, effect: float = 0) -> Cases:
        """The errors are equicorrelated. A method that gives no p-value gets NaN."""
        by_method = defaultdict(list)
        for i in progress(range(reps), "Refitting"):
            design = self._draw(rng, rho, effect)
            with quietly():
                outcomes = self._outcomes(design, rng, effect == 0 and i < SEARCHED_WIDTHS)
            for method in self.methods:
                by_method[method.name].append(outcomes.get(method.name, (np.nan,) * 3))
                self.unanswered[method.name] += method.name not in outcomes
        return {
            ("shared", rho, name): Results(*np.transpose(rows)) for name, rows in by_method.items()
        }

    def _outcomes(
        self, design: Design, rng: np.random.Generator, search: bool
    ) -> dict[str, tuple[float, float, float]]:
        outcomes = {}
        with suppress(EstimationError):
            estimate = self.fit.estimate.refit(design)
            fit = Fit.of(estimate, estimate.design.clusters, Options.checked(None, None, None))
            for method in self.methods if self.name in estimate.names else ():
                with suppress(EstimationError, InputError):
                    test = method.run(fit, (self.name,), DRAWS, rng)
                    wanted = search or isinstance(method, Analytic)
                    lower, upper = test.conf_int(self.alpha) if wanted else (np.nan, np.nan)
                    if not np.isnan(test.pvalue):
                        outcomes[method.name] = test.pvalue, upper - lower, fit.params[self.name]
        return outcomes

    # Drawing a sample in which the coefficient is `effect`.

    @cached_property
    def _design(self) -> Design:
        design = self.fit.estimate.design
        return replace(design, clusters=self.fit.clusters, drawn_rows=design.positions)

    @cached_property
    def _rows(self) -> Source:
        return Source.even(self._design.rows(*self.fit.clusters))

    def _normal(self, rng: np.random.Generator, rho: float) -> Array:
        clusters = sorted(self.fit.clusters, key=lambda dimension: dimension.name)
        pattern = equicorrelated(self._rows, list(map(Source.even, clusters)), rho)
        return in_rows(pattern(rng, 1))[:, 0]

    def _draw(self, rng: np.random.Generator, rho: float, effect: float) -> Design:
        if not self.fit.estimate.linear:
            return replace(self._design, y=self._counts(rng, rho, effect))
        design, (places, explained, root) = self._design, self._first_stages
        normal = np.column_stack([self._normal(rng, rho) for _ in range(len(root))])
        errors = (normal @ root).T / np.sqrt(design.weights_or_one)
        X = design.X.copy()
        X[:, places] = explained + errors[1:].T
        return replace(design, X=X, y=effect * X[:, design.names.index(self.name)] + errors[0])

    @cached_property
    def _first_stages(self) -> tuple[list[int], Array, Array]:
        """The endogenous columns, if any, the instruments' part of them, and a root of the
        covariance of the structural error and the first stages' errors."""
        estimate, design = self.fit.estimate, self._design
        columns = endogenous(estimate) if estimate.kind == "iv" else {}
        first_stages = [reduced_form(design, x) for x in columns.values()]
        left = np.array([each.resid for each in (estimate, *first_stages)])
        weighted = left * np.sqrt(design.weights_or_one)
        root = np.linalg.qr(weighted.T / np.sqrt(self.fit.df_resid))[1]
        root[:, 0] *= self.sd / abs(root[0, 0]) if self.sd else 1
        places = [design.names.index(name) for name in columns]
        return places, design.X[:, places] - left[1:].T, root * np.sign(np.diag(root))[:, None]

    def _counts(self, rng: np.random.Generator, rho: float, effect: float) -> Array:
        """Outcomes whose mean, over the clusters' shocks, is exactly the model's."""
        estimate, design = self.fit.estimate, self._design
        assert estimate.response is not None
        family, x = estimate.response.family, design.column(self.name)
        shift = (effect - self.fit.params[self.name]) * (x - x.mean())
        mean = family.mean(fitted_index(estimate) + shift)
        if family.latent_variance:  # a 0/1 outcome
            return 1.0 * (special.ndtr(self._normal(rng, rho)) < mean)
        # A lognormal factor of mean 1 that has the share rho of the variance at the average mean.
        sigma = np.sqrt(np.log1p(rho / (1 - rho) / mean.mean()))
        mean, places = mean * np.exp(sigma * self._normal(rng, 1) - sigma**2 / 2), self._rows.groups
        return rng.poisson(places.sums(mean))[places.codes].astype(float)

    def notes(self) -> tuple[str, ...]:
        estimate = self.fit.estimate
        if estimate.response is None:
            variance = "the given" if self.sd else "the residuals'"
            errors = f"The errors are normal, have {variance} variance, and share a shock."
        elif estimate.response.family.latent_variance:
            errors = "Outcomes have the model's mean. rho is the correlation of a latent normal."
        else:
            errors = "Counts have the model's mean. rho is a lognormal shock's share of variance."
        if estimate.kind == "iv":
            errors += " The instruments are as strong, and the regressors as endogenous, as fitted."
        if len(self.fit.clusters) > 1:
            errors += " The dimensions have equal parts of the shock."
        notes = [
            f"{errors} Real errors can make any method do worse than it does here.",
            f"Each bootstrap has {DRAWS} draws. Its width, and Anderson and Rubin's, "
            f"rests on {SEARCHED_WIDTHS} replications.",
        ]
        if failed := +self.unanswered:
            counts = "; ".join(f"{name} {count:,}" for name, count in failed.items())
            notes.append(f"Samples that gave no p-value are left out of the rates: {counts}.")
        return tuple(notes)
