"""Notebook 4."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data, six_rows


def jackknife_by_pencil() -> Key:
    fit = cl.ols("gain ~ 1", six_rows().replace({"gain": {9: 15}}), cluster="school")
    jackknife = fit.with_inference("CV3").bse ** 2
    recentred = 2 * cl.leverage(fit, "Intercept").table["beta_without"].var(ddof=0)
    return Key(
        jackknife,
        {
            "You left out the factor (G-1)/G.": jackknife * 3 / 2,
            "The factor is upside down.": jackknife * 9 / 4,
            "Centre on the full-sample estimate, and not on the mean of the three.": recentred,
            "That is CV1. Leave out each school, and refit.": fit.bse**2,
        },
    )


def three_treated_states() -> Key:
    fit = cl.ols("y ~ x", cl.simulate.few_treated(1, sizes=[2] * 50, treated=3), cluster="g")
    return Key(
        fit.with_inference("CV2", dof="bell-mccaffrey").dof["x"],
        {"That is G - 1, the best case.": fit.dof["x"]},
    )


def wild_bootstrap_of_a_mean() -> Key:
    data = other_data(sizes=(2, 3, 4, 5, 7, 9, 12, 20))
    fit = cl.ols("y ~ 1", data, cluster="g")
    null = round(fit.params["Intercept"] - 1.5 * fit.bse["Intercept"], 2)
    restricted, unrestricted = (
        cl.wild_bootstrap(fit, f"Intercept = {null}", restricted=imposed).pvalue
        for imposed in (True, False)
    )
    return Key(
        restricted,
        {
            "The sample and its mirror image tie with t, and count too.": restricted - 2 / 2**8,
            "That is one tail. Compare absolute values.": restricted / 2,
            "That is WCU. Flip the residuals from the null, not those from the fit.": unrestricted,
        },
        on=[data["y"].to_numpy(), data["g"].to_numpy(), null],
    )


def how_many_replications() -> Key:
    one_error = stats.bernoulli.var(0.05) / 0.005**2
    return Key(
        1.96**2 * one_error,
        {"That makes one standard error half a point. The margin is 1.96 of them.": one_error},
    )


def conley_taber_for_ohio() -> Key:
    donors = cl.datasets.load("organ_donations")
    after = donors["quarter"] >= donors.query("treated == 1")["quarter"].min()
    means = donors.groupby([after, "state"])["rate"].mean()
    changes = means.loc[True] - means.loc[False]
    from_top, G = changes.rank(ascending=False)["Ohio"], len(changes)
    return Key(
        from_top / G,
        {
            "That is the test for a fall.": changes.rank()["Ohio"] / G,
            "Ohio is one of the draws, so it counts too.": (from_top - 1) / G,
        },
    )


def one_large_region() -> Key:
    region = np.repeat(np.arange(21), [1] * 20 + [20])
    found = [cl.mini.effective_clusters(np.ones((40, 1)), region, 0, rho) for rho in (0, 1)]
    return Key(
        found,
        {
            "A shared error makes a variance grow with the square of the size.": [found[0]] * 2,
            "Those are in the other order.": found[::-1],
        },
    )


def _hansens_size(settings: dict[str, Any]) -> str:
    if not isinstance(settings, dict):
        raise TypeError("give a dict of settings.")
    if settings.get("effect"):
        return "false null"
    clusters, size = settings.get("clusters", 20), settings.get("size", 20)
    if size * (clusters - 1 + settings.get("giant", 1)) > 5000:
        return "outside the rules"
    treated = cl.simulate.trial(1, **settings).groupby("g")["x"].max().sum()
    if min(treated, clusters - treated) < 3:
        return "outside the rules"

    def hansen(data: pd.DataFrame, rng: np.random.Generator) -> dict[str, float]:
        fit = cl.ols("y ~ x + control", data, cluster="g", cov="CV3", dof="hansen")
        return {"Hansen": fit.pvalues["x"]}

    study = cl.simulate.gauntlet(hansen, 1000, seed=1, designs={"Hers": settings})
    rate = study.rejection_rates()["rate"].item()
    return "broken" if rate > 0.12 else "dented" if rate > 0.08 else "survives"


def break_the_jackknife() -> Key:
    return Key(
        "broken",
        {
            "It survives that design.": "survives",
            "It rejects over 8% there, but not over 12%. Push harder.": "dented",
            "Keep three clusters in each arm, and at most 5,000 rows.": "outside the rules",
            "With an effect, the null is false and a rejection is right.": "false null",
        },
        tried=_hansens_size,
    )


def pooled_and_separate_variances() -> Key:
    groups = (8, np.std([2, 6, 10, 14], ddof=1), 4, 3, 1, 12)
    found = [
        stats.ttest_ind_from_stats(*groups, equal_var=same).statistic for same in (True, False)
    ]
    return Key(found, {"Those are in the other order.": found[::-1]})
