"""The ledger: every published number beside our own, with a verdict."""

from collections.abc import Mapping
from decimal import Decimal
from math import isclose
from typing import Any

import pandas as pd

from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import unknown
from clusterlib.basics.shipped import shipped
from clusterlib.workbook import datasets
from clusterlib.workbook.check import half_unit, rounds_to

from . import sources  # noqa: F401  (importing them registers their computations)
from .bands import Band, critical_value
from .registry import COMPUTATIONS, REBUILT_DATA, Absent, Formulas, Numbers, Unconfirmed

REPRODUCED, WITHIN_BAND = "reproduced", "within simulation error"
ILLUSTRATION, CLOSE = "illustration", "close on rebuilt data"
MISPRINT, EXPLAINED = "misprint", "explained difference"
NEEDS_DATA, DIFFERS = "needs data", "differs"
VERDICTS = (REPRODUCED, WITHIN_BAND, ILLUSTRATION, CLOSE, MISPRINT, EXPLAINED, NEEDS_DATA, DIFFERS)


def published() -> pd.DataFrame:
    """The printed numbers, as text so that they keep their digits."""
    return pd.read_csv(shipped("data") / "published.csv", dtype=str, keep_default_na=False)


def compute(group: str) -> Numbers | Absent:
    """Our numbers for one table. Stand-ins are never used."""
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


def _band(result: Band, printed: str, z: float) -> tuple[float, float]:
    """Where the printed number may lie, given both runs' errors and its own rounding."""
    lower, upper = result.limits(z)
    return max(lower - half_unit(printed), 0), upper + half_unit(printed)


def agrees(result: float | Band, printed: str, z: float) -> bool:
    if not isinstance(result, Band):
        return rounds_to(result, printed)
    lower, upper = _band(result, printed, z)
    return bool(lower <= float(printed) <= upper)


def judge(result: Any, entry: Any, z: float, basis: str) -> tuple[str, str, str]:
    """Our value as text, the verdict, and a note, for one entry of `published`.

    Where the printed number is known not to agree, the entry has the `right` one, and ours must
    agree with that. It is a misprint unless the entry says `why` else they differ.
    """
    if isinstance(result, Absent):
        return "", NEEDS_DATA, result.what
    if isinstance(result, Unconfirmed):
        return "unconfirmed", DIFFERS, result.why
    if isinstance(result, Formulas):
        as_printed, as_right = (
            isclose(form, result.direct, rel_tol=1e-5)
            for form in (result.printed, result.corrected)
        )
        shown = f"{result.direct:.4g}"
        notes = [f"the printed form gives {result.printed:.4g} in our example"]
        if as_printed:  # the example shows neither that it is wrong nor that it is right
            return shown, DIFFERS, notes[0]
    else:
        as_printed = agrees(result, entry.printed, z)
        as_right = bool(entry.right) and agrees(result, entry.right, z)
        shown, notes = _like(getattr(result, "value", result), entry.printed), []
    if isinstance(result, Band):
        limits = [_like(limit, entry.printed) for limit in _band(result, entry.printed, z)]
        notes = ["band {} to {}".format(*limits)]

    if not as_printed and not as_right:
        verdict = DIFFERS
    elif not as_printed:
        verdict = EXPLAINED if entry.why else MISPRINT
        notes.insert(0, entry.why or f"should be {entry.right}")
    elif entry.admits:
        verdict = CLOSE if basis == REBUILT_DATA else ILLUSTRATION
        notes.append(f"only an illustration, since {entry.admits} can pass too")
    else:
        verdict = WITHIN_BAND if isinstance(result, Band) else REPRODUCED
    return shown, verdict, "; ".join(notes)


def _counts_as(verdict: str, basis: str) -> str:
    return {REPRODUCED: basis, WITHIN_BAND: basis, CLOSE: ILLUSTRATION}.get(verdict, verdict)


def _entries() -> pd.DataFrame:
    """The printed numbers by id, with the `group` that computes each and its `key` there."""
    entries = published().set_index("id")
    parts = entries.index.to_series().str.rpartition(".")
    return entries.assign(group=parts[0], key=parts[2])


def verdicts(results: Mapping[str, Numbers | Absent]) -> pd.DataFrame:
    """The ledger's rows for the groups that have been computed."""
    entries, rows = _entries(), {}
    for group, numbers in results.items():
        table, basis = entries[entries["group"] == group], getattr(COMPUTATIONS[group], "basis", "")
        ours = [numbers if isinstance(numbers, Absent) else numbers[key] for key in table["key"]]
        z = critical_value(max(1, sum(isinstance(result, Band) for result in ours)))
        for result, entry in zip(ours, table.itertuples(), strict=True):
            shown, verdict, note = judge(result, entry, z, basis)
            rows[entry.Index] = shown, verdict, note, entry.read, _counts_as(verdict, basis)
    columns = ["computed", "verdict", "note", "read", "counts_as"]
    judged = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("id")
    return entries[["source", "place", "description", "printed"]].join(judged, how="inner")


def replicate(*prefixes: str) -> pd.DataFrame:
    """Recompute the published numbers, and judge each against ours.

    Only the verdicts "reproduced" (to the printed digits) and "within simulation error" are
    replications. The column `counts_as` says whether they come from real data, by formula or by
    simulation. "illustration" and "close on rebuilt data" count as illustrations, since a wrong
    method or wrong data could earn them too. The rest are "misprint", "explained difference",
    "needs data" and "differs". `read` says whether we read the number at first or second hand.

    Parameters
    ----------
    *prefixes : str
        The parts of the ledger, such as "table1", "star" or "simulation.cgm". Without any it does
        them all, which takes over a minute, nearly all of it for "simulation".

    Returns
    -------
    DataFrame
        A row for each number, with its source, the `printed` and `computed` values, and the
        `verdict`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.replicate("hsb.se")[["printed", "computed", "verdict"]]
                      printed  computed     verdict
    id
    hsb.se_Intercept  0.20315  0.203146  reproduced
    hsb.se_ses        0.12794  0.127937  reproduced
    hsb.se_sector     0.31718  0.317177  reproduced
    """
    entries = _entries()
    for prefix in prefixes:
        if not entries.index.str.startswith(prefix).any():
            raise unknown("part of the ledger", prefix, COMPUTATIONS)
    wanted = entries[entries.index.str.startswith(prefixes or "")]
    groups = progress(wanted["group"].unique(), "Replicating", delay=0)
    return verdicts({group: compute(group) for group in groups}).loc[wanted.index]
