"""Readers for two third-party files: Hersch's (1998) wages and injuries, and Card and Krueger's
(1994) survey of fast-food restaurants."""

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
# The file has no header. These are positions in it, counted from 0.
NEW_JERSEY = 3
REGIONS = {4: "NJ south", 5: "NJ central", 6: "NJ north", 7: "PA 1", 8: "PA 2"}
FULL_TIME_BY_WAVE = (11, 31)  # each is followed by the part-time staff and the managers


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
    counts = len(frame), frame["occ_id"].nunique(), frame["ind92"].nunique()
    if counts != (ROWS, OCCUPATIONS, INDUSTRIES):
        warn(
            f"{path.name} should have {ROWS:,} rows, {OCCUPATIONS} occupations and {INDUSTRIES} "
            f"industries. It has {counts[0]:,} rows, {by_rate} occupation injury rates, {by_code} "
            f"occupation codes and {counts[2]} industries."
        )
    return frame


def ten_largest_occupations(frame: pd.DataFrame) -> pd.DataFrame:
    largest = frame["occ_id"].value_counts().index[:10]
    return frame[frame["occ_id"].isin(largest)].reset_index(drop=True)


def read_restaurants(path: Path) -> pd.DataFrame:
    """A row for each store and wave. `fte` counts a part-time worker as a half."""
    raw = pd.read_csv(path, sep=r"\s+", header=None, na_values=".")
    region = raw[list(REGIONS)].idxmax(axis=1).map(REGIONS)
    # A store is a row of the file, since the survey gave two stores one number.
    stores = pd.DataFrame({"store": raw.index, "region": region, "nj": raw[NEW_JERSEY]})
    waves = [
        stores.assign(after=wave, fte=raw[j] + raw[j + 1] / 2 + raw[j + 2])
        for wave, j in enumerate(FULL_TIME_BY_WAVE)
    ]
    return pd.concat(waves, ignore_index=True)
