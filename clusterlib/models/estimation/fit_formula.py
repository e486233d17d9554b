"""The four steps of every model that has a formula."""

from collections.abc import Callable
from typing import Any

from clusterlib.basics.aliases import Columns, Data, Dof
from clusterlib.basics.arrays import within_memory
from clusterlib.basics.errors import warn
from clusterlib.covariance.choices.options import Cov, Options
from clusterlib.covariance.estimate import Estimate
from clusterlib.inference.fit import Fit
from clusterlib.inputs.design.from_formula import build
from clusterlib.inputs.design.matrices import Design
from clusterlib.inputs.formula.parse import require_parts


@within_memory
def fit_formula(
    estimator: Callable[[Design], Estimate],
    formula: str,
    data: Data,
    cluster: Columns,
    cov: Cov,
    dof: Dof,
    columns: dict[str, Any],
    instrumented: bool = False,
) -> Fit:
    """Check the options, build the design with these further `columns`, estimate, infer."""
    options = Options.checked(cov, dof, cluster)
    require_parts(formula, effects="absorb" in columns, instruments=instrumented)
    # Where the clusters are also the model's groups, its own covariance allows for them.
    clusters_are_groups = "groups" in columns and columns["groups"] is None
    if not (options.cov.name == "iid" and clusters_are_groups):
        options.warn_if_ignored(cluster)
    # A covariance's own columns, such as time, must be complete in the rows that are kept.
    columns = columns | {"later_values": options.cov.values, "later_labels": options.cov.labels}
    design = build(formula, data, cluster=cluster, **columns)
    estimate = estimator(design)
    warn(*estimate.notes)
    return Fit.of(estimate, estimate.design.clusters, options)
