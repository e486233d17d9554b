"""The reader for Card and Krueger's (1994) survey of fast-food restaurants."""

from pathlib import Path

import pandas as pd

# The file has no header. These are positions in it, counted from 0.
NEW_JERSEY = 3
REGIONS = {4: "NJ south", 5: "NJ central", 6: "NJ north", 7: "PA 1", 8: "PA 2"}
FULL_TIME_BY_WAVE = (11, 31)  # each is followed by the part-time staff and the managers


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
