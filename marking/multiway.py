"""Notebook 5."""

import numpy as np

import clusterlib as cl
from clusterlib.workbook.verdict import Key


def two_by_two_meat() -> Key:
    u, row, column = np.array([[1, -1, -1, 1], [0, 0, 1, 1], [0, 1, 0, 1]])
    same_row, same_column = (1.0 * np.equal.outer(labels, labels) for labels in (row, column))
    return Key(
        u @ np.maximum(same_row, same_column) @ u,
        {
            "You forgot to subtract the intersection.": u @ (same_row + same_column) @ u,
            "That is the intersection's meat, which enters with a minus sign.": u @ u,
        },
    )


def largest_of_three() -> Key:
    by_firm, by_year, by_cell = 9, 4, 7
    two_way = by_firm + by_year - by_cell
    largest = max(by_firm, by_year, two_way)
    return Key(
        np.sqrt(largest),
        {
            "That is the two-way one, which here is not the largest.": np.sqrt(two_way),
            "You left out the subtraction.": np.sqrt(by_firm + by_year),
            "That is the variance. Take its root.": largest,
        },
    )


def newey_west_from_windows() -> Key:
    california = cl.datasets.load("produc").query("state == 'CALIFORNIA'")
    fit = cl.ols("np.log(gsp) ~ np.log(emp)", california, cov=cl.NeweyWest("year", 2))
    newey_west, white = fit.bse.iloc[1] ** 2, fit.with_inference("HC0").bse.iloc[1] ** 2
    return Key(
        newey_west,
        {
            "Each year has been counted three times.": 3 * newey_west,
            "That is White's variance. Add within windows before squaring.": white,
        },
    )


def three_places_on_a_road() -> Key:
    s, places = np.array([2, 3, -5]), [0, 50, 200]
    apart = abs(np.subtract.outer(places, places))
    taper = np.maximum(1 - apart / 100, 0)
    uniform = s @ (apart <= 100) @ s
    return Key(
        s @ taper @ s,
        {
            "That is the uniform weight. Halfway to the cutoff, a pair counts half.": uniform,
            "The pair enters twice, as (i, j) and as (j, i).": s @ np.triu(taper) @ s,
        },
    )
