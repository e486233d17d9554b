"""Four published Monte Carlo studies. They need no data, only their designs.

A design draws some samples and says what each method made of them. Its arrays are
samples x clusters x rows. The tested coefficient is zero, which changes no method's errors.
"""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np

from clusterlib.basics.arrays import Array
from clusterlib.basics.display.progress import progress
from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.choices.options import Cov
from clusterlib.covariance.cv1 import cv1_factor
from clusterlib.diagnostics.moulton import moulton_factor
from clusterlib.few_clusters.bootstrap.pairs import pairs_bootstrap
from clusterlib.few_clusters.bootstrap.wild import wild_bootstrap
from clusterlib.models.ols import ols
from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger.registry import SIMULATION, Numbers, computes
from clusterlib.workbook.simulate.workers import in_parallel

from .many_regressions import CV2, JACKKNIFE, Regressions, resample_counts, signs, tail
from .spot_checks import Batch, as_frame, confirmed, two_sided

Generator = np.random.Generator
Results = dict[str, Array]
Design = Callable[..., Batch]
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


def _draws(
    rng: Generator, make: Callable[..., Array], G: int, draws: int
) -> tuple[Array, Generator]:
    """A bootstrap's draws, and a seed with which the library will make the same ones."""
    seed = deepcopy(rng)
    return make(rng, G, draws), seed


def hansen(rng: Generator, G: int, sigma: float, treated: int, unequal: bool) -> Batch:
    """The p-values of the truth, which each 95% interval covers if they are above 0.05."""
    X, y = difference_in_differences(rng, G, sigma, treated, unequal)
    fits = Regressions.of(X, y)
    flips, wild_seed = _draws(rng, signs, G, 999)
    counts, pairs_seed = _draws(rng, resample_counts, G, 999)
    t0, t2, t3 = (abs(fits.estimate / fits.se(power)) for power in (0, CV2, JACKKNIFE))
    K, a_squared = fits.satterthwaite(JACKKNIFE)
    results = {
        "cv1": two_sided(t0 / np.sqrt(cv1_factor(G, 20 * G, G + 4)), G - 1),
        "cv2": two_sided(t2, G - 1),
        "pairs": two_sided(fits.estimate / fits.pairs_se(counts), G - 1),
        "jackknife": two_sided(t3, G - 1),
        "wild": tail(abs(fits.wild_t(flips)), t0),
        "wild_jackknife": tail(abs(fits.wild_t(flips, JACKKNIFE)), t3),
        "bell_mccaffrey": two_sided(t2, fits.satterthwaite(CV2)[0]),
        "adjusted": two_sided(t3 * np.sqrt(a_squared), K),
    }

    def by_library(i: int) -> dict[str, float]:
        """Sample i's results by the library, which has no wild bootstrap whose statistic is the
        jackknife's."""
        data = as_frame(i, after=X[0], z1=X[1], z2=X[2], D=X[3], y=y).query("after != 0")
        fit = ols("y ~ after + z1 + z2 + D | g", data, cluster="g", cov=Clustered(effects="all"))
        jackknife = fit.with_inference("CV3")
        by_pairs = fit.params / pairs_bootstrap(fit, None, 999, deepcopy(pairs_seed)).bse
        return {
            "cv1": fit.pvalues["D"],
            "cv2": fit.with_inference("CV2").pvalues["D"],
            "pairs": two_sided(by_pairs["D"], fit.dof["D"]),
            "jackknife": two_sided(jackknife.tvalues * np.sqrt(1 - 1 / G), jackknife.dof)["D"],
            "wild": wild_bootstrap(fit, "D", 999, seed=deepcopy(wild_seed)).pvalue,
            "bell_mccaffrey": fit.with_inference("CV2", dof="bell-mccaffrey").pvalues["D"],
            "adjusted": jackknife.with_inference(dof="hansen").pvalues["D"],
        }

    return Batch(results, by_library)


def _correlation(values: Array) -> Array:
    """The correlation, from the mean product of two rows of a cluster. The values have mean
    zero."""
    ratio = np.sum(values.sum(axis=2) ** 2, axis=1) / np.sum(values**2, axis=(1, 2))
    return (ratio - 1) / (values.shape[-1] - 1)


def cameron_gelbach_miller(rng: Generator, G: int, heteroskedastic: bool) -> Batch:
    """The p-values. Those of a standard error are from the normal distribution."""
    x = rng.normal(size=(BATCH, G, 1)) + rng.normal(size=(BATCH, G, 30))
    spread = 3 * abs(x) if heteroskedastic else 1
    y = rng.normal(size=(BATCH, G, 1)) + spread * rng.normal(size=(BATCH, G, 30))
    fits = Regressions.of([np.ones(30), x], y)
    counts, pairs_seed = _draws(rng, resample_counts, G, 399)
    flips, wild_seed = _draws(rng, signs, G, 399)
    b, t0 = fits.estimate, fits.estimate / fits.se()
    x, y = (v - v.mean(axis=(1, 2), keepdims=True) for v in (x, y))
    rho_x, rho_u = _correlation(x), _correlation(y - b[:, None, None] * x)

    def equal_tailed(draws: Array) -> Array:
        return np.minimum(2 * np.minimum(tail(draws, t0), tail(-draws, -t0)), 1)

    results = {
        "iid": two_sided(b / fits.se_iid(30 * G)),
        "moulton": two_sided(b / fits.se_iid(30 * G) / np.sqrt(1 + 29 * rho_x * rho_u)),
        "cv1": two_sided(t0 / np.sqrt(cv1_factor(G, 30 * G, 2))),
        "jackknife": two_sided(b / fits.se(JACKKNIFE) / np.sqrt((G - 1) / G)),
        "pairs": two_sided(b / fits.pairs_se(counts)),
        "pairs_t": equal_tailed(fits.pairs_t(counts)),
        "wild": equal_tailed(fits.wild_t(flips)),
    }

    def by_library(i: int) -> dict[str, float]:
        fit = ols("y ~ x", as_frame(i, x=x, y=y), cluster="g", dof="normal")
        iid, factor = fit.with_inference("iid"), moulton_factor(rho_x[i], rho_u[i], 30)
        pairs = pairs_bootstrap(fit, "x", 399, deepcopy(pairs_seed))
        return {
            "iid": iid.pvalues["x"],
            "moulton": two_sided(iid.tvalues["x"] / np.sqrt(factor)),
            "cv1": fit.pvalues["x"],
            "jackknife": fit.with_inference("CV3").pvalues["x"],
            "pairs": two_sided(fit.params["x"] / pairs.bse["x"]),
            "pairs_t": pairs.pvalue,
            "wild": wild_bootstrap(fit, "x", 399, seed=deepcopy(wild_seed), tails="equal").pvalue,
        }

    return Batch(results, by_library)


def petersen(rng: Generator, G: int, error: int, regressor: int) -> Batch:
    """5,000 rows in G firms or years, whose effects make up so many percent of each variance."""

    def draw(percent: int) -> Array:
        shared, own = rng.normal(size=(BATCH, G, 1)), rng.normal(size=(BATCH, G, 5000 // G))
        return np.sqrt(percent / 100) * shared + np.sqrt(1 - percent / 100) * own

    x, y = draw(regressor), 2 * draw(error)
    fits = Regressions.of([np.ones(1), x], y)
    clustered = fits.se() * np.sqrt(cv1_factor(G, 5000, 2))

    def by_library(i: int) -> dict[str, float]:
        fit = ols("y ~ x", as_frame(i, x=x, y=y), cluster="g")
        iid = fit.with_inference("iid")
        return {"slope": fit.params["x"], "iid": iid.bse["x"], "cv1": fit.bse["x"]}

    return Batch({"slope": fits.estimate, "iid": fits.se_iid(5000), "cv1": clustered}, by_library)


def angrist_pischke(rng: Generator, controls: int) -> Batch:
    """The normal p-values. `controls` is their errors' standard deviation, times 100."""
    D = (np.arange(30) < 3)[:, None]
    y = np.where(D, 1, controls / 100) * rng.normal(size=(BATCH, 30, 1))
    fits = Regressions.of([np.ones(1), D], y)  # each row is a cluster of its own
    errors = {
        "iid": fits.se_iid(30),
        "hc1": fits.se() * np.sqrt(30 / 28),
        "hc2": fits.se(CV2),
        "hc3": fits.se(JACKKNIFE),
    }

    def by_library(i: int) -> dict[str, float]:
        fit = ols("y ~ D", as_frame(i, D=D, y=y), dof="normal")
        covariances: list[Cov] = ["iid", "HC1", "HC2", "HC3"]
        return {str(cov).lower(): fit.with_inference(cov).pvalues["D"] for cov in covariances}

    return Batch({key: two_sided(fits.estimate / se) for key, se in errors.items()}, by_library)


def _labelled(by_method: dict[str, Any], case: tuple) -> dict[str, Any]:
    """The numbers under names such as "cv1_10_1": the method, then the case."""
    label = "_".join(f"{value:d}" for value in case)
    return {f"{method}_{label}": value for method, value in by_method.items()}


def _batches(design: Design, case: tuple, seed: int) -> Iterator[Batch]:
    rng = np.random.default_rng([seed, *case])
    while True:
        yield design(rng, *case)


def _repeat(design: Design, case: tuple, reps: int, seed: int) -> Results:
    each = [batch.results for batch in islice(_batches(design, case, seed), reps // BATCH)]
    return _labelled({key: np.concatenate([one[key] for one in each]) for key in each[0]}, case)


def _table(
    design: Design, cases: Iterable[tuple], reps: int, summary: Callable[[str, Array], bands.Band]
) -> Numbers:
    """The `summary` of each method's results in each case."""
    from joblib import delayed

    cases = list(cases)
    finished = in_parallel([delayed(_repeat)(design, case, reps, bands.SEED) for case in cases])
    table: dict[str, Any] = {}
    for case, results in zip(progress(cases, "Simulating"), finished, strict=True):
        numbers = {key: summary(key, values) for key, values in results.items()}
        first = next(_batches(design, case, bands.SEED))
        table |= confirmed(numbers, _labelled(first.disagreements(), case))
    return table


def _coverage(treated: tuple[int, ...], unequal: bool = False) -> Numbers:
    cases = product((10, 20, 50, 200), (1, 10), treated, [unequal])
    return _table(hansen, cases, 2500, lambda _, p: bands.rate(p > 0.05, published_reps=20_000))


def _size(heteroskedastic: bool) -> Numbers:
    design, cases = cameron_gelbach_miller, product(range(5, 31, 5), [heteroskedastic])
    return _table(design, cases, 10_000, lambda _, p: bands.rate(p <= 0.05, published_reps=1000))


def _standard_errors(G: int) -> Numbers:
    def summary(key: str, draws: Array) -> bands.Band:
        summarise = bands.standard_deviation if key.startswith("slope") else bands.mean
        return summarise(draws, published_reps=5000)

    shares = (0, 25, 50, 75)
    return _table(petersen, product([G], shares, shares), 2000, summary)


def _three_treated() -> Numbers:
    design, cases = angrist_pischke, product((50, 85, 100))
    return _table(design, cases, 50_000, lambda _, p: bands.rate(p <= 0.05, published_reps=25_000))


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
