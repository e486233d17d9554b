"""Four published Monte Carlo studies. They need no data, only their designs.

A design draws some samples and says what each method made of them. Its arrays are
samples x clusters x rows. The tested coefficient is zero, which changes no method's errors.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

from ...basics.arrays import Array
from ...covariance.cv1 import cv1_factor
from ...display.progress import progress
from ...simulate.workers import in_parallel
from .. import bands
from ..registry import SIMULATION, Numbers, computes
from .many_regressions import CV2, JACKKNIFE, Regressions, resample_counts, signs, tail

Generator = np.random.Generator
Results = dict[str, Array]
BATCH = 25  # samples that are drawn together, and share their bootstrap draws


def difference_in_differences(
    rng: Generator, G: int, sigma: float, treated: int, unequal: bool
) -> tuple[list[Array], Array]:
    """Hansen's regressors and outcome, less their cluster means. The treatment comes last."""
    people = np.full((G, 1), 10)
    if unequal:
        people[:treated] = 1
        people[0] = 1 + 9 * treated
    row = np.arange(2 * people.max())
    present, after = row < 2 * people, row % 2
    D = after * (np.arange(G) < treated)[:, None]
    h = np.where(row < people, 1, -1)  # by row, so it tells a lone person's two periods apart

    e, z1, z2 = rng.normal(size=(3, BATCH, *D.shape))
    u, v = rng.normal(size=(2, BATCH, G, 1))
    y = e + u + h * v
    y[:, :treated] += after * rng.normal(0, sigma, (BATCH, treated, len(row)))

    def within(values: Array) -> Array:
        return present * (values - np.sum(present * values, axis=-1, keepdims=True) / (2 * people))

    return [within(after), within(D + z1), within(D + z2), within(D)], within(y)


def hansen(rng: Generator, G: int, sigma: float, treated: int, unequal: bool) -> Results:
    """Whether each 95% interval covers the truth."""
    fits = Regressions.of(*difference_in_differences(rng, G, sigma, treated, unequal))
    flips, counts = signs(rng, G, 999), resample_counts(rng, G, 999)
    t0, t2, t3 = (abs(fits.estimate / fits.se(power)) for power in (0, CV2, JACKKNIFE))
    bell_mccaffrey, _ = fits.satterthwaite(CV2)
    K, a_squared = fits.satterthwaite(JACKKNIFE)
    critical = stats.t.isf(0.025, G - 1)
    return {
        "cv1": t0 < critical * np.sqrt(cv1_factor(G, 20 * G, G + 4)),
        "cv2": t2 < critical,
        "pairs": abs(fits.estimate) < critical * fits.pairs_se(counts),
        "jackknife": t3 < critical,
        "wild": tail(abs(fits.wild_t(flips)), t0) > 0.05,
        "wild_jackknife": tail(abs(fits.wild_t(flips, JACKKNIFE)), t3) > 0.05,
        "bell_mccaffrey": t2 < stats.t.isf(0.025, bell_mccaffrey),
        "adjusted": t3 < stats.t.isf(0.025, K) / np.sqrt(a_squared),
    }


def _moulton_factor(x: Array, u: Array) -> Array:
    """From the mean product of two rows of a cluster. x and the residuals u have mean zero."""
    size = x.shape[-1]
    rho_x, rho_u = (
        (np.sum(v.sum(axis=2) ** 2, axis=1) / np.sum(v**2, axis=(1, 2)) - 1) / (size - 1)
        for v in (x, u)
    )
    return 1 + (size - 1) * rho_x * rho_u


def cameron_gelbach_miller(rng: Generator, G: int, heteroskedastic: bool) -> Results:
    """Whether each 5% test rejects."""
    x = rng.normal(size=(BATCH, G, 1)) + rng.normal(size=(BATCH, G, 30))
    spread = 3 * abs(x) if heteroskedastic else 1
    y = rng.normal(size=(BATCH, G, 1)) + spread * rng.normal(size=(BATCH, G, 30))

    fits, counts = Regressions.of([np.ones(30), x], y), resample_counts(rng, G, 399)
    b, t0 = fits.estimate, fits.estimate / fits.se()
    x, y = (v - v.mean(axis=(1, 2), keepdims=True) for v in (x, y))
    moulton = _moulton_factor(x, y - b[:, None, None] * x)

    def in_either_tail(draws: Array) -> Array:
        return np.minimum(tail(draws, t0), tail(-draws, -t0)) <= 0.025

    return {
        "iid": abs(b) > 1.96 * fits.se_iid(30 * G),
        "moulton": abs(b) > 1.96 * fits.se_iid(30 * G) * np.sqrt(moulton),
        "cv1": abs(t0) > 1.96 * np.sqrt(cv1_factor(G, 30 * G, 2)),
        "jackknife": abs(b) > 1.96 * fits.se(JACKKNIFE) * np.sqrt((G - 1) / G),
        "pairs": abs(b) > 1.96 * fits.pairs_se(counts),
        "pairs_t": in_either_tail(fits.pairs_t(counts)),
        "wild": in_either_tail(fits.wild_t(signs(rng, G, 399))),
    }


def petersen(rng: Generator, G: int, error: int, regressor: int) -> Results:
    """5,000 rows in G firms or years, whose effects make up so many percent of each variance."""

    def draw(percent: int) -> Array:
        shared, own = rng.normal(size=(BATCH, G, 1)), rng.normal(size=(BATCH, G, 5000 // G))
        return np.sqrt(percent / 100) * shared + np.sqrt(1 - percent / 100) * own

    fits = Regressions.of([np.ones(1), draw(regressor)], 2 * draw(error))
    clustered = fits.se() * np.sqrt(cv1_factor(G, 5000, 2))
    return {"slope": fits.estimate, "iid": fits.se_iid(5000), "cv1": clustered}


def angrist_pischke(rng: Generator, controls: int) -> Results:
    """Whether each 5% test rejects. `controls` is their errors' standard deviation, times 100."""
    D = (np.arange(30) < 3)[:, None]
    y = np.where(D, 1, controls / 100) * rng.normal(size=(BATCH, 30, 1))
    fits = Regressions.of([np.ones(1), D], y)  # each row is a cluster of its own
    errors = {
        "iid": fits.se_iid(30),
        "hc1": fits.se() * np.sqrt(30 / 28),
        "hc2": fits.se(CV2),
        "hc3": fits.se(JACKKNIFE),
    }
    return {method: abs(fits.estimate) > 1.96 * se for method, se in errors.items()}


def _repeat(design: Callable[..., Results], case: tuple, reps: int, seed: int) -> Results:
    rng, label = np.random.default_rng([seed, *case]), "_".join(f"{value:d}" for value in case)
    batches = [design(rng, *case) for _ in range(reps // BATCH)]
    return {f"{key}_{label}": np.concatenate([b[key] for b in batches]) for key in batches[0]}


def _table(design: Callable[..., Results], cases: Iterable[tuple], reps: int) -> Results:
    """Every replication's results, under names such as "cv1_10_1": the method, then the case."""
    from joblib import delayed

    tasks = [delayed(_repeat)(design, case, reps, bands.SEED) for case in cases]
    finished = in_parallel(tasks)
    table: Results = {}
    for _, results in zip(progress(tasks, "Simulating"), finished, strict=True):
        table |= results
    return table


def _rates(table: Results, published_reps: int) -> Numbers:
    return {key: bands.rate(events, published_reps) for key, events in table.items()}


def _coverage(treated: tuple[int, ...], unequal: bool = False) -> Numbers:
    cases = product((10, 20, 50, 200), (1, 10), treated, [unequal])
    return _rates(_table(hansen, cases, reps=2500), published_reps=20_000)


def _size(heteroskedastic: bool) -> Numbers:
    cases = product(range(5, 31, 5), [heteroskedastic])
    return _rates(_table(cameron_gelbach_miller, cases, reps=10_000), published_reps=1000)


def _standard_errors(G: int) -> Numbers:
    shares = (0, 25, 50, 75)
    numbers = {}
    for key, draws in _table(petersen, product([G], shares, shares), reps=2000).items():
        summarise = bands.standard_deviation if key.startswith("slope") else bands.mean
        numbers[key] = summarise(draws, published_reps=5000)
    return numbers


def _three_treated() -> Numbers:
    table = _table(angrist_pischke, product((50, 85, 100)), reps=50_000)
    return _rates(table, published_reps=25_000)


TABLES = {
    "hansen.table2": partial(_coverage, treated=(4, 3, 2)),
    "hansen.table3": partial(_coverage, treated=(4, 3, 2), unequal=True),
    "hansen.table9": partial(_coverage, treated=(1,)),
    "cgm.table2": partial(_size, heteroskedastic=False),
    "cgm.table3": partial(_size, heteroskedastic=True),
    "petersen.table1": partial(_standard_errors, G=500),
    "petersen.table3": partial(_standard_errors, G=10),
    "angrist_pischke": _three_treated,
}
for name, run in TABLES.items():
    computes(f"simulation.{name}", basis=SIMULATION)(run)
