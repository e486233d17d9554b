"""The advice in sentences, and the paragraph for a paper."""

import numpy as np
from scipy import stats

from ..design.errors import listing
from ..display.summary import interval, number
from ..inference.fit import Fit
from .advice import PLENTY, STRONG, Advice, Situation
from .error_patterns import RESIDUALS
from .fits import least_squares
from .method import Analytic, Doubled, Method, Outcome, Rubin, Wild
from .trials import TOLERATED

_NONE = "No method is reliable for this coefficient."
_RANDOMIZE = (
    "If the treatment was assigned to the clusters at random, cl.randomization_test is exact "
    "whatever the errors are like."
)


def sentences(situation: Situation, advice: Advice) -> list[str]:
    fit, method = situation.fit, advice.method
    if situation.indispensable:
        found = [
            f"{_NONE} It cannot be estimated without cluster {listing(situation.indispensable)}, "
            "so the data cannot tell the effect from a cluster's own shock.",
            "In a difference in differences, cl.conley_taber gives a test if you can assume that "
            "treated and control clusters have errors of one distribution.",
            _RANDOMIZE,
        ]
    elif method is None:
        found = [f"{_NONE} {_cause(situation, advice)}", _worth(situation), *_evidence(advice)]
        found += _ways_out(situation, advice)
    else:
        plain = method.plain if isinstance(method, Doubled) else method
        found = [f"Use {method.name}: {method.call(fit, situation.name)}.", _worth(situation)]
        if isinstance(plain, Wild) and not least_squares(fit):
            found.append("In this model the bootstrap gives random signs to the clusters' scores.")
        found += _instruments(situation, plain)
        plenty = f"With {PLENTY} or more, and no dominant residuals, CV1 can be trusted."
        found += _evidence(advice) or [plenty]
        if isinstance(method, Doubled) and fit.estimate.kind != "iv":
            found.append(f"Doubling is our own last resort, and costs power. {_RANDOMIZE}")
        if advice.rates and not fit.estimate.linear and isinstance(plain, Analytic):
            found.append(
                "The simulation used this model's linear approximation, and is only a guide."
            )
    if len(fit.clusters) > 1 and _RANDOMIZE in " ".join(found):
        found.append("For that, cluster on the treated units alone.")
    if _has_own_covariance(fit):
        found.append(
            f"This advice is for the clusters. It ignores your {fit.options.cov.name} covariance, "
            "and any dependence between clusters that it allows for."
        )
    closing = (
        "All of this assumes that different clusters are independent, and that the model is right."
    )
    return [*found, closing]


def _worth(situation: Situation) -> str:
    clusters, effective = situation.weakest, situation.effective
    words = (
        f"The {clusters.count:,} clusters of {clusters.name!r} are worth about {effective:.1f} "
        "equal ones for this coefficient."
    )
    if len(situation.fit.clusters) > 1:
        words += " That is the weakest dimension."
    if effective < 4:
        words += " With so few, a valid test has little power: a large p-value shows nothing."
    return words


def _instruments(situation: Situation, method: Method) -> list[str]:
    if situation.fit.estimate.kind != "iv":
        return []
    words = f"With CV3, the instruments' F is {situation.strength:.1f}."
    if situation.strength < STRONG:
        words += f" Below {STRONG}, the t test of 2SLS can reject far too often."
    if isinstance(method, Rubin):
        words += " The Anderson-Rubin test does not depend on their strength."
    return [words]


def _evidence(advice: Advice) -> list[str]:
    if not advice.rates:
        return []
    tried = "; ".join(f"{name} up to {max(r.values()):.1%}" for name, r in advice.rates.items())
    return [
        "On these regressors, with several patterns of normal errors and with errors shaped like "
        f"your residuals, a 5% test rejected a true null this often: {tried}. "
        f"The limit is {TOLERATED:.0%}."
    ]


def _best_attempt(advice: Advice) -> tuple[str, float]:
    """The pattern that defeats the method which came closest, and its rate."""
    rates = min(advice.rates.values(), key=lambda each: max(each.values()))
    return max(rates.items(), key=lambda item: item[1])


def _cause(situation: Situation, advice: Advice) -> str:
    if not situation.fit.estimate.scores.u.any():
        return "The model fits exactly, so there are no errors to learn from."
    if not advice.rates:
        return f"With CV3 the instruments' F is {situation.strength:.1f}, too low for a t test."
    pattern, rate = _best_attempt(advice)
    if not any(name.endswith("p doubled") for name in advice.rates):
        return "The jackknife is needed, but some cluster cannot be left out."
    words = f"Even the best one rejects {rate:.1%} of true nulls under {pattern}."
    if pattern == RESIDUALS:
        u = situation.fit.estimate.scores.u
        means = situation.weakest.means(u)
        varies = np.abs(means).max() > 1e-8 * np.abs(u).max()  # not so with cluster effects
        what, values = ("clusters' mean residuals", means) if varies else ("residuals", u)
        words += f" The {what} have a skewness of {stats.skew(values):z.1f}."
    return words


def _ways_out(situation: Situation, advice: Advice) -> list[str]:
    if situation.fit.estimate.kind == "iv":
        return [
            "cl.anderson_rubin, with reps=, tests all the endogenous coefficients together, "
            "however weak the instruments are. If an instrument was assigned at random, fit the "
            "outcome on it and use cl.randomization_test."
        ]
    if advice.rates and _best_attempt(advice)[0] == RESIDUALS:
        otherwise = (
            "Otherwise use a less skewed outcome, such as a logarithm, a rank or a more common "
            "event, if it still answers your question."
        )
    else:
        otherwise = "Otherwise report the delete-one estimates, and treat any p-value as rough."
    return [_RANDOMIZE, otherwise]


def paragraph(situation: Situation, method: Method | None, test: Outcome, alpha: float) -> str:
    fit, name = situation.fit, situation.name
    dimensions = " and by ".join(
        f"{each.name} ({each.count:,} clusters of {_sizes(each.sizes)} observations)"
        for each in fit.clusters
    )
    parts = [
        f"The estimate for {name} ({fit.estimate.model}) is {number(fit.params[name])}, from "
        f"{fit.nobs:,} observations"
        f"{fit.titled('')}. We cluster by {dimensions}. For this estimate "
        f"there are {situation.effective:.1f} effective clusters (Carter, Schnepel and "
        "Steigerwald 2017)."
    ]
    if method is None:
        parts.append(
            "None of the cluster-robust tests that we considered can be relied on in this design, "
            "so we report no p-value."
        )
        return " ".join(parts)
    pieces = [f"from {interval(*piece)}" for piece in test.pieces(alpha)]
    limits = f"runs {' and '.join(pieces)}" if pieces else "is empty"
    kind = "interval" if len(pieces) == 1 else "set"
    ignored = "the estimate" if fit.estimate.linear else "any p-value"
    parts.append(
        f"We use {method.in_words(fit)}. This method was chosen from the design and the residuals, "
        f"without regard to {ignored}. The p-value for a true value of zero is "
        f"{_pvalue(test.pvalue)}, and "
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
