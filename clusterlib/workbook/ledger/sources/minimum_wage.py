"""Card and Krueger's restaurants, as in Tables 1, 10 and 11 of Hansen (2025)."""

import pandas as pd

from clusterlib.models.ols import ols
from clusterlib.workbook.ledger.registry import Numbers, computes


@computes("hansen", "card_krueger")
def jackknife_tables(restaurants: pd.DataFrame) -> Numbers:
    both_waves = restaurants.groupby("store")["fte"].transform("count") == 2
    data = restaurants[both_waves].eval("law = nj * after")
    numbers: dict[str, float] = {}
    for level in ("store", "region"):
        fit = ols("fte ~ law + nj + after", data, cluster=level)
        jackknife = fit.with_inference(cov="CV3", dof="hansen")
        # The summary has Hansen's own standard error and his a, beside the library's.
        for method, result in {"cv1": fit, "jackknife": jackknife}.items():
            row = pd.DataFrame(result.summary().table).loc["law"]
            numbers |= {f"{level}_{method}_{key}": value for key, value in row.items()}
    return numbers
