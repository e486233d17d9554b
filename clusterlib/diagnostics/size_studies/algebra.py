"""A size study of OLS in one dimension of clusters, with nothing refitted."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import stats

from clusterlib.basics.arrays import blocks
from clusterlib.basics.display.progress import progress
from clusterlib.basics.grouping import Grouping
from clusterlib.diagnostics.comparison.kinds_of_method import Method, Wild

from .shocks import Serial, Source
from .trials import DRAWS, Cases, Results, Trials

# The wild bootstrap's interval is searched for in so many replications.
SEARCHED = 200


@dataclass(frozen=True, eq=False)
class ByAlgebra:
    trials: Trials
    methods: list[Method]
    sd: float | None  # of the weighted errors, if not that of the residuals
    serial: Serial | None

    def cases(
        self, correlations: list[float], reps: int, effect: float | None, rng: np.random.Generator
    ) -> tuple[Cases, Cases]:
        """The results under the null, and under the effect if there is one."""
        errors = [("shared", rho) for rho in correlations]
        if self.serial:
            errors += [("serial", rho) for rho in sorted({0.5, 0.9, round(self.serial.fitted, 2)})]
        under_null = self._run(dict.fromkeys(errors, 0.0), reps, rng, SEARCHED)
        scales = {each: self.sd or self._scale(under_null[*each, "iid"]) for each in errors}
        for (kind, rho, _), results in under_null.items():
            results.widths[:] *= scales[kind, rho]
        if effect is None:
            return under_null, {}
        return under_null, self._run({each: effect / scales[each] for each in errors}, reps, rng, 0)

    def _scale(self, iid: Results) -> float:
        """Effects may absorb part of the errors, so match the residuals' variance, not theirs."""
        estimate, (j,) = self.trials.null.estimate, self.trials.null.tested
        critical = stats.t.isf(self.trials.alpha / 2, estimate.residual_dof)
        return 2 * critical * np.sqrt(estimate.model_cov[j, j] / np.mean(iid.widths**2))

    def _run(
        self, effects: dict[tuple, float], reps: int, rng: np.random.Generator, searched: int
    ) -> Cases:
        """`effects` has the true coefficient for each kind of errors and correlation. They share
        their random numbers, so that chance blurs their differences less."""
        trials, N = self.trials, self.trials.null.estimate.N
        methods = [m for m in self.methods if trials.can_bootstrap or not isinstance(m, Wild)]
        rows, shared = Source.even(Grouping.of_rows(N)), Source.even(trials.null.clusters[0])
        draws, batches = DRAWS if trials.can_bootstrap else 0, defaultdict(list)
        for block in progress(blocks(reps, max(N, draws * trials.G)), "Testing"):
            count = block.stop - block.start
            noise, common = rows.normal(rng, count), shared.normal(rng, count)
            v = trials.multipliers(rng, count, draws)
            for (kind, rho), effect in effects.items():
                source, share, values = shared, rho, common
                if self.serial and kind == "serial":
                    source, share = self.serial.cells, self.serial.share
                    values = self.serial.paths(rng, rho, count)
                shocks = {source: np.sqrt(share) * values, rows: np.sqrt(1 - share) * noise}
                for method in methods:
                    results = trials.on(method, shocks, v, effect, searched - block.start)
                    batches[kind, rho, method.name].append(results)
        return {case: Results.joined(each) for case, each in batches.items()}

    def notes(self) -> tuple[str, ...]:
        (clusters,), z = self.trials.null.clusters, self.trials.null.z
        notes = [
            "The errors are normal, have one variance (after any weighting), and are independent "
            "across clusters. 'shared' errors are equally correlated within a cluster. Real "
            "errors that are skewed, or noisier in some clusters, can make any method do worse "
            "than it does here."
        ]
        if self.serial:
            notes.append(
                f"'serial' errors get {self.serial.share:.0%} of their variance from a shock to "
                "each cluster and period that follows an AR(1), and the rest from independent "
                "noise."
            )
        elif np.abs(clusters.sums(z)).max() < 1e-8 * np.linalg.norm(z):
            notes.append(
                "This model removes any shock that a whole cluster shares, so these correlations "
                "cannot affect the estimate. Give time= to study serial correlation."
            )
        if self.trials.can_bootstrap:
            notes.append(
                f"Each bootstrap has {DRAWS} draws, and its width rests on {SEARCHED} replications "
                "at most."
            )
        else:
            notes.append("The bootstraps are left out: there are too many clusters or dummies.")
        return tuple(notes)
