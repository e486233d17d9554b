"""The gauntlet: one fixed set of designs, which every method that the course recommends faces."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Seed
from clusterlib.basics.errors import InputError, require_choice, require_count

from .designs import ar1, random_effects, simulated_frame
from .runner import Study, sweep

GAUNTLET: dict[str, dict[str, Any]] = {
    "Equal clusters": {},
    "Very few": {"clusters": 6, "treated": 3},
    "One giant": {"giant": 20},
    "Few treated": {"clusters": 40, "treated": 4},
    "Noisier treated": {"clusters": 40, "treated": 4, "noise": 4},
    "Skewed errors": {"clusters": 40, "treated": 4, "skew": 1.5},
    "Effects differ": {"layout": "within", "treated": 20, "spread": 1},
    "Serial correlation": {"layout": "panel"},
    "Correlated control": {"overlap": 0.9},
}


def _skewed(normal: Any, skew: float) -> Any:
    """A standard normal made lognormal, still with mean 0 and variance 1."""
    if not skew:
        return normal
    return np.sign(skew) * np.expm1(abs(skew) * normal - skew**2 / 2) / np.sqrt(np.expm1(skew**2))


def trial(
    rng: Seed,
    *,
    clusters: int = 20,
    treated: int = 10,
    size: int = 20,
    giant: int = 1,
    rho: float = 0.2,
    noise: float = 1,
    skew: float = 0,
    spread: float = 0,
    overlap: float = 0,
    layout: str = "whole",
    effect: float = 0,
) -> pd.DataFrame:
    """Simulate a study with treated clusters. Every design of the gauntlet is one of these.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    clusters : int, default 20
        The number of clusters.
    treated : int, default 10
        How many of them are treated.
    size : int, default 20
        The number of rows in each.
    giant : int, default 1
        The first cluster, which is treated, has this many times as many rows.
    rho : float, default 0.2
        The share of the error's variance, 1, that is a shock to the whole cluster.
    noise : float, default 1
        It multiplies the treated clusters' errors.
    skew : float, default 0
        The clusters' shocks are lognormal with this parameter, or normal if it is zero.
    spread : float, default 0
        The standard deviation of the effect from one cluster to another.
    overlap : float, default 0
        The control has no effect. At 0 it is independent noise in each row. Otherwise it is
        constant within clusters, and has about this correlation with being treated.
    layout : str, default "whole"
        In a treated cluster x is 1 in every row ("whole"), in a random half ("within"), or in the
        later half ("panel"). A panel adds AR(1) errors with coefficient 0.8 in place of the rows'
        own, and its control is a dummy for the later half.
    effect : float, default 0
        The true mean effect, for a study of power.

    Returns
    -------
    DataFrame
        The columns g (cluster), t (position in it), x, control and y.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.simulate.trial(1, clusters=6, treated=3, giant=2).groupby("g")["x"].sum().tolist()
    [40.0, 20.0, 20.0, 0.0, 0.0, 0.0]
    """
    require_choice("layout", layout, ["whole", "within", "panel"])
    for name, count in {"clusters": clusters, "size": size, "giant": giant}.items():
        require_count(name, count, 1)
    require_count("treated", treated, 1)
    if treated > clusters - (layout != "within"):
        raise InputError(f"With {treated} of {clusters} clusters treated, no control is left.")
    if not (0 <= rho <= 1 and 0 <= overlap < 1):
        raise InputError(f"rho lies in [0, 1] and overlap in [0, 1), not {rho} and {overlap}.")
    if overlap and layout == "panel":
        raise InputError("A panel's control is its dummy for the later half. Leave overlap at 0.")
    rng, sizes = np.random.default_rng(rng), [giant * size] + [size] * (clusters - 1)
    own = ar1 if layout == "panel" else partial(random_effects, rho=0, rho_x=0)
    rows = own(rng, sizes)
    g, t, control = (rows[name].to_numpy() for name in "gtx")
    is_treated, is_later = g < treated, t >= np.take(sizes, g) / 2
    x = is_treated & {"whole": True, "within": rng.random(len(g)) < 0.5, "panel": is_later}[layout]
    if layout == "panel":
        control = 1.0 * is_later
    if overlap:
        standard = (is_treated - is_treated.mean()) / (is_treated.std() or 1)
        control = overlap * standard + np.sqrt(1 - overlap**2) * rng.normal(size=clusters)[g]

    shock = _skewed(rng.normal(size=clusters), skew)
    error = np.sqrt(rho) * shock[g] + np.sqrt(1 - rho) * rows["y"].to_numpy()
    effects = effect + spread * rng.normal(size=clusters)
    y = effects[g] * x + np.where(is_treated, noise, 1) * error
    return simulated_frame(g=g, t=t, x=1.0 * x, control=control, y=y)


def _face(
    rng: np.random.Generator, design: str, tests: Callable[..., Any], designs: Any, effect: float
) -> Any:
    return tests(trial(rng, **{"effect": effect, **designs[design]}), rng)


def gauntlet(
    tests: Callable[[pd.DataFrame, np.random.Generator], Mapping[str, float]],
    reps: int,
    seed: Seed = None,
    *,
    designs: Mapping[str, Mapping[str, Any]] | None = None,
    effect: float = 0,
) -> Study:
    """Try tests on the course's fixed set of hard designs.

    Parameters
    ----------
    tests : callable
        `tests(data, rng)` takes one simulated `trial` and a random generator, and returns a dict of
        p-values.
    reps : int
        The number of samples of each design.
    seed : int or Generator, optional
        It fixes the draws. Without one, they differ from call to call.
    designs : dict, optional
        For each design's name, its settings of `trial`. By default, the nine of `GAUNTLET`.
    effect : float, default 0
        The true mean effect. At zero the study measures size, and otherwise power.

    Returns
    -------
    Study
        Its `rejection_rates()` has a row for each design and test.

    Examples
    --------
    >>> import clusterlib as cl
    >>> study = cl.simulate.gauntlet(lambda data, rng: {"Coin": rng.random()}, reps=2, seed=1)
    >>> len(study.rejection_rates())
    9
    """
    chosen = GAUNTLET if designs is None else designs
    experiment = partial(_face, tests=tests, designs=chosen, effect=effect)
    return sweep(experiment, "design", chosen, reps, seed)
