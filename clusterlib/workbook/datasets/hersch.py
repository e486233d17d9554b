"""Readers for the wage and injury data of Hersch (1998)."""

from pathlib import Path

import numpy as np
import pandas as pd

from clusterlib.basics.errors import InputError, warn

DAT_COLUMNS = """
    wage lnw blsrate jhrate occrate age agesq potexp potexpsq educ union nonwhite uslhrs2 northe
    midw west south rural smsa2 smsa3 smsa4 smsa5 smsabig prof mgr tech sales clerical services
    crafts oper transop labor minconst mfg tcpu whtrade retrade fire service children married
    single othfamy wagesam mjocc mjind hrspay wc ind92 occ92
""".split()  # noqa: SIM905
ROWS, OCCUPATIONS, INDUSTRIES = 5960, 362, 211


def read_subset(path: Path) -> pd.DataFrame:
    frame = pd.read_stata(path, convert_categoricals=False, preserve_dtypes=False)
    return frame.astype({"occ_id": int, "ind92": int})


def read_full(path: Path) -> pd.DataFrame:
    """Read Stata's free format: no header, records that may span lines, and "." for missing."""
    # Old DOS files end in a Ctrl-Z.
    tokens = path.read_text(encoding="utf-8-sig", errors="replace").rstrip("\x1a").split()
    width = len(DAT_COLUMNS)
    values = np.full(len(tokens), np.nan)
    for i, token in enumerate(tokens):
        try:
            values[i] = np.nan if token == "." else float(token)
        except ValueError:
            place = f"record {i // width + 1}, column {DAT_COLUMNS[i % width]}"
            raise InputError(f"{path.name} has {token[:20]!r} for a number in {place}.") from None
    if not tokens or len(tokens) % width:
        raise InputError(
            f"{path.name} holds {len(tokens):,} values, which is not a whole number of records "
            f"of {width}. It may have been cut short: get it again."
        )
    frame = pd.DataFrame(values.reshape(-1, width), columns=DAT_COLUMNS)

    # The survey's occupations appear to be the distinct injury rates, not the census codes.
    by_rate, by_code = frame["occrate"].nunique(), frame["occ92"].nunique()
    source = "occ92" if by_code == OCCUPATIONS != by_rate else "occrate"
    frame["occ_id"] = frame[source].rank(method="dense")
    found = len(frame), frame["occ_id"].nunique(), frame["ind92"].nunique()
    if found != (ROWS, OCCUPATIONS, INDUSTRIES):
        warn(
            f"{path.name} should have {ROWS:,} rows, {OCCUPATIONS} occupations and {INDUSTRIES} "
            f"industries. It has {found[0]:,} rows, {by_rate} occupation injury rates, {by_code} "
            f"occupation codes and {found[2]} industries."
        )
    return frame


def ten_largest_occupations(frame: pd.DataFrame) -> pd.DataFrame:
    largest = frame["occ_id"].value_counts().index[:10]
    return frame[frame["occ_id"].isin(largest)].reset_index(drop=True)
