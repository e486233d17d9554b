"""The advice in sentences, and the paragraph for a paper."""

import numpy as np
from scipy import stats

from ..basics.errors import listing
from ..choices.small_strata import LOW_SHARE
from ..comparison.kinds_of_method import Analytic, Method, Outcome, Rubin, Wild
from ..display.summary import interval, number
from ..inference.fit import Fit
from .calibrated import Calibrated
from .choice import STRONG, Advice
from .error_patterns import RESIDUALS, ClusterShocks
from .situation import Situation
from .stress import TOLERATED, keeps_size

_RANDOMIZE = (
    "If the treatment was assigned to the clusters at random, cl.randomization_test is exact "
    "whatever the errors are like."
)


def sentences(situation: Situation, advice: Advice) -> list[str]:
    fit, method = situation.fit, advice.method
    if method:
        found = [f"Use {method.name}: {method.call(fit, situation.names)}.", _worth(situation)]
    else:
        subject = "this coefficient" if len(situation.names) == 1 else "this joint test"
        found = [f"No method is reliable for {subject}. {_cause(situation, advice)}"]
    if situation.indispensable:
        found += [
            "With one treated cluster, cl.lau_li gives a test if you can bound how much noisier it "
            "is than the controls, and cl.conley_taber if all have errors of one distribution. "
            "The data cannot check either assumption. Each test says if the model's other terms, "
            "such as effects by region and year, would spoil it.",
            _RANDOMIZE,
        ]
    elif fit.estimate.scores.u.any():
        found += _share(situation) + _instruments(situation, method) + _evidence(situation, advice)
        if isinstance(method, Calibrated):
            found.append(
                "The p-value is therefore the largest that any simulated pattern of errors gives "
                "(Dufour 2006). It holds under each of those, but not under every other."
            )
        if method is None or isinstance(method, Calibrated):
            found.append(_way_out(fit))
    if _has_own_covariance(fit):
        found.append(
            f"This advice is for the clusters. It ignores your {fit.options.cov.name} covariance, "
            "and any dependence between clusters that it allows for."
        )
    closing = (
        "All of this assumes that different clusters are independent, and that the model is right."
    )
    return [*found, closing]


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
    cov = "CV1" if situation.is_wide else "CV3"
    words = f"With {cov}, the instruments' F is {situation.strength:.1f}."
    if situation.strength < STRONG:
        words += f" Below {STRONG}, the t test of 2SLS can reject far too often."
    if isinstance(getattr(method, "plain", method), Rubin):
        words += " The Anderson-Rubin test does not depend on their strength."
    elif isinstance(method, Wild):
        words += " The bootstrap redraws the first stage, which the simulation takes as given."
    return [words]


def _evidence(situation: Situation, advice: Advice) -> list[str]:
    method, found = advice.method, []
    if advice.rates:
        tried = "; ".join(_verdict(name, rates) for name, rates in advice.rates.items())
        found.append(
            "On these regressors, with several patterns of normal errors and with errors shaped "
            f"like your residuals, a 5% test rejected a true null this often: {tried}. "
            f"The limit is {TOLERATED:.0%}."
        )
    elif not advice.is_simulated:
        found.append(
            "There are too many clusters to simulate. This rests on their effective number, on "
            f"CV1's recovering {situation.cv1_share:.0%} of the true variance on average, and on "
            f"residuals with {situation.tails:.1f} times a normal's kurtosis."
        )
    if any(rates[RESIDUALS] > TOLERATED for rates in advice.rates.values()):
        shocks = ClusterShocks(situation.null, situation.weakest).residual_shocks.ravel()
        if shocks.any() and abs(skewness := stats.skew(shocks)) >= 1:  # less may be chance
            found.append(f"The clusters' residuals have a skewness of {skewness:.1f}.")
    if situation.is_wide:
        found.append(
            "The absorbed effects are too many for CV2 or CV3 to be tried. Their leverage was "
            "allowed for only on average."
        )
    is_wald = isinstance(getattr(method, "plain", method), Analytic)
    if advice.rates and is_wald and not situation.fit.estimate.linear:
        found.append("The simulation used this model's linear approximation, and is only a guide.")
    return found


def _verdict(name: str, rates: dict[str, float]) -> str:
    worst = max(rates, key=rates.__getitem__)
    if keeps_size(rates):
        return f"{name} up to {rates[worst]:.1%}"
    return f"{name} {rates[worst]:.1%} under {worst}"


def _way_out(fit: Fit) -> str:
    if fit.estimate.kind == "iv":
        return (
            "cl.anderson_rubin, with reps=, tests all the endogenous coefficients together, "
            "however weak the instruments are. If an instrument was assigned at random, fit the "
            "outcome on it and use cl.randomization_test."
        )
    return _RANDOMIZE + " For that, cluster on the treated units alone." * (len(fit.clusters) > 1)


def paragraph(situation: Situation, method: Method | None, test: Outcome, alpha: float) -> str:
    fit, (name, *others) = situation.fit, situation.names
    dimensions = " and by ".join(
        f"{each.name} ({each.count:,} clusters of {_sizes(each.sizes)} observations)"
        for each in fit.clusters
    )
    if others:
        names = ", ".join(situation.names)
        opening = f"We test that the coefficients on {names} ({fit.estimate.model}) are all zero"
    else:
        opening = f"The estimate for {name} ({fit.estimate.model}) is {number(fit.params[name])}"
    parts = [
        f"{opening}, from {fit.nobs:,} observations{fit.titled('')}. We cluster by {dimensions}. "
        f"For {situation.weakest_name if others else 'this estimate'} there are "
        f"{situation.effective:.1f} effective clusters (Carter, Schnepel and Steigerwald 2017)."
    ]
    if method is None:
        parts.append(
            "None of the cluster-robust tests that we considered can be relied on in this design, "
            "so we report no p-value."
        )
        return " ".join(parts)
    parts.append(
        f"We use {method.in_words(fit)}. This method was chosen from the design and the residuals, "
        "without regard to any p-value."
    )
    if others:
        return " ".join([*parts, f"The joint p-value is {_pvalue(test.pvalue)}."])
    pieces = [f"from {interval(*piece)}" for piece in test.pieces(alpha)]
    limits = f"runs {' and '.join(pieces)}" if pieces else "is empty"
    kind = "interval" if len(pieces) == 1 else "set"
    parts.append(
        f"The p-value for a true value of zero is {_pvalue(test.pvalue)}, and "
        f"the {100 * (1 - alpha):g}% confidence {kind} {limits}."
    )
    if _has_own_covariance(fit):
        parts.append(
            f"That method uses the clusters alone. The covariance {fit.variance.label} gives a "
            f"standard error of {number(fit.bse[name])}, a p-value that is "
            f"{_pvalue(fit.pvalues[name])}, and an interval from "
            f"{interval(*fit.conf_int(alpha).loc[name])}."
        )
    return " ".join(parts)


def _has_own_covariance(fit: Fit) -> bool:
    """One that needs more than the clusters, such as a survey's strata or a kernel's times."""
    return bool(fit.options.cov.values or fit.options.cov.labels)


def _pvalue(pvalue: float) -> str:
    return "below 0.001" if pvalue < 0.001 else f"{pvalue:.3f}"


def _sizes(sizes: np.ndarray) -> str:
    return f"{sizes.min():,}" + f" to {sizes.max():,}" * bool(sizes.max() > sizes.min())
