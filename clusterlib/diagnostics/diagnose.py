"""One page on whether a standard error can be trusted."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..aliases import Seed
from ..design.arrays import settled
from ..design.errors import InputError, ResultWarning, listing
from ..design.names import position
from ..display.summary import Summary, number
from ..inference.fit import Fit, require_fit
from .advice import PLENTY, TOLERATED, advise
from .compare import Comparison, compare
from .leverage import Leverage, leverage
from .methods import Method, Wild, methods_for
from .null_design import MOST_BOOTSTRAP_CLUSTERS, NullDesign

_NONE = "No method is reliable for this coefficient."


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The result of `diagnose`. `recommended` names a row of `comparison.table`, or is None if no
    method is reliable, and `advice` gives the reasons in sentences."""

    recommended: str | None
    advice: tuple[str, ...]
    facts: dict[str, str]
    leverage: Leverage
    comparison: Comparison

    def _sections(self) -> list[Summary]:
        found = self.leverage
        say = settled(found.table["partial_leverage"].to_numpy())
        top = found.table.iloc[np.argsort(-say, kind="stable")[:5]]
        return [
            Summary(
                found.fit.titled(f"Can the standard error of {found.name} be trusted?"),
                self.facts,
                text=self.advice,
            ),
            Summary(f"The {len(top)} clusters with the most say", {}, top),
            self.comparison.summary(),
        ]

    def as_text(self) -> str:
        return "\n\n".join(section.as_text() for section in self._sections())

    def as_html(self) -> str:
        return "".join(section.as_html() for section in self._sections())

    __repr__ = as_text
    _repr_html_ = as_html


def _effective(found: Leverage) -> float:
    """The lesser of G*(0) and G*(1), unless the shared shock hardly reaches the estimate."""
    return (
        found.effective_clusters(0)
        if found.shock_share < 1
        else min(map(found.effective_clusters, (0, 1)))
    )


def _treated(found: Leverage) -> dict[str, str]:
    design = found.fit.estimate.design
    x = design.X[:, design.names.index(found.name)] if found.name in design.names else np.zeros(0)
    if set(np.unique(x)) != {0, 1}:
        return {"Treated": "not counted: the regressor is not a 0/1 variable"}
    share = found.fit.clusters[0].means(x)
    always, never = int(np.sum(share == 1)), int(np.sum(share == 0))
    return {
        "Treated": f"{always} in every row, {len(share) - always - never} in some rows, {never} "
        "in none"
    }


def _facts(fit: Fit, found: Leverage) -> dict[str, str]:
    table = found.table

    def spread(column: str, show: Any) -> str:
        return "{} to {}, median {}".format(*map(show, table[column].agg(["min", "max", "median"])))

    return {
        "Model": f"{fit.estimate.model}: {fit.estimate.design.formula}",
        "Estimate": number(fit.params[found.name]),
        "Clusters": fit.describe_clusters(),
        f"Rows per {table.index.name}": spread("size", lambda n: f"{n:,.0f}"),
        **_treated(found),
        "Leverage": spread("leverage", number),
        "Partial leverage": spread("partial_leverage", number),
        "Effective clusters": found.summary().facts["Effective clusters"],
        "Without one cluster": spread("beta_without", number),
    }


def _candidates(fit: Fit, effective: float) -> list[Method]:
    """In order of preference. CV1 is offered only where it is no risk, and its rivals no gain."""
    methods = {method.name: method for method in methods_for(fit)}
    found = sorted((m for m in methods.values() if m.preference), key=lambda m: m.preference or 0)
    if fit.estimate.kind not in ("ols", "gls") and len(fit.clusters) == 1:
        found.append(methods["CV2, Bell-McCaffrey"])
    elif fit.estimate.kind in ("ols", "gls") and len(fit.clusters) > 1:
        found.append(methods["CV3, t(G-1)"])
    if fit.clusters[0].count > MOST_BOOTSTRAP_CLUSTERS:
        found = [method for method in found if not isinstance(method, Wild)]
    return found if effective >= 40 else found[1:]


def _recommendation(fit: Fit, found: Leverage) -> tuple[str | None, list[str]]:
    clusters, table, effective = found.fit.clusters[0], found.table, _effective(found)
    if len(alone := table.index[table["beta_without"].isna()]):
        return None, [
            f"{_NONE} It cannot be estimated without cluster {listing(alone)}, so the data cannot "
            "tell the effect from that cluster's own shock.",
            "In a difference in differences, cl.conley_taber gives a test if you can assume that "
            "treated and control clusters have errors of one distribution.",
        ]
    worth = (
        f"The {clusters.count:,} clusters of {clusters.name!r} are worth about {effective:.1f} "
        "equal ones for this coefficient."
    )
    if effective < 4:
        worth += " With so few, a valid test has little power: a large p-value shows nothing."
    if "first_stage" in fit.estimate.details and (F := fit.first_stage["conditional_F"].min()) < 10:
        return None, [
            f"{_NONE} The first-stage F is {F:.1f}: the instruments are weak. Use "
            "cl.anderson_rubin.",
            worth,
        ]
    null = NullDesign.of(fit.estimate, clusters, position(found.name, fit.estimate.names), 0.05)
    advice = advise(null, _candidates(fit, effective), effective)
    tried = "; ".join(f"{method} up to {rate:.1%}" for method, rate in advice.rates.items())
    evidence = (
        f"On these regressors, with five patterns of simulated normal errors, a 5% test rejected a "
        f"true null this often: {tried}. The most that we accept is {TOLERATED:.1%}."
    )
    if advice.method is None:
        way_out = "Report the range of the delete-one estimates, and treat any p-value as rough."
        return None, [_NONE, worth, *([evidence] if tried else []), way_out]
    plenty = f"With {PLENTY} or more, the large-sample theory can be trusted."
    return advice.method.name, [
        f"Use {advice.method.name}: {advice.method.call(fit, found.name)}.",
        worth,
        evidence if tried else plenty,
    ]


def diagnose(fit: Fit, name: str, *, seed: Seed = 0) -> Diagnosis:
    """The clusters' sizes and leverage, the `compare` table, and a recommendation with its reasons.

    The recommendation is the first of CV1, Hansen's jackknife and the WCR-S bootstrap that keeps
    its size in a simulation on the fit's regressors. It does not depend on any p-value.
    docs/diagnose.md has its measured record. `seed` is for the table's bootstraps.

    >>> import clusterlib as cl
    >>> donors = cl.datasets.load("organ_donations")
    >>> fit = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
    >>> print(cl.diagnose(fit, "treated").recommended)
    None
    """
    require_fit(fit)
    name = fit.estimate.names[position(name, fit.estimate.names)]
    if not fit.clusters:
        raise InputError("diagnose needs clusters. Give them with fit.with_inference(cluster=...).")
    if fit.estimate.regression is None:
        raise InputError(
            f"diagnose needs leverages, which {fit.estimate.model} does not have. Diagnose the "
            "pooled model or 2SLS with the same regressors and clusters, or use cl.compare."
        )
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # the page says it all
        by_name = sorted(fit.clusters, key=lambda dimension: dimension.name)  # in case of a tie
        one_way = (fit.with_inference("CV1", dimension, "G-1") for dimension in by_name)
        found = min((leverage(each, name) for each in one_way), key=_effective)
        recommended, advice = _recommendation(fit, found)
    if len(fit.clusters) > 1:
        advice.append(
            "Only the weakest dimension was examined. Keep all of them in the covariance."
        )
    if fit.estimate.kind != "ols":
        advice.append("The simulation used this model's linear approximation, and is only a guide.")
    advice.append(
        "All of this assumes that different clusters are independent, and that the model is right."
    )
    return Diagnosis(
        recommended, tuple(advice), _facts(fit, found), found, compare(fit, name, seed=seed)
    )
