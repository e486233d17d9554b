"""Whether other processes would give an experiment's own results, and counting its warnings."""

import io
import pickle
import random
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.errors import ResultWarning, warn

# Python keeps one list of warnings for all threads, so they take turns.
_TURN = threading.RLock()
_THREAD = threading.local()
_GENERATORS = np.random.Generator | np.random.RandomState | random.Random


@contextmanager
def catching_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with _TURN, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        before, _THREAD.has_turn = getattr(_THREAD, "has_turn", False), True
        try:
            yield caught
        finally:
            _THREAD.has_turn = before


def _as_sent(experiment: Callable[..., Any]) -> Callable[..., Any]:
    """The copy that a worker would get. It has only the names that the function's code mentions,
    and so not those in the text of a formula."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, _GENERATORS):
                raise pickle.PicklingError("Each copy of a generator would repeat the same draws.")
            return super().reducer_override(item)

    buffer = io.BytesIO()
    Pickler(buffer).dump(experiment)
    return pickle.loads(buffer.getvalue())


def can_share(experiments: Sequence[Callable[..., Any]], seeds: Sequence[Any], n_jobs: int) -> bool:
    """Try one replication of each experiment, both as it is and as a worker would get it."""
    from joblib import effective_n_jobs

    if effective_n_jobs(n_jobs) == 1 or getattr(_THREAD, "has_turn", False):
        return False
    before = _global_states()
    for experiment, seed in zip(experiments, seeds, strict=True):
        try:
            with catching_warnings():
                sent, own = (
                    pd.Series(dict(version(_generator(seed))), dtype=float)
                    for version in (_as_sent(experiment), experiment)
                )
        except Exception:  # if it is the experiment's own fault, the run itself will show it
            return False
        if not sent.equals(own) or _global_states() != before:
            warn(
                "The experiment can give two results for one generator, so seed= cannot repeat it. "
                "Does it draw from np.random, and not from its argument? It runs in one process."
            )
            return False
    return True


def in_parallel(tasks: list[Any], n_jobs: int = -1) -> Iterable[Any]:
    """The results of joblib's delayed tasks, as they come if the backend in force can do that."""
    from joblib import Parallel, wrap_non_picklable_objects

    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # multiprocessing, which cannot send a lambda either
        parallel = Parallel(n_jobs=n_jobs)
        tasks = [(wrap_non_picklable_objects(partial(f, *a, **k)), (), {}) for f, a, k in tasks]
    return parallel(tasks)


def _global_states() -> bytes:
    return pickle.dumps([np.random.get_state(), random.getstate()])  # noqa: NPY002


def _generator(seed: np.random.SeedSequence) -> np.random.Generator:
    """From a copy, since spawning from a generator changes its seed sequence."""
    return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key))
