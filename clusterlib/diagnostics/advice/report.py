"""The paragraph for a paper."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clusterlib.basics.display.summary import interval, number
from clusterlib.diagnostics.comparison.catalogue import SECOND_OPINIONS, suited
from clusterlib.diagnostics.comparison.kinds_of_method import Method, Outcome, Wild
from clusterlib.diagnostics.leverage import Leverage
from clusterlib.inference.fit import Fit

from .calibrated import Calibrated
from .choice import Advice, attempt, is_quick, is_strong_enough
from .situation import Situation

# Beyond this many clusters a bootstrap takes too long for a second opinion.
MOST_DRAWN = 2000


@dataclass(frozen=True)
class Report:
    """`test` is the advised method's result. There is no `leverage` if it would take long.
    `as_given` is the fit before any combination was made into a coefficient."""

    as_given: Fit
    situation: Situation
    advice: Advice
    test: Outcome
    leverage: Leverage | None
    seed: int
    alpha: float

    def __str__(self) -> str:
        sentences = [*self._design(), *self._first_stage()]
        if (method := self.advice.method) is None:
            sentences.append(
                "None of the cluster-robust tests that we considered can be relied on in this "
                "design, so we report no p-value."
            )
        else:
            sentences += [*self._result(method), *self._other_methods(method)]
        return " ".join([*sentences, *self._deletions(), *self._own_covariance()])

    def _design(self) -> Iterator[str]:
        situation, fit, names = self.situation, self.situation.fit, self.situation.names
        model, rows = fit.estimate.model, f"from {fit.nobs:,} observations{fit.titled('')}"
        if len(names) > 1:
            listed = ", ".join(names)
            yield f"We test that the coefficients on {listed} ({model}) are all zero, {rows}."
        else:
            estimate = number(fit.params[names[0]])
            yield f"The estimate for {names[0]} ({model}) is {estimate}, {rows}."
        dimensions = " and by ".join(
            f"{each.name} ({each.count:,} clusters of {_sizes(each.sizes)} observations)"
            for each in fit.clusters
        )
        yield f"We cluster by {dimensions}."
        if (shares := situation.treated_shares) is not None and len(names) == 1:
            yield (
                f"There are rows in which {names[0]} is 1 in {np.count_nonzero(shares):,} of the "
                f"clusters of {situation.weakest.name}."
            )
        yield (
            f"For {situation.weakest_name if len(names) > 1 else 'this estimate'} there are "
            f"{situation.effective:.1f} effective clusters (Carter, Schnepel and Steigerwald 2017)."
        )

    def _first_stage(self) -> Iterator[str]:
        is_iv, cov = self.as_given.estimate.kind == "iv", self.situation.for_the_first_stage.cov
        if is_iv and (statistics := self.situation.first_stage_f(self.as_given)) is not None:
            kind = str(statistics.name).removesuffix("_F")
            each = ", and ".join(f"{F:.1f} for {name}" for name, F in statistics.items())
            yield f"With {cov.name}, the {kind} first-stage F is {each}."

    def _result(self, method: Method) -> Iterator[str]:
        yield (
            f"We use {self._in_words(method, self.test)}. This method was chosen from the design "
            "and the residuals, without regard to any p-value."
        )
        if len(self.situation.names) > 1:
            yield f"The joint p-value is {_pvalue(self.test.pvalue)}."
            return
        pieces = [f"from {interval(*piece)}" for piece in self.test.pieces(self.alpha)]
        limits = f"runs {' and '.join(pieces)}" if pieces else "is empty"
        kind = "interval" if len(pieces) == 1 else "set"
        yield (
            f"The p-value for a true value of zero is {_pvalue(self.test.pvalue)}, and the "
            f"{100 * (1 - self.alpha):g}% confidence {kind} {limits}."
        )

    def _in_words(self, method: Method, test: Outcome) -> str:
        words = method.in_words(self.situation.fit, self.situation.names)
        return f"{words} ({test.draws:,} draws, seed {self.seed})" if test.draws else words

    def _second_methods(self, advised: Method) -> Iterator[Method]:
        """The candidates for a second opinion, in a fixed order, with those of another kind first.
        The advised one is not among them."""
        situation = self.situation
        plain = advised.plain if isinstance(advised, Calibrated) else advised
        listed = suited(SECOND_OPINIONS, situation.fit, situation.names)
        for method in sorted(listed, key=lambda method: type(method) is type(plain)):
            if isinstance(method, Wild) and (situation.G > MOST_DRAWN or situation.is_wide):
                continue
            is_fit_for_use = is_quick(method, situation) and is_strong_enough(method, situation)
            if is_fit_for_use and method.name != plain.name:
                yield method

    def _other_methods(self, advised: Method) -> Iterator[str]:
        """A second method, and any other that keeps its size in the simulation and disagrees."""
        level, named = f"at the {100 * self.alpha:g}% level", {advised.name}

        def agrees(test: Outcome) -> bool:
            return (test.pvalue <= self.alpha) == (self.test.pvalue <= self.alpha)

        for method in self._second_methods(advised):
            if test := attempt(method, self.situation, None, self.seed):
                named.add(method.name)
                yield (
                    f"With {self._in_words(method, test)}, the p-value is {_pvalue(test.pvalue)}. "
                    f"The two methods {'agree' if agrees(test) else 'disagree'} {level}."
                )
                break
        for method in (each for each in self.advice.passed if each.name not in named):
            test = attempt(method, self.situation, None, self.seed)
            if test and not agrees(test):
                yield (
                    f"With {self._in_words(method, test)}, it is {_pvalue(test.pvalue)}, which "
                    f"disagrees with our result {level}."
                )

    def _deletions(self) -> Iterator[str]:
        if self.leverage is None or (without := self.leverage.table["beta_without"]).hasnans:
            return
        subject = "the estimate" if len(self.situation.names) == 1 else self.leverage.name
        yield (
            f"Leaving out one cluster of {without.index.name} at a time moves {subject} between "
            f"{number(without.min())} and {number(without.max())}."
        )

    def _own_covariance(self) -> Iterator[str]:
        fit, (name, *others) = self.situation.fit, self.situation.names
        if self.situation.has_own_covariance and self.advice.method and not others:
            yield (
                f"These methods use the clusters alone. The covariance {fit.variance.label} gives "
                f"a standard error of {number(fit.bse[name])}, a p-value that is "
                f"{_pvalue(fit.pvalues[name])}, and an interval from "
                f"{interval(*fit.conf_int(self.alpha).loc[name])}."
            )


def _pvalue(pvalue: float) -> str:
    return "below 0.001" if pvalue < 0.001 else f"{pvalue:.3f}"


def _sizes(sizes: np.ndarray) -> str:
    return f"{sizes.min():,}" if np.ptp(sizes) == 0 else f"{sizes.min():,} to {sizes.max():,}"
