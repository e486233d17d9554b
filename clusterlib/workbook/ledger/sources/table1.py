"""Table 1 and section 8 of Cameron and Miller (2010). Figures are times 100, as printed."""

import numpy as np
import pandas as pd

from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.few_clusters.bootstrap.pairs import pairs_bootstrap
from clusterlib.inference.fit import Fit
from clusterlib.models.glm import glm
from clusterlib.models.ols import ols
from clusterlib.models.random_effects import random_effects
from clusterlib.models.random_effects_glm import random_effects_glm
from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger.registry import FORMULA, Numbers, computes

REGRESSORS = (
    "occrate + blsrate + potexp + potexpsq + educ + union + nonwhite + northe + midw + west"
)


def _pooled_rows(fit: Fit) -> dict[str, float]:
    return {
        "coefficient": 100 * fit.params["occrate"],
        "row1": 100 * fit.with_inference(cov="iid").bse["occrate"],
        "row2": 100 * fit.with_inference(cov="HC1").bse["occrate"],
        "row3": 100 * fit.bse["occrate"],
        "N": fit.nobs,
        "G": fit.n_clusters["occ_id"],
    }


def _two_way(fit: Fit) -> Fit:
    # The survey adds and subtracts three matrices (its equation 11) and repairs nothing.
    return fit.with_inference(Clustered(negative="raw"), ["occ_id", "ind92"])


def _random_effects_rows(data: pd.DataFrame, reps: int) -> Numbers:
    fit = random_effects(f"lnw ~ {REGRESSORS}", data, cluster="occ_id", cov="iid")
    draws = 100 * pairs_bootstrap(fit, reps=reps, seed=bands.SEED).draws["occrate"].dropna()
    band = bands.standard_deviation(draws, published_reps=400)
    return {
        "re_coefficient": 100 * fit.params["occrate"],
        "row8": 100 * fit.bse["occrate"],
        "row9": band,
        "row10": band,
        "rho": fit.icc,
    }


@computes("table1.column1", "hersch")
def column1(data: pd.DataFrame, reps: int = 3000) -> Numbers:
    fit = ols(f"lnw ~ {REGRESSORS}", data, cluster="occ_id")
    two_way, effects = _two_way(fit), _random_effects_rows(data, reps)
    return {
        **_pooled_rows(fit),
        **effects,
        "row7": 100 * two_way.bse["occrate"],
        "industries": two_way.n_clusters["ind92"],
        "industry_one_way": 100 * fit.bse["blsrate"],
        "industry_two_way": 100 * two_way.bse["blsrate"],
        "row8_in_text": effects["row8"],
    }


@computes("table1.column2", "hersch_ten")
def column2(data: pd.DataFrame, reps: int = 3000) -> Numbers:
    fit = ols(f"lnw ~ {REGRESSORS}", data, cluster="occ_id")
    bootstrap = pairs_bootstrap(fit, "occrate = 0", 20_000, bands.SEED)
    return {
        **_pooled_rows(fit),
        **_random_effects_rows(data, reps),
        "row4": fit.with_inference(dof="normal").pvalues["occrate"],
        "row5": fit.pvalues["occrate"],
        "row6": bands.equal_tailed(bootstrap.pvalue, 20_000, published_reps=999),
        "t": abs(fit.tvalues["occrate"]),
        "residual_dof": fit.with_inference(cov="iid").dof["occrate"],
    }


@computes("table1.column3", "hersch")
def column3(data: pd.DataFrame) -> Numbers:
    formula = f"I(wage >= 12) ~ {REGRESSORS}"
    fit = glm(formula, data, family="probit", cluster="occ_id")
    effects = random_effects_glm(formula, data, family="probit", groups="occ_id")
    return {
        **_pooled_rows(fit),
        "row7": 100 * _two_way(fit).bse["occrate"],
        "re_coefficient": 100 * effects.params["occrate"],
        "row8": 100 * effects.bse["occrate"],
        "variance": effects.group_variance,
    }


@computes("section8", basis=FORMULA)
def arithmetic() -> Numbers:
    """Sums that the text does on the table's rounded entries. They replicate no estimate."""
    return {
        "moulton": np.sqrt(1 + 0.207 * (5960 / 362 - 1)),
        "inflation": 0.516 / 0.188,
        "rescaled": -5.789 / np.sqrt(1 + 0.279),
    }
