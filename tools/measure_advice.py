"""Measure the whole procedure: on each sample, get the advice of cl.diagnose and run what it says.

    python tools/measure_advice.py [samples [part of a design's name]]

prints the table in docs/diagnose.md.
"""

import sys
import warnings
from contextlib import suppress
from zlib import crc32

import numpy as np
import pandas as pd
from advice_designs import DESIGNS, Rng
from scipy import stats

import clusterlib as cl
from clusterlib.diagnostics.methods import methods_for

# A method keeps its size if it rejects no more often than this.
KEEPS = 0.075
# The effect for power, in standard deviations of the estimate. A z test would find it 80% of times.
DISTANCE = 2.8


def _with_effect(rng: Rng, data: pd.DataFrame, is_linear: bool, effect: float) -> pd.DataFrame:
    """Events are removed at random where x is high, since counts cannot be shifted."""
    if is_linear:
        return data.assign(y=data["y"] + rng.choice([-1, 1]) * effect * data["x"])
    kept = np.exp(-effect * (data["x"] - data["x"].min()))
    return data.assign(y=rng.binomial(data["y"], kept))


def _rivals(fit: cl.Fit, rng: Rng) -> dict[str, float]:
    """The p-value of each clustered method that `diagnose` or `size_study` can try."""
    found = {}
    for method in methods_for(fit, "x"):
        if method.name not in ("iid", "HC1") and (method.advised(fit) or method.studied(fit)):
            with suppress(cl.EstimationError):
                found[method.name] = method.run(fit, "x", 399, rng).pvalue
    return found


def one_sample(rng: Rng, design: str, effect: float = 0, rivals: bool = True) -> dict[str, float]:
    """A sample that cannot be fitted gets no advice."""
    model, draw = DESIGNS[design]
    data, found = draw(rng), {"estimate": np.nan, "advice": np.nan}
    quietly = warnings.catch_warnings(action="ignore", category=cl.ResultWarning)
    with quietly, suppress(cl.EstimationError):
        fit = model(data)
        if effect:
            fit = model(_with_effect(rng, data, fit.estimate.linear, effect))
        if "x" in fit.params:
            found = {"estimate": fit.params["x"], "advice": cl.diagnose(fit, "x", seed=rng).pvalue}
            found |= _rivals(fit, rng) if rivals else {}
    return found


def samples(design: str, count: int, effect: float = 0, rivals: bool = True) -> pd.DataFrame:
    seeds = np.random.SeedSequence([crc32(design.encode()), int(effect > 0)]).spawn(count)
    rngs = map(np.random.default_rng, seeds)
    return pd.DataFrame([one_sample(rng, design, effect, rivals) for rng in rngs])


def record(design: str, count: int) -> list[str]:
    count = count if "OLS" in design or "DiD" in design else count // 2  # the others are slow
    null = samples(design, count)
    spread = stats.iqr(null.pop("estimate"), scale="normal", nan_policy="omit")
    power = (samples(design, count // 4, DISTANCE * spread) <= 0.05).mean()
    size = (null <= 0.05).mean()
    rivals = size.drop("advice")
    sound = power[rivals.index[rivals <= KEEPS]]
    best = f"{sound.idxmax()}: {100 * sound.max():.0f}" if len(sound) else "none"
    return [
        design,
        f"{100 * null['advice'].notna().mean():.0f}",
        f"{100 * size['advice']:.1f}",
        f"{100 * size['CV1, t(G-1)']:.1f}",
        f"{100 * power['advice']:.0f}",
        best,
    ]


if __name__ == "__main__":
    from joblib import Parallel, delayed

    count = int(sys.argv[1]) if len(sys.argv) > 1 else 800
    chosen = [design for design in DESIGNS if "".join(sys.argv[2:]) in design]
    print("| Design | Advice given | False rejections | CV1's | Power | Best that keeps its size |")
    print("|---|--:|--:|--:|--:|---|")
    jobs = (delayed(record)(design, count) for design in chosen)
    for cells in Parallel(n_jobs=-1, return_as="generator")(jobs):
        print(f"| {' | '.join(cells)} |", flush=True)
