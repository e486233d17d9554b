"""Run the ledger under 20 seeds, and list the rows that it cannot stand behind.

Those are the rows whose verdict changes with the seed, and the rows that count as replicated
although a wrong method passes too. The tests make the second check under the ledger's own seed.
"""

import re
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd

import clusterlib as cl
from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger import verdicts as ledger
from clusterlib.workbook.ledger.registry import COMPUTATIONS, Absent
from clusterlib.workbook.ledger.sources import table1

SEEDS = 20


def wrong_key(group: str, key: str) -> str:
    """The slip against which a simulated row is tried, as another method in the same case.

    It is the usual robust standard error, and for that one itself the jackknife. Petersen's rows
    are tried against the iid standard error, which his paper is about.
    """
    method, case = re.fullmatch(r"(.+?)((?:_\d+)+)", key).groups()
    if "petersen" in group:
        return "iid" + case
    usual, jackknife = ("hc1", "hc3") if "angrist" in group else ("cv1", "jackknife")
    return (jackknife if method == usual else usual) + case


def wrong_column_2() -> dict[str, float]:
    """The symmetric p-value, and a bootstrap that resamples workers in place of occupations."""
    wages, formula = cl.datasets.load("hersch_ten"), f"lnw ~ {table1.REGRESSORS}"
    fit, rng = cl.ols(formula, wages, cluster="occ_id"), np.random.default_rng(bands.SEED)
    symmetric = cl.pairs_bootstrap(fit, "occrate = 0", 20_000, rng, tails="symmetric").pvalue
    samples = (wages.sample(frac=1, replace=True, random_state=rng) for _ in range(100))
    slopes = [cl.random_effects(formula, s, cluster="occ_id").params["occrate"] for s in samples]
    return {"row6": symmetric, "row9": 100 * np.std(slopes), "row10": 100 * np.std(slopes)}


def wrong_numbers(group: str, numbers: dict) -> dict:
    """The random numbers of a group, as a plausible wrong method would give them."""
    if group.startswith("simulation"):
        values = {key: numbers[wrong_key(group, key)].value for key in numbers}
    elif group == "star":
        values = {"bootstrap": numbers["white"]}  # what resampling pupils estimates
    else:
        values = wrong_column_2() if group == "table1.column2" else {}
    return {key: replace(numbers[key], value=value) for key, value in values.items()}


def unfounded(results: dict) -> list[str]:
    """The rows that are "within simulation error", and that their wrong method would not fail."""
    present = {group: ours for group, ours in results.items() if not isinstance(ours, Absent)}
    wrong = {group: ours | wrong_numbers(group, ours) for group, ours in present.items()}
    counted = ledger.verdicts(present)["verdict"] == ledger.WITHIN_BAND
    passes = ledger.verdicts(wrong)["verdict"] != ledger.DIFFERS
    return list(counted.index[counted & passes])


def everything(seed: int) -> dict:
    with mock.patch.object(bands, "SEED", seed):
        return {group: ledger.compute(group) for group in COMPUTATIONS}


def faults(runs: list[dict]) -> list[str]:
    verdicts = pd.concat([ledger.verdicts(run)["verdict"] for run in runs], axis=1)
    changing = verdicts[verdicts.nunique(axis=1) > 1]
    weak = pd.Series([row for run in runs for row in unfounded(run)]).value_counts()
    return [
        *(f"{row}: {found.value_counts().to_dict()}" for row, found in changing.iterrows()),
        *(f"{row}: its wrong method passes under {n} seeds" for row, n in weak.items()),
    ]


if __name__ == "__main__":
    found = faults([everything(bands.SEED + step) for step in range(SEEDS)])
    print(*found, f"{len(found)} faults under {SEEDS} seeds.", sep="\n")
    sys.exit(bool(found))
