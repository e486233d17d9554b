"""Cluster-robust inference, following Cameron and Miller (2010)."""

from .design.errors import EstimationError, InputError, ResultWarning
from .diagnostics.compare import compare
from .diagnostics.moulton import (
    design_effect,
    intraclass_correlation,
    moulton,
    moulton_factor,
    variance_of_mean,
)
from .few_clusters.pairs import pairs_bootstrap
from .inference.covariances import Clustered
from .inference.fit import Fit
from .inference.survey import Survey
from .models.glm import glm
from .models.ols import ols
from .models.random_effects import random_effects
from .models.random_effects_glm import random_effects_glm
from .workbook import datasets, plots, simulate
from .workbook.check import check
from .workbook.ledger import replicate

__all__ = [
    "Clustered",
    "EstimationError",
    "Fit",
    "InputError",
    "ResultWarning",
    "Survey",
    "check",
    "compare",
    "datasets",
    "design_effect",
    "glm",
    "intraclass_correlation",
    "moulton",
    "moulton_factor",
    "ols",
    "pairs_bootstrap",
    "plots",
    "random_effects",
    "random_effects_glm",
    "replicate",
    "simulate",
    "variance_of_mean",
]
