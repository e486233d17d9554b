"""The ledger: every published number beside our own, with a verdict."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..design.errors import unknown
from ..display.progress import progress
from . import datasets
from .check import rounds_to
from .files import shipped
from .replications import (  # noqa: F401  (importing registers them)
    class_size,
    minimum_wage,
    placebo_laws,
    road_deaths,
    school_awards,
    survey_text,
    table1,
    teaching_texts,
)
from .replications.registry import COMPUTATIONS, Absent, Band, Formulas, Numbers, Rebuilt

REPRODUCED, WITHIN_BAND, CLOSE = "reproduced", "within simulation error", "close on rebuilt data"
MISPRINT, NEEDS_DATA, DIFFERS = "misprint", "needs data", "differs"
VERDICTS = (REPRODUCED, WITHIN_BAND, CLOSE, MISPRINT, NEEDS_DATA, DIFFERS)


def published() -> pd.DataFrame:
    """The printed numbers, as text so that they keep their digits."""
    return pd.read_csv(shipped("data") / "published.csv", dtype=str, keep_default_na=False)


def _compute(group: str) -> Numbers | Absent:
    computation = COMPUTATIONS[group]
    if isinstance(computation, Absent):
        return computation
    if computation.dataset is None:
        return computation.run()
    if not datasets.available(computation.dataset):
        return Absent(datasets.THIRD_PARTY[computation.dataset].filename)
    return computation.run(datasets.load(computation.dataset))


def _like(value: float, printed: str) -> str:
    """A value in the style of the printed number, with one more digit."""
    number = Decimal(printed.lstrip("<")).as_tuple()
    if "e" in printed:
        return f"{value:.{len(number.digits)}e}"
    whole = number.exponent == 0 and value == round(value)
    return f"{value:.{0 if whole else 1 - int(number.exponent)}f}"


def judge(result: Any, printed: str, right: str = "") -> tuple[str, str, str]:
    """Our value as text, the verdict, and what explains it. `right` corrects a misprint.

    >>> judge(0.99432, "0.994")
    ('0.9943', 'reproduced', '')
    >>> judge(1583, "1584", right="1583")
    ('1583', 'misprint', 'should be 1583')
    """
    if isinstance(result, Absent):
        return "", NEEDS_DATA, result.what
    if isinstance(result, Band):
        inside = result.lower <= float(printed) <= result.upper
        band = f"band {result.lower:.3f} to {result.upper:.3f}"
        agreement = CLOSE if isinstance(result, Rebuilt) else WITHIN_BAND
        return f"{result.value:.3f}", agreement if inside else DIFFERS, band
    if isinstance(result, Formulas):
        as_printed, corrected = np.isclose([result.printed, result.corrected], result.direct)
        verdict = MISPRINT if corrected and not as_printed else DIFFERS
        example = f"the printed form gives {result.printed:.4g} in our example"
        return f"{result.direct:.4g}", verdict, f"should be {right}; {example}"
    shown = _like(result, printed)
    if rounds_to(result, printed):
        return shown, REPRODUCED, ""
    if right and rounds_to(result, right):
        return shown, MISPRINT, f"should be {right}"
    return shown, DIFFERS, ""


def replicate(*prefixes: str) -> pd.DataFrame:
    """Recompute the published numbers: all, or those whose id starts with one of `prefixes`.

    The verdicts are "reproduced" (to the printed digits), "within simulation error",
    "close on rebuilt data", "misprint", "needs data" and "differs". The column `read` says
    whether the printed number was read at first or second hand. Stand-ins are never used.

    >>> replicate("hsb.se")[["printed", "computed", "verdict"]]
                      printed  computed     verdict
    id
    hsb.se_Intercept  0.20315  0.203146  reproduced
    hsb.se_ses        0.12794  0.127937  reproduced
    hsb.se_sector     0.31718  0.317177  reproduced
    """
    ledger = published().set_index("id")
    for prefix in prefixes:
        if not ledger.index.str.startswith(prefix).any():
            raise unknown("part of the ledger", prefix, COMPUTATIONS)
    ledger = ledger[ledger.index.str.startswith(prefixes or "")]
    groups = ledger.index.str.rpartition(".").get_level_values(0)
    waiting = progress(groups.unique(), "Replicating", delay=0)  # the first group is the slowest
    results = {group: _compute(group) for group in waiting}
    rows = []
    for group, entry in zip(groups, ledger.itertuples(), strict=True):
        numbers, key = results[group], entry.Index.rpartition(".")[2]
        result = numbers if isinstance(numbers, Absent) else numbers[key]
        rows.append(judge(result, entry.printed, entry.right))
    verdicts = pd.DataFrame(rows, ledger.index, ["computed", "verdict", "note"])
    return ledger.drop(columns=["right", "read"]).join([verdicts, ledger["read"]])
