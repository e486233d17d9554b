"""Two state panels on alcohol and deaths: Angrist and Pischke's (2014) Table 5.2, with Pustejovsky
and Tipton's (2018) Table 2, and Stock and Watson's Table 10.1."""

import numpy as np
import pandas as pd

from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.models.ols import ols
from clusterlib.models.random_effects import random_effects
from clusterlib.workbook.ledger.registry import Numbers, computes

from .small_sample_tests import both_tests


@computes("drinking_age", "drinking_age")
def drinking_age(deaths: pd.DataFrame) -> Numbers:
    in_full = Clustered(effects="all")  # the printed standard errors count the states in K
    plain, trends = "mrate ~ legal | state + year", "mrate ~ legal | state[year] + year"
    columns = [(plain, None), (trends, None), (plain, "pop"), (trends, "pop")]
    numbers: dict[str, float] = {}
    for cause, panel in deaths.groupby("cause"):
        for column, (formula, weights) in enumerate(columns, start=1):
            fit = ols(formula, panel, cluster="state", cov=in_full, weights=weights)
            key = f"{cause.split()[0].lower()}{column}"
            numbers |= {key: fit.params["legal"], f"{key}_se": fit.bse["legal"]}
    return numbers


@computes("pustejovsky_tipton.drinking", "drinking_age")
def panel_tests(deaths: pd.DataFrame) -> Numbers:
    panel = deaths[deaths["cause"] == "Motor Vehicle"].dropna()
    within = panel[["legal", "beertaxa"]]
    within = (within - within.groupby(panel["state"]).transform("mean")).add_suffix("_within")
    panel, formula = panel.join(within), "mrate ~ legal + beertaxa + C(year)"
    fixed = ols(formula, panel, absorb="state", cluster="state")
    random, hausman = (
        random_effects(model, panel, cluster="state", method="reml")
        for model in (formula, " + ".join([formula, *within]))
    )
    return {
        **both_tests("random", random, ["legal"]),
        **both_tests("fixed", fixed, ["legal"]),
        **both_tests("hausman", hausman, list(within)),
    }


@computes("traffic", "fatalities")
def traffic_deaths(panel: pd.DataFrame) -> Numbers:
    panel = panel.assign(
        rate=10_000 * panel["fatal"] / panel["pop"], age=np.floor(panel["drinkage"])
    )
    laws, economy = "C(year) + punish + miles", "unemp + np.log(income)"
    columns = {
        2: ("1", panel),
        3: ("C(year)", panel),
        4: (f"{laws} + C(age) + {economy}", panel),
        5: (f"{laws} + C(age)", panel),
        6: (f"{laws} + drinkage + {economy}", panel),
        7: (f"{laws} + C(age) + {economy}", panel[panel["year"].isin([1982, 1988])]),
    }
    fits = {1: ols("rate ~ beertax", panel, cov="HC1")}
    for column, (controls, rows) in columns.items():
        formula = f"rate ~ beertax + {controls}"
        fits[column] = ols(formula, rows, absorb="state", cluster="state", singletons="keep")

    white = fits[3].with_inference(cov="HC1")
    numbers = {"white_se": white.bse["beertax"], "white_t": white.tvalues["beertax"]}
    for column, fit in fits.items():
        numbers |= {f"tax{column}": fit.params["beertax"], f"tax{column}_se": fit.bse["beertax"]}
        if years := [f"{name} = 0" for name in fit.params.index if "year" in name]:
            numbers[f"years{column}"] = fit.wald(", ".join(years)).statistic
    return numbers | {"clustered_t": fits[3].tvalues["beertax"]}
