"""Data that several keys use, as the notebooks build it."""

import numpy as np
import pandas as pd

import clusterlib as cl


def six_rows() -> pd.DataFrame:
    return pd.DataFrame({"gain": [9, 5, 7, 2, 1, 0], "school": list("ABBCCC")})


def ten_schools() -> pd.DataFrame:
    hsb = cl.datasets.load("hsb")
    return hsb[hsb["school"].isin(hsb["school"].unique()[:10])].reset_index(drop=True)


def crime_panel() -> pd.DataFrame:
    states = cl.datasets.load("guns")
    return states.assign(crime=np.log(states["violent"]))


def other_data(sizes: tuple[int, ...] = (2, 3, 5, 8, 12)) -> pd.DataFrame:
    """Simulated data for trying a reader's function. Unequal sizes tell more slips apart."""
    return cl.simulate.random_effects(1, sizes=sizes)


def with_intercept(data: pd.DataFrame, *columns: str) -> np.ndarray:
    return np.column_stack([np.ones(len(data)), data[list(columns)]])
