"""Monte Carlo studies: seeded designs, and a runner that reports its own error.

`GAUNTLET` is a dict with the nine designs of `gauntlet`, each as its settings of `trial`.
"""

from .designs import (
    ar1,
    factor_model,
    few_treated,
    placebo_law,
    random_effects,
    state_year,
    unequal_sizes,
)
from .runner import Study, between, run, sweep
from .trials import GAUNTLET, gauntlet, trial

__all__ = [
    "GAUNTLET",
    "Study",
    "ar1",
    "between",
    "factor_model",
    "few_treated",
    "gauntlet",
    "placebo_law",
    "random_effects",
    "run",
    "state_year",
    "sweep",
    "trial",
    "unequal_sizes",
]
