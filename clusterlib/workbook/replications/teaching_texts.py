"""The worked examples of the handout and the lecture."""

from itertools import combinations_with_replacement

import pandas as pd

from ...inference.fit import Fit
from ...models.ols import ols
from .registry import Numbers, computes


def _by_name(**series: pd.Series) -> dict[str, float]:
    return {f"{key}_{name}": v for key, values in series.items() for name, v in values.items()}


def _covariances(fit: Fit) -> dict[str, float]:
    V = fit.cov_params()
    return {f"cov_{a}_{b}": V.loc[a, b] for a, b in combinations_with_replacement(V.index, 2)}


@computes("hsb", "hsb")
def high_school_and_beyond(data: pd.DataFrame) -> Numbers:
    # The lecture's p-values come from R's coeftest, which uses N - K degrees of freedom.
    fit = ols("mathach ~ ses + sector", data, cluster="school", dof="residual")
    iid = fit.with_inference(cov="iid").bse
    table = _by_name(coef=fit.params, se=fit.bse, t=fit.tvalues, p=fit.pvalues, iid=iid)
    return table | _covariances(fit)


@computes("auto", "auto")
def automobiles(data: pd.DataFrame) -> Numbers:
    return ols("price ~ weight", data, cluster="manufacturer").n_clusters
