"""Running an experiment many times, in parallel, with results that do not depend on how."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Seed
from clusterlib.basics.display.progress import bar
from clusterlib.basics.errors import require_count, require_level
from clusterlib.few_clusters.bootstrap.multipliers import repeatable

from .workers import can_share, catching_warnings, in_parallel

Experiment = Callable[..., Mapping[str, Any]]
BATCH = 25


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of a simulation, from `run`, `sweep` or `gauntlet`.

    Attributes
    ----------
    results : DataFrame
        A row for each replication. After a sweep the rows are indexed by the swept value and the
        replication.
    warnings : Counter
        How often each of the library's warnings was given.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.run(lambda rng: {"Coin": rng.random()}, reps=200, seed=1, n_jobs=1)
    >>> study.results.shape
    (200, 1)
    """

    results: pd.DataFrame
    warnings: Counter[str]

    def _averages(self, values: pd.DataFrame, name: str) -> pd.DataFrame:
        swept = values.index.nlevels > 1
        groups = values.groupby(level=0, sort=False) if swept else values
        parts = {name: groups.mean(), "mc_error": groups.sem(), "reps": groups.count()}
        table = pd.concat({k: v.stack() if swept else v for k, v in parts.items()}, axis=1)
        return table.rename_axis([*values.index.names[:-1], "method"])

    def means(self) -> pd.DataFrame:
        """Average each result over the replications.

        Returns
        -------
        DataFrame
            Each result's `mean`, with its Monte Carlo standard error as `mc_error`.

        Examples
        --------
        >>> import clusterlib as cl
        >>> study = cl.simulate.run(lambda rng: {"Coin": rng.random()}, reps=200, seed=1, n_jobs=1)
        >>> study.means().round(2)
                mean  mc_error  reps
        method
        Coin    0.49      0.02   200
        """
        return self._averages(self.results, "mean")

    def rejection_rates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Count how often each result, which must be a p-value, is at or below a level.

        Parameters
        ----------
        alpha : float, default 0.05
            The level.

        Returns
        -------
        DataFrame
            Each result's `rate`, its Monte Carlo standard error as `mc_error`, and the `reps` that
            gave a p-value. NaNs are not counted.

        Examples
        --------
        >>> import clusterlib as cl
        >>> study = cl.simulate.run(lambda rng: {"Coin": rng.random()}, reps=200, seed=1, n_jobs=1)
        >>> study.rejection_rates().round(2)
                rate  mc_error  reps
        method
        Coin    0.06      0.02   200
        """
        require_level(alpha)
        rejected = (self.results <= alpha).astype(float).where(self.results.notna())
        return self._averages(rejected, "rate")

    def __repr__(self) -> str:
        return f"Study of {', '.join(map(str, self.results))}: {len(self.results):,} replications"


def between(found: pd.DataFrame | pd.Series, low: float, high: float) -> bool:
    """Say whether simulated results all fit a claim that they lie in a range.

    Each is allowed three Monte Carlo errors, so the claim is tested harder as a study grows.

    Parameters
    ----------
    found : DataFrame or Series
        One or several rows of a study's `rejection_rates()` or `means()`.
    low : float
        The least value that the claim allows.
    high : float
        The greatest.

    Returns
    -------
    bool
        Whether they do.

    Examples
    --------
    >>> import pandas as pd
    >>> import clusterlib as cl
    >>> rates = pd.DataFrame({"rate": [0.052, 0.081], "mc_error": 0.005})
    >>> cl.simulate.between(rates.iloc[0], 0.04, 0.05), cl.simulate.between(rates, 0.04, 0.06)
    (True, False)
    """
    value, slack = found["rate" if "rate" in found else "mean"], 3 * found["mc_error"]
    return bool(np.size(value) and np.all((low - slack <= value) & (value <= high + slack)))


def _batch(experiment: Experiment, seeds: list[Any]) -> tuple[list[Any], Counter[str]]:
    with catching_warnings() as caught:
        rows = [dict(experiment(np.random.default_rng(seed))) for seed in seeds]
    return rows, Counter(str(warning.message) for warning in caught)


def _run_all(experiments: list[Experiment], reps: int, seed: Seed, n_jobs: int) -> Study:
    from joblib import delayed

    require_count("reps", reps, 2)
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        seed = repeatable(seed)
    # Each replication has its own stream, so it does not matter which worker runs it.
    seeds = np.random.SeedSequence(seed).spawn(reps * len(experiments))
    tasks = [
        delayed(_batch)(experiment, seeds[i * reps : (i + 1) * reps][start : start + BATCH])
        for i, experiment in enumerate(experiments)
        for start in range(0, reps, BATCH)
    ]
    if can_share(experiments, seeds[::reps], n_jobs):
        batches = in_parallel(tasks, n_jobs)
    else:
        batches = (function(*arguments) for function, arguments, _ in tasks)
    rows: list[Any] = []
    noted: Counter[str] = Counter()
    with bar("Simulating", len(seeds)) as done:
        for batch, caught in batches:
            rows += batch
            noted += caught
            done.update(len(batch))
    return Study(pd.DataFrame(rows, dtype=float).rename_axis("replication"), noted)


def _label(value: Any) -> Any:
    """A swept value as a label. pandas would drop None, and cannot index by a list."""
    try:
        hash(value)
    except TypeError:
        return str(value)
    return str(value) if pd.isna(value) else value


def run(experiment: Experiment, reps: int, seed: Seed = None, *, n_jobs: int = -1) -> Study:
    """Repeat a random experiment, in parallel and reproducibly.

    The results do not depend on the number of processes. An experiment that other processes could
    not repeat exactly is run in this one.

    Parameters
    ----------
    experiment : callable
        `experiment(rng)` takes a random generator, and returns a dict of numbers.
    reps : int
        The number of replications.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    n_jobs : int, default -1
        The number of processes, as in joblib: -1 uses every core, or every worker of the backend in
        force.

    Returns
    -------
    Study
        It has `rejection_rates()` and `means()`.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.run(lambda rng: {"uniform": rng.random()}, reps=400, seed=1, n_jobs=1)
    >>> rate, error, _ = study.rejection_rates().loc["uniform"]
    >>> bool(abs(rate - 0.05) < 3 * error)
    True
    """
    return _run_all([experiment], reps, seed, n_jobs)


def sweep(
    experiment: Experiment,
    over: str,
    values: Iterable[Any],
    reps: int,
    seed: Seed = None,
    *,
    n_jobs: int = -1,
) -> Study:
    """Repeat a random experiment at each of several values of one of its arguments.

    Parameters
    ----------
    experiment : callable
        It takes a random generator and that argument, and returns a dict of numbers.
    over : str
        The argument's name.
    values : list
        The values that it takes.
    reps : int
        The number of replications at each value.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    n_jobs : int, default -1
        The number of processes, as in joblib: -1 uses every core, or every worker of the backend in
        force.

    Returns
    -------
    Study
        Its tables have a row for each value and result.

    Examples
    --------
    >>> import clusterlib as cl
    >>> def mean(rng, n):
    ...     return {"mean": rng.normal(size=n).mean()}
    >>> len(cl.simulate.sweep(mean, "n", [10, 100], reps=50, seed=1).means())
    2
    """
    values = list(values)
    study = _run_all([partial(experiment, **{over: v}) for v in values], reps, seed, n_jobs)
    labels = [_label(value) for value in values]
    index = pd.MultiIndex.from_product([labels, range(reps)], names=[over, "replication"])
    return Study(study.results.set_axis(index), study.warnings)
