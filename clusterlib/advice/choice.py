"""Which method to use. It looks at the design and the residuals, and never at the estimate.

1. If no clustered test can work, say so.
2. Try each named method under simulated errors, and take the first that keeps its size. If that one
   is very cautious, take a later one that keeps its size too and has more power.
3. If none keeps its size, calibrate a test to those simulations.
"""

from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import settled
from ..basics.errors import EstimationError, InputError
from ..choices.small_strata import LOW_SHARE
from ..comparison.catalogue import TO_CALIBRATE, methods_for, suited
from ..comparison.kinds_of_fit import always
from ..comparison.kinds_of_method import Analytic, Method, Rubin, Score, Wild
from ..display.progress import progress
from ..size_studies.null_design import NullDesign
from .calibrated import Calibrated
from .situation import Situation
from .stress import ALPHA, LEAST_REPS, StressTest, keeps_size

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
# (Lee, McCrary, Moreira and Porter 2022, known at second hand).
STRONG = 104.7
# The WRE bootstrap of a lone endogenous regressor kept its size even with weak instruments, in the
# record of docs/diagnose.md. For any other coefficient it needs this F, the usual rule of thumb.
MODERATE = 10

# For each method's name, its rate under each pattern.
Rates = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Advice:
    """`method` is None if none is reliable. `rates` has those that were tried, in their order."""

    method: Method | None
    rates: Rates = field(default_factory=dict)
    is_simulated: bool = True


def is_cv1(method: Method) -> bool:
    return isinstance(method, Analytic) and method.cov == "CV1" and method.dof == "G-1"


def _simulated(method: Method) -> Method:
    return method.reduced if isinstance(method, Rubin) else method


def advise(situation: Situation) -> Advice:
    if not situation.fit.estimate.scores.u.any() or situation.indispensable:
        return Advice(None)
    known: dict[NullDesign, StressTest] = {}

    def tests_of(method: Method) -> StressTest:
        null = situation.reduced_null if isinstance(method, Rubin) else situation.null
        return known.get(null) or known.setdefault(null, StressTest(null))

    def can_simulate(method: Method) -> bool:
        return tests_of(method).reps(_simulated(method)) >= LEAST_REPS

    candidates, chosen, tried = _candidates(situation), None, {}
    for method in progress(candidates, "Trying methods"):
        tests, simulated = tests_of(method), _simulated(method)
        if chosen and (tests is not tests_of(chosen) or not _is_cautious(tried[chosen.name])):
            break
        if not can_simulate(method):
            if is_cv1(method) and situation.effective / situation.tails >= PLENTY:
                return Advice(method, is_simulated=False)
        elif _can_run(method, situation):
            tried[method.name] = tests.rates(simulated)
            if keeps_size(tried[method.name]) and (
                not chosen or tests.power(simulated) > tests.power(_simulated(chosen)) + GAIN
            ):
                chosen = method
    if chosen:
        return Advice(chosen, tried)

    for method in _usable(suited(TO_CALIBRATE, situation.fit, situation.names), situation):
        if can_simulate(method) and _can_run(method, situation):
            return Advice(_calibrated(method, tests_of(method)), tried)

    # If there are too many clusters to simulate, the first formula after CV1 is the best guess.
    untried = [m for m in candidates if isinstance(_simulated(m), Analytic) and not can_simulate(m)]
    guesses = (m for m in sorted(untried, key=is_cv1) if _can_run(m, situation))
    guess = next(guesses, None) if situation.tails <= HEAVY_TAILS else None
    return Advice(guess, tried, is_simulated=not untried)


def _is_cautious(rates: dict[str, float]) -> bool:
    return bool(settled(np.mean(list(rates.values()))) < CAUTIOUS)


def _calibrated(method: Method, tests: StressTest) -> Calibrated | None:
    """Tails are told apart only where the simulated statistic has the real one's skew. A nonlinear
    model's Wald statistic has not, and a joint or Anderson-Rubin statistic has one tail."""
    is_linear = isinstance(method, Score) or tests.null.estimate.linear
    by_tail = is_linear and len(tests.null.tested) == 1 and not isinstance(method, Rubin)
    results = [tests.run(_simulated(method), pattern, times=2) for pattern in tests.patterns]
    calibrated = Calibrated.of(method, results, by_tail)
    return calibrated if calibrated.level(ALPHA) else None


def _candidates(situation: Situation) -> list[Method]:
    """The named methods, in order of preference."""
    fit = situation.fit
    advised = [method for method in methods_for(fit, situation.names) if method.advised(fit)]

    # A likelihood's Wald test bends with large shocks, which a linear simulation cannot show.
    if fit.estimate.linear:
        has_enough = situation.effective >= MANY
    else:
        has_enough = situation.effective / situation.tails >= PLENTY
    if not (has_enough and situation.cv1_share >= LOW_SHARE):
        advised = [method for method in advised if not is_cv1(method)]
    if situation.cv1_share < LOW_SHARE and (strata := situation.strata):
        name = f"CV1 on {strata.name}"
        advised.append(Analytic(name, always, "CV1", None, strata, preference=3))
    return sorted(_usable(advised, situation), key=lambda method: method.preference)


def _usable(methods: list[Method], situation: Situation) -> list[Method]:
    """Those that the instruments are strong enough for, and that take no more than seconds."""

    def is_usable(method: Method) -> bool:
        simulated = _simulated(method)
        if not isinstance(method, Rubin):
            if isinstance(method, Wild):
                return situation.strength > (0 if situation.tests_the_endogenous else MODERATE)
            if situation.strength < STRONG:
                return False
            if isinstance(method, Analytic) and method.refits(situation.fit):
                return situation.can_refit
        needs_leverages = isinstance(simulated, Analytic) and simulated.needs_leverages
        return not (needs_leverages and situation.is_wide)

    return list(filter(is_usable, methods))


def _can_run(method: Method, situation: Situation) -> bool:
    """A jackknife fails if one cluster holds all the events, and a joint test if it has too many
    restrictions. A few draws show whether a bootstrap does."""
    try:
        return not np.isnan(method.run(situation.fit, situation.names, reps=19, seed=0).pvalue)
    except (EstimationError, InputError):
        return False
