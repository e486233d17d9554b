"""Cluster-robust inference, following Cameron and Miller (2010)."""

from . import datasets, mini, simulate
from .advice.diagnose import diagnose
from .basics.errors import EstimationError, InputError, ResultWarning
from .basics.shipped import version as _version
from .bootstrap.pairs import pairs_bootstrap
from .bootstrap.romano_wolf import romano_wolf
from .bootstrap.wild import wild_bootstrap
from .choices.clustered import Clustered
from .choices.dyadic import Dyadic
from .choices.survey import Survey
from .choices.time_and_space import Conley, DriscollKraay, NeweyWest, Thompson
from .cluster_estimates.ibragimov_mueller import ibragimov_mueller
from .cluster_estimates.lau_li import lau_li
from .cluster_estimates.two_step import donald_lang, minimum_distance
from .comparison.compare import compare
from .diagnostics.cluster_level import cluster_level_test
from .diagnostics.leverage import leverage
from .diagnostics.moulton import (
    design_effect,
    intraclass_correlation,
    moulton,
    moulton_factor,
    variance_of_mean,
)
from .estimation.correlations import AR
from .former_paths import keep_former_paths as _keep_former_paths
from .inference.fit import Fit
from .inference.gls_size_correction import hausman_kuersteiner
from .ledger.verdicts import replicate
from .models.conditional_logit import conditional_logit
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
from .randomization.conley_taber import conley_taber
from .randomization.reassignment import randomization_test
from .reading.read import read
from .signatures import unquote_signatures as _unquote_signatures
from .size_studies.plan import plan_trial
from .size_studies.size_study import size_study
from .weak_instruments.anderson_rubin import anderson_rubin
from .workbook import plots
from .workbook.check import check
from .workbook.grade import grade
from .workbook.mark import mark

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
