"""The advice in sentences."""

from scipy import stats

from clusterlib.basics.errors import listing
from clusterlib.covariance.choices.small_strata import LOW_SHARE
from clusterlib.diagnostics.comparison.kinds_of_method import (
    Analytic,
    Method,
    Rubin,
    Wild,
    is_projected,
)
from clusterlib.inference.fit import Fit

from .calibrated import Calibrated
from .choice import STRONG, Advice
from .error_patterns import RESIDUALS, ClusterShocks
from .situation import Situation
from .stress import TOLERATED

_RANDOMIZE = (
    "If the treatment was assigned to the clusters at random, cl.randomization_test is exact "
    "whatever the errors are like."
)


def sentences(situation: Situation, advice: Advice, seed: int, remarks: list[str]) -> list[str]:
    fit, method = situation.fit, advice.method
    if method:
        call = method.call(fit, situation.names, seed)
        said = [f"Use {method.name}: {call}", _worth(situation)]
    else:
        subject = "this coefficient" if len(situation.names) == 1 else "this joint test"
        said = [f"No method is reliable for {subject}. {_cause(situation, advice)}"]
    if situation.indispensable:
        said += [
            "With one treated cluster, cl.lau_li gives a test if you can bound how much noisier it "
            "is than the controls, and cl.conley_taber if all have errors of one distribution. "
            "The data cannot check either assumption. Each test says if the model's other terms, "
            "such as effects by region and year, would spoil it.",
            _RANDOMIZE,
        ]
    elif fit.estimate.scores.u.any():
        said += _share(situation) + _instruments(situation, method) + _evidence(situation, advice)
        if isinstance(method, Calibrated):
            said.append(
                "The p-value is therefore the largest that any simulated pattern of errors gives "
                "(Dufour 2006). It holds under each of those, but not under every other."
            )
        if method is None or isinstance(method, Calibrated):
            said.append(_way_out(fit))
    if situation.has_own_covariance:
        said.append(
            f"This advice is for the clusters. It ignores your {fit.options.cov.name} covariance, "
            "and any dependence between clusters that it allows for."
        )
    closing = (
        "All of this assumes that different clusters are independent, and that the model is right."
    )
    return [*said, *remarks, closing]


def _cause(situation: Situation, advice: Advice) -> str:
    if not situation.fit.estimate.scores.u.any():
        return "The model fits exactly, so there are no errors to learn from."
    if situation.indispensable:
        return (
            f"It cannot be estimated without cluster {listing(situation.indispensable)}, so the "
            "data cannot tell the effect from a cluster's own shock."
        )
    if situation.strength < STRONG:
        return "The instruments are too weak for a t test."
    if len(situation.names) > 1:
        return f"The clusters hold too little to test {len(situation.names)} restrictions at once."
    return "No test that can be run on this fit has been shown to keep its size."


def _worth(situation: Situation) -> str:
    clusters, effective = situation.weakest, situation.effective
    subject = "this coefficient" if len(situation.names) == 1 else situation.weakest_name
    if not situation.fit.estimate.linear:  # whose rows' weights depend on the coefficient
        subject += ", if the null is true"
    words = (
        f"The {clusters.count:,} clusters of {clusters.name!r} are worth about {effective:.1f} "
        f"equal ones for {subject}."
    )
    if len(situation.fit.clusters) > 1:
        words += " That is the weakest dimension."
    if effective < 4:
        words += " With so few, a valid test has little power: a large p-value shows nothing."
    return words


def _share(situation: Situation) -> list[str]:
    if situation.cv1_share >= LOW_SHARE:
        return []
    return [f"On average CV1 recovers only {situation.cv1_share:.0%} of the true variance here."]


def _instruments(situation: Situation, method: Method | None) -> list[str]:
    if situation.fit.estimate.kind != "iv":
        return []
    cov = situation.for_the_first_stage.cov.name
    words = f"With {cov}, the instruments' F is {situation.strength:.1f}."
    if situation.strength < STRONG:
        words += f" Below {STRONG}, the t test of 2SLS can reject far too often."
    if isinstance(plain := getattr(method, "plain", method), Rubin):
        words += " The Anderson-Rubin test does not depend on their strength."
        if is_projected(plain, situation.fit, situation.names):
            words += (
                " It takes the largest p-value over the other endogenous coefficients, so it is "
                "more cautious than the simulation shows, and its power is not measured."
            )
    elif isinstance(method, Wild):
        words += " The bootstrap redraws the first stage, which the simulation takes as given."
    return [words]


def _evidence(situation: Situation, advice: Advice) -> list[str]:
    method, evidence = advice.method, []
    if advice.tried:
        evidence.append(
            "Methods were tried in a fixed order on these regressors, with several patterns of "
            "normal errors and with errors shaped like your residuals. A 5% test passes if it "
            f"rejects at most {TOLERATED:.0%} of true nulls under each."
        )
        passed = advice.passed
        if method and passed[:1] not in ([], [method]):
            first, gained = advice.tried[passed[0]].power, advice.tried[method].power
            evidence.append(
                f"{passed[0].name} passes first, but rejects so seldom that it finds a real effect "
                f"only {first:.0%} of the time, where {method.name} finds it {gained:.0%} of the "
                "time. Both figures are from simulated outcomes, so no p-value of yours had a say."
            )
    elif not advice.is_simulated:
        evidence.append(
            "There are too many clusters to simulate. This rests on their effective number, on "
            f"CV1's recovering {situation.cv1_share:.0%} of the true variance on average, and on "
            f"residuals with {situation.tails:.1f} times a normal's kurtosis."
        )
    if any(test.rates[RESIDUALS] > TOLERATED for test in advice.tried.values()):
        shocks = ClusterShocks(situation.null, situation.weakest).residual_shocks.ravel()
        if shocks.any() and abs(skewness := stats.skew(shocks)) >= 1:  # less may be chance
            evidence.append(f"The clusters' residuals have a skewness of {skewness:.1f}.")
    if situation.is_wide:
        evidence.append(
            "The absorbed effects are too many for CV2 or CV3 to be tried. Their leverage was "
            "allowed for only on average."
        )
    is_wald = isinstance(getattr(method, "plain", method), Analytic)
    if advice.tried and is_wald and not situation.fit.estimate.linear:
        evidence.append(
            "The simulation used this model's linear approximation, and is only a guide."
        )
    return evidence


def _way_out(fit: Fit) -> str:
    if fit.estimate.kind == "iv":
        return (
            "cl.anderson_rubin, with reps=, tests all the endogenous coefficients together, "
            "however weak the instruments are. If an instrument was assigned at random, fit the "
            "outcome on it and use cl.randomization_test."
        )
    if len(fit.clusters) > 1:
        return f"{_RANDOMIZE} For that, cluster on the treated units alone."
    return _RANDOMIZE
