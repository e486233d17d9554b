"""However time is coded, lags reach the right periods or the user is told."""

import numpy as np
import pandas as pd
import pytest
from helpers import close

import clusterlib as cl

T = 60
MONTHS = pd.date_range("1998-01-01", periods=T, freq="ME")
DAYS = pd.date_range("1999-12-10", periods=T)
QUARTERS = pd.period_range("1990Q1", periods=T, freq="Q")
YEAR, WEEK = np.divmod(np.arange(T) + 52 * 2000 + 30, 52)
RIGHT = {
    "yyyymmdd, monthly": MONTHS.strftime("%Y%m%d").astype(int),
    "yyyymmdd, daily": DAYS.strftime("%Y%m%d").astype(float),
    "yyyymm": MONTHS.strftime("%Y%m").astype(int),
    "Stata's weeks": pd.to_datetime(YEAR.astype(str)) + pd.to_timedelta(7 * WEEK, unit="D"),
    "weeks as text": [f"{y}w{w + 1}" for y, w in zip(YEAR, WEEK, strict=True)],
    "quarters": QUARTERS.astype(str).str.lower(),
    "quarters first": [f"Q{q.quarter} {q.year}" for q in QUARTERS],
    "quarters before": [f"{q.quarter}Q{q.year % 100:02}" for q in QUARTERS],
    "ISO weeks": pd.date_range("2020-06-01", periods=T, freq="7D").strftime("%G-W%V"),
    "SAS": DAYS.strftime("%d%b%Y:%H:%M:%S"),
    "UTC": DAYS.strftime("%Y-%m-%d %H:%M:%S UTC"),
    "Stata's months": [f"{d.year}m{d.month}" for d in MONTHS],
    "Japanese": [f"{d.year}年{d.month}月{d.day}日" for d in DAYS],
    "years as text": np.arange(1950, 1950 + T).astype(str),
    "hours": pd.date_range("2020-01-12", periods=T, freq="h").strftime("%m/%d/%Y %I:%M %p"),
    "categories": pd.Categorical(DAYS.strftime("%d.%m.%Y")),
    **{form: DAYS.strftime(form) for form in ("%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%A, %B %d, %Y")},
    **{form: MONTHS.strftime(form) for form in ("%Y-%m", "%b-%y", "%B %Y", "%m/%Y", "%Y-%m-%d")},
}
WARNED = {
    "usually 31 apart": (MONTHS - pd.Timestamp("1899-12-30")).days,
    "usually 5 apart": 1700 + 5 * np.arange(T),
    "usually 0.25 apart": 1990 + np.arange(T) / 4,
    "usually 7 periods of 1 day apart": DAYS[0]
    + pd.to_timedelta(7 * np.arange(T) + (WEEK == 0), "D"),
    "19904 and 19911 are 7 periods apart": 10 * QUARTERS.year + QUARTERS.quarter,
    "200052 and 200101 are 49": 100 * YEAR + WEEK + 1,
}


def errors(times, model="kernel"):
    rng = np.random.default_rng(0)
    g, t = np.divmod(np.arange(4 * T), T)
    x, y = rng.normal(size=(2, 4 * T)).cumsum(axis=1) / 9 + rng.normal(size=(2, 4 * T))
    data = pd.DataFrame({"g": g, "x": x, "y": y, "when": pd.Series(times).iloc[t].array})
    if model == "kernel":
        return cl.ols("y ~ x", data, cov=cl.DriscollKraay("when", 6)).bse
    return cl.fgls("y ~ x", data, groups="g", time="when", correlation=cl.AR(1)).bse


@pytest.mark.parametrize("model", ["kernel", "autoregression"])
@pytest.mark.parametrize("coding", RIGHT)
def test_codings_that_are_understood(coding, model):
    close(errors(RIGHT[coding], model), errors(np.arange(T), model))


@pytest.mark.parametrize("message", WARNED)
def test_codings_whose_spacing_is_named(message):
    with pytest.warns(cl.ResultWarning, match=message):
        errors(WARNED[message])


def test_gaps_weekends_and_irregular_times_get_no_warning():
    irregular = np.random.default_rng(0).exponential(size=T).cumsum()
    for times in (np.arange(T) * 3 // 2, pd.bdate_range("2020-01-01", periods=T), irregular):
        assert errors(times).notna().all()


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (MONTHS.strftime("01/%m/%Y"), "'when', '01/02/1998' may have the day or the month first"),
        ([f"Jan-{year % 100:02}" for year in range(1950, 1950 + T)], "no century"),
        ([f"{q.year}:{q.quarter}" for q in QUARTERS], "a month, a quarter or a half-year"),
        ([f"wave {i}" for i in range(T)], "must hold numbers, or dates"),
    ],
)
def test_text_that_cannot_be_decided(times, message):
    with pytest.raises(cl.InputError, match=message):
        errors(times)
