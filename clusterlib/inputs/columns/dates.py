"""Dates that are stored as text. One layout must fit the whole column, and only one."""

import datetime
import re
from contextlib import suppress

import pandas as pd

from clusterlib.basics.errors import InputError, listing

# Text is first cut into runs of digits and of letters, so "31-Jan-2020" becomes "31 jan 2020".
_WITH_YEAR = [
    *("{y} %m %d", "%d %m {y}", "%m %d {y}", "%d %b {y}", "%b %d {y}", "{y} %b %d"),
    *("{y} %m", "%m {y}", "%b {y}", "{y} %b", "{y} m %m"),
]
_LAYOUTS = [layout.format(y="%Y") for layout in _WITH_YEAR]
_SHORT_LAYOUTS = [layout.format(y="%y") for layout in _WITH_YEAR if layout.endswith("{y}")]
_CLOCK = r"(?:[ T,]+|(?<=\d{4}):)(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)(?: UTC| GMT)?$"
_MONTH = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*")
_IGNORED = re.compile(r"\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|[年月日])\b")
_FIRST_MONTH = {"q1": "jan", "q2": "apr", "q3": "jul", "q4": "oct", "h1": "jan", "h2": "jul"}


def dates_from_text(values: pd.Series) -> pd.DatetimeIndex:
    """
    >>> dates_from_text(pd.Series(["01/02/2020", "13/02/2020"])).month.tolist()
    [2, 2]
    """
    codes, distinct = pd.factorize(values.astype(object))
    text = pd.Series(distinct, dtype=object).str.strip()
    if text.str.fullmatch(r"\d{4}(-\d\d-\d\d.*|\d{4})?").all():
        with suppress(ValueError):  # without any zone, for the sake of local clock time
            local = text.str.replace(r"(?<=:\d\d)(Z|[-+]\d\d:?\d\d)$", "", regex=True)
            return pd.DatetimeIndex(pd.to_datetime(local, format="ISO8601"))[codes]

    if text.str.fullmatch(r"\d{4}-?W\d\d").all():  # weeks of ISO 8601, of which a year may have 53
        with suppress(ValueError):
            return pd.DatetimeIndex([_monday(week) for week in text])[codes]

    clock = text.str.extract(_CLOCK, flags=re.IGNORECASE)[0].fillna("0:00")
    words = text.str.replace(_CLOCK, "", regex=True, flags=re.IGNORECASE).map(_words)
    readings = _readings(words, _LAYOUTS) or _readings(words, _SHORT_LAYOUTS)
    if not readings:
        raise InputError(
            f"Column {values.name!r} must hold numbers, or dates in one spelling, but it has "
            f"{listing(text, most=3)}. Convert it with pd.to_datetime."
        )
    dates = readings[0]
    for other in readings[1:]:
        if (differs := other != dates).any():
            raise InputError(
                f"In {values.name!r}, {text[differs].iloc[0]!r} may have the day or the month "
                "first. Convert the column with pd.to_datetime and its dayfirst= or format=."
            )
    is_count = words.str.fullmatch(r"\d{4} 0?[1-4]|0?[1-4] \d{4}").all()
    if is_count and dates.dt.year.nunique() > 1 and dates.dt.month.nunique() > 1:
        raise InputError(
            f"In {values.name!r}, {text.iloc[0]!r} may be a month, a quarter or a half-year. "
            "Write them as 1990m1, 1990q1 or 1990h1."
        )
    if dates.dt.year.max() - dates.dt.year.min() > 70 and not words.str.contains(r"\d{4}").all():
        raise InputError(f"The years in {values.name!r} have no century. Write all four digits.")
    elapsed = pd.to_datetime("2000-01-01 " + clock, format="mixed") - pd.Timestamp("2000-01-01")
    return pd.DatetimeIndex(dates + elapsed)[codes]


def _words(text: str) -> str:
    """Quarters, halves and weeks, as in 2020q3 or "Q3 2020", become their first day."""
    words = " ".join(re.findall(r"\d+|[^\W\d_]+", text.lower()))
    words = " ".join(_IGNORED.sub("", _MONTH.sub(r"\1", words)).split())
    words = re.sub(r"^(\d) ([qh]) (\d\d|\d{4})$", r"\2 \1 \3", words)
    words = re.sub(r"^([qhw] \d\d?) (\d\d|\d{4})$", r"\2 \1", words)
    match words.split():
        case [year, "q" | "h" as unit, count] if count.isdigit():
            return f"{_FIRST_MONTH.get(unit + str(int(count)), words)} {year}"
        case [year, "w", count] if re.fullmatch(r"\d{4} w \d\d?", words) and int(count) <= 52:
            start = pd.Timestamp(int(year), 1, 1) + pd.Timedelta(weeks=int(count) - 1)
            return f"{start:%Y %m %d}"
        case [digits] if len(digits) == 6:
            return f"{digits[:4]} {digits[4:]}"
    return words


def _monday(week: str) -> datetime.date:
    return datetime.date.fromisocalendar(int(week[:4]), int(week[-2:]), 1)


def _readings(words: pd.Series, layouts: list[str]) -> list[pd.Series]:
    attempts = (pd.to_datetime(words, format=layout, errors="coerce") for layout in layouts)
    return [dates for dates in attempts if dates.notna().all()]
