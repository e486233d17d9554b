"""Cluster-robust inference, following Cameron and Miller (2010).

Start with `ols`, which fits a regression, and `diagnose`, which says whether its standard error can
be trusted. `mini` has the same estimators in plain NumPy, to be read.

Examples
--------
>>> import clusterlib as cl
>>> fit = cl.ols("mathach ~ ses + sector", cl.datasets.load("hsb"), cluster="school")
>>> print(fit.bse["sector"].round(3))
0.317
"""

import importlib as _importlib
import typing as _typing

from . import mini
from .basics.aliases import unquote_signatures as _unquote_signatures
from .basics.errors import EstimationError, InputError, ResultWarning
from .basics.former_paths import keep_former_paths as _keep_former_paths
from .basics.former_paths import present_path as _present_path
from .basics.shipped import version as _version
from .covariance.choices.clustered import Clustered
from .covariance.choices.dyadic import Dyadic
from .covariance.choices.survey import Survey
from .covariance.choices.time_and_space import Conley, DriscollKraay, NeweyWest, Thompson
from .diagnostics.advice.diagnose import diagnose
from .diagnostics.cluster_level import cluster_level_test
from .diagnostics.comparison.compare import compare
from .diagnostics.leverage import leverage
from .diagnostics.moulton import (
    design_effect,
    intraclass_correlation,
    moulton,
    moulton_factor,
    variance_of_mean,
)
from .diagnostics.size_studies.plan import plan_trial
from .diagnostics.size_studies.size_study import size_study
from .few_clusters.bootstrap.pairs import pairs_bootstrap
from .few_clusters.bootstrap.romano_wolf import romano_wolf
from .few_clusters.bootstrap.wild import wild_bootstrap
from .few_clusters.cluster_estimates.ibragimov_mueller import ibragimov_mueller
from .few_clusters.cluster_estimates.lau_li import lau_li
from .few_clusters.cluster_estimates.two_step import donald_lang, minimum_distance
from .few_clusters.randomization.conley_taber import conley_taber
from .few_clusters.randomization.reassignment import randomization_test
from .few_clusters.weak_instruments.anderson_rubin import anderson_rubin
from .inference.fit import Fit
from .inference.gls_size_correction import hausman_kuersteiner
from .inputs.reading.read import read
from .models.conditional_logit import conditional_logit
from .models.estimation.correlations import AR
from .models.fgls import fgls, scott_holt_bound
from .models.from_statsmodels import from_statsmodels
from .models.gee import gee
from .models.glm import glm
from .models.gmm import gmm
from .models.iv import iv
from .models.marginal_effects import marginal_effects
from .models.mixed import mixed
from .models.mle import mle
from .models.ols import ols
from .models.random_effects import random_effects
from .models.random_effects_glm import random_effects_glm
from .workbook import datasets, plots, simulate
from .workbook.check import check
from .workbook.mark import grade, mark

if _typing.TYPE_CHECKING:
    from .workbook.ledger.verdicts import replicate
else:

    def __getattr__(name: str) -> object:
        """The ledger is loaded when it is first used, and so is a package by its former name."""
        if name == "replicate":
            return _importlib.import_module("clusterlib.workbook.ledger.verdicts").replicate
        if _present_path(name) != name:
            return _importlib.import_module(f"clusterlib.{name}")
        raise AttributeError(f"module 'clusterlib' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = _version()
_keep_former_paths()
_unquote_signatures()

__all__ = [
    "AR",
    "Clustered",
    "Conley",
    "DriscollKraay",
    "Dyadic",
    "EstimationError",
    "Fit",
    "InputError",
    "NeweyWest",
    "ResultWarning",
    "Survey",
    "Thompson",
    "anderson_rubin",
    "check",
    "cluster_level_test",
    "compare",
    "conditional_logit",
    "conley_taber",
    "datasets",
    "design_effect",
    "diagnose",
    "donald_lang",
    "fgls",
    "from_statsmodels",
    "gee",
    "glm",
    "gmm",
    "grade",
    "hausman_kuersteiner",
    "ibragimov_mueller",
    "intraclass_correlation",
    "iv",
    "lau_li",
    "leverage",
    "marginal_effects",
    "mark",
    "mini",
    "minimum_distance",
    "mixed",
    "mle",
    "moulton",
    "moulton_factor",
    "ols",
    "pairs_bootstrap",
    "plan_trial",
    "plots",
    "random_effects",
    "random_effects_glm",
    "randomization_test",
    "read",
    "replicate",
    "romano_wolf",
    "scott_holt_bound",
    "simulate",
    "size_study",
    "variance_of_mean",
    "wild_bootstrap",
]
