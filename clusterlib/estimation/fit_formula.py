"""The four steps of every model that has a formula."""

from collections.abc import Callable
from typing import Any

from ..aliases import Columns, Data, Dof
from ..basics.arrays import within_memory
from ..basics.errors import warn
from ..choices.options import Cov, Options
from ..covariance.estimate import Estimate
from ..design.from_formula import build
from ..design.matrices import Design
from ..formula.parse import require_parts
from ..inference.fit import Fit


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
