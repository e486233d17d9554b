"""Notebook 9."""

import numpy as np

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import crime_panel


def smallest_of_five_pvalues() -> Key:
    least, most = 0.05, 5 * 0.05
    independent = 1 - (1 - least) ** 5
    return Key(
        [least, most],
        {
            "That upper limit is for independent tests. It can be worse.": [least, independent],
            "Give shares, and not percentages.": 100 * np.array([least, most]),
        },
    )


def effective_clusters_in_a_window() -> Key:
    def effective_since(start: int) -> float:
        panel = crime_panel().query(f"year >= {start}")
        fit = cl.ols("crime ~ law | state + year", panel, cluster="state")
        return cl.leverage(fit, "law").effective_clusters(0)

    return Key(effective_since(1995), {"That is for all 23 years.": effective_since(1977)})
