"""Which method to use. It looks at the design and the residuals, and never at the estimate.

1. If no clustered test can work, say so.
2. Try each named method under simulated errors, and take the first that keeps its size. If that one
   is very cautious, take a later one that keeps its size too and has more power.
3. If none keeps its size, calibrate a test to those simulations.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from clusterlib.basics.arrays import settled
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.covariance.choices.small_strata import LOW_SHARE
from clusterlib.diagnostics.comparison.catalogue import TO_CALIBRATE, methods_for, suited
from clusterlib.diagnostics.comparison.kinds_of_fit import always
from clusterlib.diagnostics.comparison.kinds_of_method import (
    Analytic,
    Method,
    Outcome,
    Rubin,
    Score,
    Wild,
    simulated,
)

from .calibrated import Calibrated
from .situation import Situation
from .stress import ALPHA, StressTest, keeps_size

# A method that rejects less often than this, on average over the patterns, is very cautious.
CAUTIOUS = 0.04
# A less preferred method replaces it only if its power is higher by this much.
GAIN = 0.03
# A linear model's CV1 is a candidate from this many effective clusters on.
MANY = 40
# In a nonlinear model it needs this many, after a discount for heavy tails. With so many, CV1 is
# also advised for any model that is too large to simulate.
PLENTY = 100
# Beyond this multiple of a normal's kurtosis, only a simulation can vouch for a method.
HEAVY_TAILS = 2
# From about this F, the t test of 2SLS keeps its size however endogenous the regressor is
# (Lee, McCrary, Moreira and Porter 2022).
STRONG = 104.7
# The WRE bootstrap of a lone endogenous regressor kept its size even with weak instruments, in the
# record of docs/record.md. For any other coefficient it needs this F, the usual rule of thumb.
MODERATE = 10


@dataclass(frozen=True)
class Advice:
    """`method` is None if none is reliable. `tried` has those that were simulated, in order."""

    method: Method | None
    tried: dict[Method, StressTest] = field(default_factory=dict)
    is_simulated: bool = True

    @property
    def passed(self) -> list[Method]:
        return [method for method, test in self.tried.items() if keeps_size(test.rates)]


def is_cv1(method: Method) -> bool:
    is_plain = isinstance(method, Analytic) and method.alone is None
    return is_plain and (method.cov, method.dof) == ("CV1", "G-1")  # type: ignore[attr-defined]


def advise(situation: Situation) -> Advice:
    if situation.is_untestable:  # step 1
        return Advice(None)
    candidates = _candidates(situation)
    advice = _first_to_pass(candidates, situation)  # step 2
    if advice.method:
        return advice
    for method in _usable(suited(TO_CALIBRATE, situation.fit, situation.names), situation):
        if situation.stress(method).is_possible and _can_run(method, situation):  # step 3
            return replace(advice, method=_calibrated(method, situation.stress(method)))
    return _best_guess(candidates, situation, advice)


def _first_to_pass(candidates: list[Method], situation: Situation) -> Advice:
    """Simulate the candidates in turn, until one keeps its size and is not very cautious."""
    chosen: Method | None = None
    tried: dict[Method, StressTest] = {}
    for method in progress(candidates, "Trying methods"):
        test = situation.stress(method)
        if chosen and not _may_give_way(tried[chosen], test):
            break
        if not test.is_possible:
            if is_cv1(method) and situation.effective / situation.tails >= PLENTY:
                return Advice(method, is_simulated=False)
        elif _can_run(method, situation):
            tried[method] = test
            if keeps_size(test.rates) and (not chosen or test.power > tried[chosen].power + GAIN):
                chosen = method
    return Advice(chosen, tried)


def _best_guess(candidates: list[Method], situation: Situation, advice: Advice) -> Advice:
    """If nothing can be simulated, take the first formula after CV1, unless tails are heavy."""
    formulas = [method for method in candidates if isinstance(simulated(method), Analytic)]
    untried = [method for method in formulas if not situation.stress(method).is_possible]
    guesses = (m for m in sorted(untried, key=is_cv1) if _can_run(m, situation))
    guess = next(guesses, None) if situation.tails <= HEAVY_TAILS else None
    return replace(advice, method=guess, is_simulated=not untried)


def _may_give_way(chosen: StressTest, rival: StressTest) -> bool:
    """Whether the chosen method is very cautious, and the rival's power is measured in the same
    way."""
    mean_rate = np.mean(list(chosen.rates.values()))
    return rival.null is chosen.null and bool(settled(mean_rate) < CAUTIOUS)


def _calibrated(method: Method, tests: StressTest) -> Calibrated | None:
    """Tails are told apart only where the simulated statistic has the real one's skew. A nonlinear
    model's Wald statistic has not, and a joint or Anderson-Rubin statistic has one tail."""
    is_linear = isinstance(method, Score) or tests.null.estimate.linear
    by_tail = is_linear and len(tests.null.tested) == 1 and not isinstance(method, Rubin)
    results = [tests.run(pattern, times=2) for pattern in tests.patterns]
    calibrated = Calibrated.of(method, results, by_tail)
    return calibrated if calibrated.level(ALPHA) else None


def _candidates(situation: Situation) -> list[Method]:
    """The named methods, in order of preference."""
    fit = situation.fit
    advised = [method for method in methods_for(fit, situation.names) if method.advised(fit)]
    if situation.cv1_share < LOW_SHARE and (strata := situation.strata):
        name = f"CV1 on {strata.name}"
        advised.append(Analytic(name, always, "CV1", "G-1", strata, preference=3))
    return sorted(_usable(advised, situation), key=lambda method: method.preference)


def is_strong_enough(method: Method, situation: Situation) -> bool:
    """Whether the instruments, if there are any, are strong enough for this method."""
    if isinstance(method, Wild):
        return situation.strength > (0 if situation.tests_the_endogenous else MODERATE)
    return isinstance(method, Rubin) or situation.strength >= STRONG


def objection(method: Method, situation: Situation) -> str:
    """What speaks against a method whatever the simulation shows, if anything does."""
    if not is_strong_enough(method, situation):
        return "the instruments are too weak for it"
    if not is_cv1(method):
        return ""
    if situation.cv1_share < LOW_SHARE:
        return f"it recovers only {situation.cv1_share:.0%} of the variance"
    # A likelihood's Wald test bends with large shocks, which a linear simulation cannot show.
    needed = MANY if situation.fit.estimate.linear else PLENTY * situation.tails
    if situation.effective >= needed:
        return ""
    return f"it needs {needed:.0f} effective clusters, and has {situation.effective:.1f}"


def is_quick(method: Method, situation: Situation) -> bool:
    """Whether the refits or the leverages that it needs, if any, take no more than seconds."""
    if isinstance(method, Analytic) and method.refits(situation.fit):
        return situation.can_refit
    formula = simulated(method)
    return not (situation.is_wide and isinstance(formula, Analytic) and formula.needs_leverages)


def _usable(methods: list[Method], situation: Situation) -> list[Method]:
    return [m for m in methods if not objection(m, situation) and is_quick(m, situation)]


def attempt(method: Method, situation: Situation, reps: int | None, seed: int) -> Outcome | None:
    """The method's result, or None if it fails, as a jackknife does if one cluster holds all the
    events, and a joint test if it has too many restrictions."""
    try:
        test = method.run(situation.fit, situation.names, reps, seed)
    except (EstimationError, InputError):
        return None
    return None if np.isnan(test.pvalue) else test


def _can_run(method: Method, situation: Situation) -> bool:
    """Whether the method gives a p-value on this fit. For a bootstrap, a few draws show it."""
    return attempt(method, situation, reps=19, seed=0) is not None
