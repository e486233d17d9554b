"""The page that a Fit shows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Dof
from clusterlib.basics.display.summary import Summary, number, t_distribution
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.covariance.choices.dof import RULES
from clusterlib.covariance.variance import Variance

if TYPE_CHECKING:
    from .fit import Fit


def summarise(fit: "Fit") -> Summary:
    estimate, options, variance, table = fit.estimate, fit.options, fit.variance, fit.tidy()
    design, clusters = estimate.design, fit.describe_clusters()
    if fit.clusters and not options.cov.uses_clusters:
        clusters += "; clusters are ignored by this covariance"
    facts = {
        "Rows": f"{estimate.N:,}; dropped: {design.sample.describe_dropped()}",
        "Clusters": clusters,
        "Covariance": variance.label,
        "Factor": variance.factor,
        "Reference": _reference(options.dof, table["dof"].iloc[0]),
        "Absorbed": ", ".join(f"{e.name} ({e.count:,} levels)" for e in design.absorb),
        "Model": _other_parameters(estimate.details),
    }
    for name, heading in [("first_stage", "First stage"), ("overid", "Overid")]:
        if name in estimate.details:
            facts[heading] = _specification_test(fit, name)
    if options.dof == "hansen":
        table = _with_hansens_figures(table, variance)
        facts["Reference"] += " (se = hansen_se / a)"
    title = fit.titled(f"{estimate.model}: {design.formula}")
    return Summary(title, {k: v for k, v in facts.items() if v}, table, fit.notes)


def _with_hansens_figures(table: pd.DataFrame, variance: Variance) -> pd.DataFrame:
    """Hansen (2024) prints the jackknife without (G-1)/G, and divides the critical value by a."""
    G = variance.dof + 1
    own = np.sqrt(np.diag(variance.matrix) * G / (G - 1))
    return table.assign(hansen_se=own, a=own / table["se"])


def _reference(rule: Dof, dof: float) -> str:
    if rule not in RULES:
        return t_distribution(dof)
    authors = str(rule).title().replace("Mcc", "McC")
    rescaled = "; standard errors rescaled" if rule in ("young", "hansen") else ""
    return f"t, with {authors} degrees of freedom{rescaled}"


def _other_parameters(details: Mapping[str, Any]) -> str:
    scalars = {name: value for name, value in details.items() if isinstance(value, float)}
    for series in ("ar", "components"):
        scalars |= dict(details.get(series, {}))
    return ", ".join(f"{name} = {number(value)}" for name, value in scalars.items())


def _specification_test(fit: "Fit", name: str) -> str:
    try:
        result = getattr(fit, name)
    except (InputError, EstimationError) as error:
        return f"not available. {error}"
    return _first_stage(result) if name == "first_stage" else result.brief


def _first_stage(table: pd.DataFrame) -> str:
    other = "conditional_F" if len(table) > 1 else "effective_F"
    parts = []
    for name, row in table.iterrows():
        parts.append(f"F = {row['F']:.1f} for {name}")
        if f"{row[other]:.1f}" != f"{row['F']:.1f}":
            parts[-1] += f" ({other.replace('_', ' ')} = {row[other]:.1f})"
    return ", ".join(parts)
