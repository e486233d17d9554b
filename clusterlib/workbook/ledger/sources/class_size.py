"""Tennessee's STAR experiment, as in Table 8.2.1 of Angrist and Pischke (2009)."""

import numpy as np
import pandas as pd
from scipy.interpolate import interp1d

from clusterlib.diagnostics.moulton import moulton, moulton_factor
from clusterlib.few_clusters.bootstrap.pairs import pairs_bootstrap
from clusterlib.models.ols import ols
from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger.registry import Numbers, computes


def _percentiles(scores: pd.Series, reference: pd.Series) -> pd.Series:
    """Each score's percentile among the reference scores, extended linearly beyond them."""
    table = (100 * reference.rank(pct=True)).groupby(reference).first()
    line = interp1d(table.index, table, fill_value="extrapolate")
    return pd.Series(line(scores), scores.index)


def pupils_in_classes(star: pd.DataFrame) -> pd.DataFrame:
    """The book's sample. The file names no classes, so they are told apart by their teachers."""
    small = star["class_type"] == "small"
    reading = _percentiles(star["read"], star.loc[~small, "read"])
    maths = _percentiles(star["math"], star.loc[~small, "math"]).clip(lower=0)

    cell = star.groupby(["school", "class_type"]).ngroup()
    several_classes = cell.map(cell.value_counts()) >= np.where(small, 20, 30)
    teacher = star.groupby(["experience", "degree", "ladder"]).ngroup().fillna(-1)
    classroom = star.groupby([cell, teacher.where(several_classes, -1)]).ngroup()
    pupils = pd.DataFrame(
        {
            "classroom": classroom,
            "size": classroom.map(classroom.value_counts()),
            "score": pd.concat([reading, maths], axis=1).mean(axis=1),
        }
    )
    return pupils[pupils["size"] <= 27].dropna()


def pairwise_correlation(values: pd.Series, cluster: pd.Series) -> float:
    """Moulton's estimate: the mean product of two rows of one cluster, over the variance."""
    centred = values - values.mean()
    sums, sizes = centred.groupby(cluster).sum(), cluster.value_counts()
    return float((sums @ sums - centred @ centred) / (sizes @ (sizes - 1)) / centred.var())


@computes("star", "star")
def standard_errors(star: pd.DataFrame) -> Numbers:
    pupils = pupils_in_classes(star)
    fit = ols("score ~ size", pupils, cluster="classroom")
    plain, classroom = fit.with_inference(cov="iid").bse["size"], pupils["classroom"]
    rho_x, rho_u = (pairwise_correlation(v, classroom) for v in (pupils["size"], fit.resid))
    means = pupils.groupby("classroom").mean().assign(rows=classroom.value_counts())
    draws = pairs_bootstrap(fit, reps=20_000, seed=bands.SEED).draws["size"]
    return {
        "N": fit.nobs,
        "slope": fit.params["size"],
        "white": fit.with_inference(cov="HC1").bse["size"],
        "moulton": plain * np.sqrt(moulton_factor(rho_x, rho_u, means["rows"])),
        "anova": plain * np.sqrt(moulton(fit, "size").factor_unequal),
        "clustered": fit.bse["size"],
        "bootstrap": bands.standard_deviation(draws, published_reps=1000),
        "means": ols("score ~ size", means, weights="rows").bse["size"],
    }
