"""Measure the whole procedure: on each sample, get the advice of cl.diagnose and run what it says.

    python tools/measure_advice.py [samples [part of a design's name]]

prints the tables in docs/record.md.
"""

import sys
import warnings
from contextlib import suppress
from zlib import crc32

import numpy as np
import pandas as pd
from advice_designs import DESIGNS, TESTED, UNSEEN, Rng
from scipy import stats

import clusterlib as cl
from clusterlib.diagnostics.comparison.catalogue import methods_for
from clusterlib.inference.combinations import as_coefficients

# A method keeps its size if it rejects no more often than this.
KEEPS = 0.075
# The effect for power, in standard deviations of the estimate. A z test would find it 80% of times.
DISTANCE = 2.8
HEADER = """| Design | Advice | Calibrated | False rejections | CV1's | Power | Best that holds |
|---|--:|--:|--:|--:|--:|---|"""


def _with_effect(rng: Rng, data: pd.DataFrame, is_linear: bool, effect: float) -> pd.DataFrame:
    """Counts cannot be shifted, so events are removed at random where x is high, or low."""
    if is_linear:
        return data.assign(y=data["y"] + effect * data["x"])
    index = effect * data["x"]
    return data.assign(y=rng.binomial(data["y"], np.exp(index - index.max())))


def _rivals(fit: cl.Fit, names: tuple[str, ...], rng: Rng) -> dict[str, float]:
    """The p-value of each clustered method that `diagnose` or `size_study` can try."""
    found = {}
    for method in methods_for(fit, names):
        if method.name not in ("iid", "HC1") and (method.advised(fit) or method.studied(fit)):
            with suppress(cl.EstimationError, cl.InputError):
                found[method.name] = method.run(fit, names, 199, rng).pvalue
    return found


def one_sample(rng: Rng, design: str, effect: float = 0, rivals: bool = True) -> dict[str, float]:
    """A sample that cannot be fitted is left out."""
    model, draw = (DESIGNS | UNSEEN)[design]
    tested = TESTED.get(design.split()[0], "x")
    data, found = draw(rng), {}
    quietly = warnings.catch_warnings(action="ignore", category=cl.ResultWarning)
    with quietly, suppress(cl.EstimationError):
        fit = model(data)
        if effect:
            fit = model(_with_effect(rng, data, fit.estimate.linear, effect))
        if "x" in fit.params:
            page, (fit, places) = cl.diagnose(fit, tested, seed=rng), as_coefficients(fit, tested)
            names = tuple(fit.params.index[places])
            found = {"estimate": fit.params[names[0]], "advice": page.pvalue}
            found["calibrated"] = float("calibrated" in str(page.recommended))
            found |= _rivals(fit, names, rng) if rivals else {}
    return found


def samples(design: str, count: int, effect: float = 0, rivals: bool = True) -> pd.DataFrame:
    seeds = np.random.SeedSequence([crc32(design.encode()), 5 + int(np.sign(effect))]).spawn(count)
    rngs = map(np.random.default_rng, seeds)
    return pd.DataFrame([one_sample(rng, design, effect, rivals) for rng in rngs]).dropna(how="all")


def measure(design: str, count: int) -> list[pd.DataFrame]:
    """The samples with no effect, and a fifth as many with a positive and with a negative one."""
    null = samples(design, count)
    effect = DISTANCE * stats.iqr(null["estimate"], scale="normal")
    return [null, *(samples(design, count // 5, sign * effect) for sign in (1, -1))]


def row(design: str, null: pd.DataFrame, *alternatives: pd.DataFrame) -> str:
    size = (null.drop(columns=["estimate", "calibrated"]) <= 0.05).mean()
    power = pd.DataFrame([(each <= 0.05).mean() for each in alternatives])
    given, rivals = null["advice"].notna().mean(), size.drop("advice")
    sound = power.mean()[rivals.index[rivals <= KEEPS]]

    def both(method: str) -> str:
        return ", ".join(f"{100 * value:.0f}" for value in power[method])

    cells = [
        design,
        f"{100 * given:.0f}",
        f"{100 * null['calibrated'].mean():.0f}",
        f"{100 * size['advice'] / given:.1f}",
        f"{100 * size.filter(regex=r'CV1, [tF]').item():.1f}",
        both("advice"),
        f"{sound.idxmax()}: {both(sound.idxmax())}" if len(sound) else "none",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    from joblib import Parallel, delayed

    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    for designs in (DESIGNS, UNSEEN):
        chosen = [design for design in designs if "".join(sys.argv[2:]) in design]
        results = Parallel(-1, return_as="generator")(delayed(measure)(d, count) for d in chosen)
        print(f"\n{HEADER}")
        for design, tables in zip(chosen, results, strict=True):
            print(row(design, *tables), flush=True)
