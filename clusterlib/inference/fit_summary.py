"""The page that a Fit shows."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..choices.dof import RULES
from ..design.errors import EstimationError, InputError
from ..display.summary import Summary, number, t_distribution

if TYPE_CHECKING:
    from .fit import Fit


def summarise(fit: "Fit") -> Summary:
    estimate, design = fit.estimate, fit.estimate.design
    clusters = fit.describe_clusters()
    if fit.clusters and not fit.options.cov.uses_clusters:
        clusters += "; clusters are ignored by this covariance"
    facts = {
        "Rows": f"{fit.nobs:,}; dropped: {design.sample.describe_dropped()}",
        "Clusters": clusters,
        "Covariance": fit.variance.label,
        "Factor": fit.variance.factor,
        "Reference": _reference(fit),
        "Absorbed": ", ".join(f"{e.name} ({e.count:,} levels)" for e in design.absorb),
        "Model": _other_parameters(fit),
        "First stage": _specification_test(fit, "first_stage"),
        "Overid": _specification_test(fit, "overid"),
    }
    title = fit.titled(f"{estimate.model}: {design.formula}")
    table = fit.tidy()
    if fit.options.dof == "hansen":
        table = _with_hansens_figures(fit, table)
        facts["Reference"] += " (se = hansen_se / a)"
    return Summary(title, {k: v for k, v in facts.items() if v}, table, fit.notes)


def _with_hansens_figures(fit: "Fit", table: pd.DataFrame) -> pd.DataFrame:
    """Hansen (2024) prints the jackknife without (G-1)/G, and divides the critical value by a."""
    G = fit.clusters[0].count
    own = np.sqrt(np.diag(fit.variance.matrix) * G / (G - 1))
    return table.assign(hansen_se=own, a=own / table["se"])


def _reference(fit: "Fit") -> str:
    if fit.options.dof not in RULES:
        return t_distribution(fit.dof.iloc[0])
    authors = str(fit.options.dof).title().replace("Mcc", "McC")
    rescaled = "; standard errors rescaled" if fit.options.dof in ("young", "hansen") else ""
    return f"t, with {authors} degrees of freedom{rescaled}"


def _other_parameters(fit: "Fit") -> str:
    details = fit.estimate.details
    scalars = {name: value for name, value in details.items() if isinstance(value, float)}
    for series in ("ar", "components"):
        scalars |= dict(details.get(series, {}))
    return ", ".join(f"{name} = {number(value)}" for name, value in scalars.items())


def _specification_test(fit: "Fit", name: str) -> str:
    if name not in fit.estimate.details:
        return ""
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
