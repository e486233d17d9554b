"""The keys to the course's exercises, which `cl.mark` reads.

Each public function of these modules is the key to one exercise: `optimal_cluster_size` marks
"optimal-cluster-size". It computes the right answer and the likely slips from data of its own, so
nothing that the reader has changed can reach it.

Readers keep their notebooks. So a key stays, and asks for the same thing, even when its exercise
has left the course. A changed question gets a new name.
"""

import inspect

from . import (
    casebook,
    classic_studies,
    cluster_robust_ols,
    conclusion,
    consequences,
    design,
    empirical_example,
    feasible_gls,
    few_clusters,
    introduction,
    many_tests,
    more_on_few_clusters,
    multiway,
    nonlinear_iv,
    other_models,
    small_library,
)

__all__ = ["KEYS", "small_library"]

_MODULES = (
    introduction,
    consequences,
    cluster_robust_ols,
    few_clusters,
    multiway,
    feasible_gls,
    nonlinear_iv,
    empirical_example,
    conclusion,
    casebook,
    design,
    classic_studies,
    many_tests,
    more_on_few_clusters,
    other_models,
)

KEYS = {
    name.replace("_", "-"): function
    for module in _MODULES
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__ and not name.startswith("_")
}
