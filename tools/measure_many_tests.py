"""How often `romano_wolf` rejects any of five true nulls, for docs/paper.md.

    python tools/measure_many_tests.py [samples]

The trials are simulated. Their five outcomes have a correlation of 0.7 with each other, and of 0.2
within a cluster.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import clusterlib as cl

OUTCOMES = [f"y{i}" for i in range(5)]
DESIGNS: dict[str, dict[str, float]] = {
    "20 of 40": {"treated": 20, "G": 40},
    "20 of 40, each outcome missing in 4 other clusters": {"treated": 20, "G": 40, "missing": 4},
    "10 of 20, very unequal sizes": {"treated": 10, "G": 20, "spread": 1},
    "5 of 10": {"treated": 5, "G": 10},
    "3 of 6": {"treated": 3, "G": 6},
    "4 of 40": {"treated": 4, "G": 40},
    "4 of 40, treated twice as noisy": {"treated": 4, "G": 40, "noise": 2},
    "2 of 40": {"treated": 2, "G": 40},
}


def trial(
    rng: np.random.Generator,
    treated: float,
    G: float,
    spread: float = 0,
    noise: float = 1,
    missing: float = 0,
) -> pd.DataFrame:
    def shocks(count: int) -> np.ndarray:
        common, own = rng.normal(size=(count, 1)), rng.normal(size=(count, len(OUTCOMES)))
        return np.sqrt(0.7) * common + np.sqrt(0.3) * own

    sizes = np.maximum(2, np.round(10 * rng.lognormal(0, spread, int(G)))).astype(int)
    g = np.repeat(np.arange(int(G)), sizes)
    y = (shocks(int(G))[g] / 2 + shocks(len(g))) * np.where(g < treated, noise, 1)[:, None]
    for column in y.T:
        column[np.isin(g, rng.choice(int(G), int(missing), replace=False))] = np.nan
    return pd.DataFrame(y, columns=OUTCOMES).assign(g=g, d=(g < treated) * 1)


def error_rates(samples: int, **design: float) -> np.ndarray:
    """Of any rejection: by the unadjusted p-values, the adjusted ones, and the intervals."""
    rng, found = np.random.default_rng(0), []
    for _ in range(samples):
        data = trial(rng, **design)
        with warnings.catch_warnings(action="ignore"):
            fits = [cl.ols(f"{y} ~ d", data, cluster="g") for y in OUTCOMES]
            table = cl.romano_wolf(fits, "d", reps=399, seed=rng).table
        rejects = (table.pvalue <= 0.05, table.adjusted <= 0.05, table.lower * table.upper > 0)
        found.append([each.any() for each in rejects])
    return np.mean(found, axis=0)


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 2000
    print("| Treated clusters | Unadjusted | Adjusted | Intervals |\n|---|--:|--:|--:|")
    for name, design in DESIGNS.items():
        rates = " | ".join(f"{100 * rate:.1f}" for rate in error_rates(samples, **design))
        print(f"| {name} | {rates} |", flush=True)
