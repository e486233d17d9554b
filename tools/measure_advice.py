"""Measure the advice of cl.diagnose, and print the table in docs/diagnose.md.

The errors are drawn row by row, and differ from those that the advice itself simulates.
"""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import clusterlib as cl
from clusterlib.design.arrays import blocks
from clusterlib.diagnostics.methods import methods_for
from clusterlib.diagnostics.null_design import NullDesign
from clusterlib.diagnostics.size_study import clustered_outcomes

SPREADS = {"equal": 0, "unequal": 2, "very unequal": 4}
ERRORS = ("independent", "equicorrelated", "skewed", "treated noisier")


def designs() -> Iterator[tuple[int, str, int]]:
    for G, sizes in product([5, 10, 20, 50, 100], SPREADS):
        for treated in sorted({1, 2, max(2, G // 5), G // 2}):
            yield G, sizes, treated


def errors(rng: np.random.Generator, data: pd.DataFrame, kind: str, reps: int) -> np.ndarray:
    g, G = data["g"].to_numpy(), data["g"].nunique()
    own = rng.standard_normal((reps, len(g)))
    shock = rng.chisquare(8, (reps, G)) / 4 - 2 if kind == "skewed" else rng.normal(size=(reps, G))
    rho = {"independent": 0, "equicorrelated": 0.5}.get(kind, 0.1)
    scale = 1 + 0.5 * data["x"].to_numpy() * (kind == "treated noisier")
    return scale * (np.sqrt(rho) * shock[:, g] + np.sqrt(1 - rho) * own)


def measure(G: int, sizes: str, treated: int, reps: int) -> tuple[str | None, list[float]]:
    """The recommended method, and its rejection rate under each kind of errors."""
    rng = np.random.default_rng([G, SPREADS[sizes], treated])
    data = cl.simulate.few_treated(
        rng, cl.simulate.unequal_sizes(G, 20 * G, SPREADS[sizes]), treated
    )
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
        fit = cl.ols("y ~ x + z", data.assign(z=rng.normal(size=len(data))), cluster="g")
    method = cl.diagnose(fit, "x").recommended
    if method is None:
        return None, []
    null, rates = NullDesign.of(fit.estimate, fit.clusters[0], 1, 0.05), []
    chosen = [each for each in methods_for(fit) if each.name == method]
    for kind in ERRORS:
        rejections = 0
        for block in blocks(reps, 200 * G):
            e = errors(rng, data, kind, block.stop - block.start)
            sums = np.stack([null.clusters.sums(e.T, z).T for z in null.hat.Z.T], axis=2)
            v = null.multipliers(rng, len(e)) if "Wild" in method else None
            rejections += clustered_outcomes(null, chosen, sums, v, 0)[method][0].sum()
        rates.append(rejections / reps)
    return method, rates


if __name__ == "__main__":
    print(f"| G | Sizes | Treated | Advice | {' | '.join(map(str.capitalize, ERRORS))} |")
    print("|---" * 8 + "|")
    found = []
    for design in designs():
        method, rates = measure(*design, reps=10_000)
        found.append(max(rates, default=np.nan))
        cells = [
            *design,
            method or "none is reliable",
            *([f"{100 * r:.1f}" for r in rates] or [""] * 4),
        ]
        print(f"| {' | '.join(map(str, cells))} |")
    print(
        f"\nOf {len(found)} designs it gives up on {np.isnan(found).sum()}. In the others, the "
        f"highest rejection rate is {np.nanmax(found):.1%}."
    )
