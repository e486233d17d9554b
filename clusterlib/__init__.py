"""Cluster-robust inference, following Cameron and Miller (2010)."""

from .choices.clustered import Clustered
from .choices.dependence import Conley, DriscollKraay, NeweyWest, Thompson
from .choices.dyadic import Dyadic
from .choices.survey import Survey
from .design.errors import EstimationError, InputError, ResultWarning
from .diagnostics.cluster_level import cluster_level_test
from .diagnostics.compare import compare
from .diagnostics.diagnose import diagnose
from .diagnostics.leverage import leverage
from .diagnostics.moulton import (
    design_effect,
    intraclass_correlation,
    moulton,
    moulton_factor,
    variance_of_mean,
)
from .diagnostics.size_study import size_study
from .estimation.correlations import AR
from .few_clusters.anderson_rubin import anderson_rubin
from .few_clusters.conley_taber import conley_taber
from .few_clusters.hausman_kuersteiner import hausman_kuersteiner
from .few_clusters.ibragimov_mueller import ibragimov_mueller
from .few_clusters.lau_li import lau_li
from .few_clusters.pairs import pairs_bootstrap
from .few_clusters.randomization import randomization_test
from .few_clusters.two_step import donald_lang, minimum_distance
from .few_clusters.wild import wild_bootstrap
from .inference.fit import Fit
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
from .reading.read import read
from .workbook import datasets, plots, simulate
from .workbook.check import check
from .workbook.files import version as _version
from .workbook.grade import grade
from .workbook.ledger import replicate

__version__ = _version()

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
    "minimum_distance",
    "mixed",
    "mle",
    "moulton",
    "moulton_factor",
    "ols",
    "pairs_bootstrap",
    "plots",
    "random_effects",
    "random_effects_glm",
    "randomization_test",
    "read",
    "replicate",
    "scott_holt_bound",
    "simulate",
    "size_study",
    "variance_of_mean",
    "wild_bootstrap",
]
