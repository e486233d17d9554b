"""Data-generating processes. Each takes a NumPy generator, or a seed for one.

Unless it says otherwise, a design returns the columns g (cluster), t (position in it), x and y,
where x has no effect on y, and both have variance 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clusterlib.basics.aliases import Seed
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, require_count
from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.columns.lookup import column

Sizes = Sequence[int] | Array


def unequal_sizes(G: int, N: int, spread: float) -> Array:
    """Make cluster sizes that grow geometrically.

    Parameters
    ----------
    G : int
        The number of clusters.
    N : int
        The number of rows in all.
    spread : float
        The last size is about exp(spread) times the first.

    Returns
    -------
    array
        The G sizes.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.simulate.unequal_sizes(4, 100, spread=2)
    array([ 8, 14, 27, 51])
    """
    require_count("N", N, G)
    shares = np.cumsum(np.exp(np.linspace(0, spread, G)))
    return 1 + np.diff(np.round((N - G) * shares / shares[-1]).astype(int), prepend=0)


def _layout(sizes: Sizes) -> tuple[Array, Array]:
    counts = np.asarray(sizes)
    if counts.ndim != 1 or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise InputError("sizes must list each cluster's number of rows, as [20] * 50 does.")
    g = np.repeat(np.arange(len(counts)), counts)
    return g, np.arange(len(g)) - (np.cumsum(counts) - counts)[g]


def simulated_frame(**columns: Array) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    frame.attrs["simulated"] = True
    return frame


def _equicorrelated(
    rng: np.random.Generator, g: Array, rho: float, loading: float | Array = 1
) -> Array:
    if not 0 <= rho <= 1:
        raise InputError(f"A shared shock's share of the variance lies in [0, 1], not {rho}.")
    shared = loading * rng.normal(size=g[-1] + 1)[g]
    return np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.normal(size=len(g))


def _autoregressive(rng: np.random.Generator, g: Array, t: Array, rho: float) -> Array:
    if not -1 <= rho <= 1:
        raise InputError(f"An autocorrelation lies in [-1, 1], not {rho}.")
    paths = rng.normal(size=(t.max() + 1, g[-1] + 1))
    for period in range(1, len(paths)):
        paths[period] = rho * paths[period - 1] + np.sqrt(1 - rho**2) * paths[period]
    return paths[t, g]


def random_effects(rng: Seed, sizes: Sizes, rho: float = 0.2, rho_x: float = 0.5) -> pd.DataFrame:
    """Simulate equicorrelated errors and an equicorrelated regressor, which has no effect.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    sizes : list of int
        The number of rows in each cluster, such as [20] * 50.
    rho : float, default 0.2
        The correlation of the errors within a cluster.
    rho_x : float, default 0.5
        The correlation of the regressor within a cluster. At 1 it is constant there.

    Returns
    -------
    DataFrame
        The columns g (cluster), t (position in it), x and y. Both x and y have variance 1.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.simulate.random_effects(1, [20] * 50, rho=0.2).shape
    (1000, 4)
    """
    rng, (g, t) = np.random.default_rng(rng), _layout(sizes)
    return simulated_frame(
        g=g, t=t, x=_equicorrelated(rng, g, rho_x), y=_equicorrelated(rng, g, rho)
    )


def ar1(rng: Seed, sizes: Sizes, rho: float = 0.8, rho_x: float = 0.8) -> pd.DataFrame:
    """Simulate errors and a regressor that each follow a stationary AR(1) within clusters.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    sizes : list of int
        The number of rows in each cluster, such as [20] * 50.
    rho : float, default 0.8
        The errors' autocorrelation.
    rho_x : float, default 0.8
        The regressor's autocorrelation.

    Returns
    -------
    DataFrame
        The columns g (cluster), t (position in it), x and y. Both x and y have variance 1.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.simulate.ar1(1, [10] * 50, rho=0.8).shape
    (500, 4)
    """
    rng, (g, t) = np.random.default_rng(rng), _layout(sizes)
    return simulated_frame(
        g=g, t=t, x=_autoregressive(rng, g, t, rho_x), y=_autoregressive(rng, g, t, rho)
    )


def factor_model(
    rng: Seed, sizes: Sizes, rho: float = 0.2, rho_x: float = 0.5, spread: float = 1.0
) -> pd.DataFrame:
    """Simulate rows that each feel their cluster's shocks through a loading of their own.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    sizes : list of int
        The number of rows in each cluster, such as [20] * 50.
    rho : float, default 0.2
        The share of the errors' variance that comes from the cluster's shock, on average.
    rho_x : float, default 0.5
        That share for the regressor.
    spread : float, default 1.0
        Loadings are proportional to a normal variable with mean 1 and this standard deviation. So 0
        gives the random-effects model.

    Returns
    -------
    DataFrame
        The columns g (cluster), t (position in it), x, y and loading.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.simulate.factor_model(1, [20] * 50).shape
    (1000, 5)
    """
    rng, (g, t) = np.random.default_rng(rng), _layout(sizes)
    loading = rng.normal(1, spread, len(g)) / np.hypot(1, spread)
    x, y = (_equicorrelated(rng, g, share, loading) for share in (rho_x, rho))
    return simulated_frame(g=g, t=t, x=x, y=y, loading=loading)


def few_treated(rng: Seed, sizes: Sizes, treated: int, rho: float = 0.2) -> pd.DataFrame:
    """Simulate equicorrelated errors, and a treatment that goes to a few clusters by lot.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    sizes : list of int
        The number of rows in each cluster, such as [20] * 50.
    treated : int
        The number of clusters in which x is 1.
    rho : float, default 0.2
        The correlation of the errors within a cluster.

    Returns
    -------
    DataFrame
        The columns g (cluster), t (position in it), x and y. The treatment has no effect.

    Examples
    --------
    >>> import clusterlib as cl
    >>> print(cl.simulate.few_treated(1, [10] * 20, treated=3)["x"].sum())
    30.0
    """
    rng, (g, t) = np.random.default_rng(rng), _layout(sizes)
    if not 0 < treated < len(sizes):
        raise InputError(f"treated must lie between 1 and {len(sizes) - 1}, not {treated}.")
    x = (rng.permutation(len(sizes)) < treated)[g].astype(float)
    return simulated_frame(g=g, t=t, x=x, y=_equicorrelated(rng, g, rho))


def state_year(
    rng: Seed,
    states: int = 50,
    years: int = 10,
    people: int = 1,
    rho: float = 0.8,
    treated: int | None = None,
) -> pd.DataFrame:
    """Simulate a panel of states with serially correlated shocks, and a law that has no effect.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    states : int, default 50
        The number of states.
    years : int, default 10
        The number of years.
    people : int, default 1
        The number of rows in each state and year. If there are several, each gets noise with the
        variance of the shock.
    rho : float, default 0.8
        The autocorrelation of each state's AR(1) shock.
    treated : int, optional
        The number of states that adopt the law. By default, half.

    Returns
    -------
    DataFrame
        The columns state, year, y and placebo.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cl.simulate.state_year(1, states=50, years=10).shape
    (500, 4)
    """
    rng, (g, t) = np.random.default_rng(rng), _layout([years] * states)
    shock = np.repeat(_autoregressive(rng, g, t, rho), people)
    y = shock + rng.normal(size=len(shock)) * (people > 1)
    panel = simulated_frame(state=np.repeat(g, people), year=np.repeat(t, people), y=y)
    return placebo_law(rng, panel, treated=treated)


def placebo_law(
    rng: Seed,
    panel: pd.DataFrame,
    unit: str = "state",
    time: str = "year",
    treated: int | None = None,
) -> pd.DataFrame:
    """Add to a panel a law that never existed (Bertrand, Duflo and Mullainathan 2004).

    Units that are chosen by lot adopt it for good, all in one period that is drawn from the middle
    half of the panel.

    Parameters
    ----------
    rng : int or Generator
        The source of the random numbers, or a seed for one.
    panel : DataFrame
        The data, which is left as it is.
    unit : str, default "state"
        The column of units.
    time : str, default "year"
        The column of periods.
    treated : int, optional
        The number of units that adopt the law. By default, half.

    Returns
    -------
    DataFrame
        A copy of the panel, with a 0/1 column `placebo`.

    Examples
    --------
    >>> import pandas as pd
    >>> import clusterlib as cl
    >>> panel = pd.DataFrame({"state": list("aaaabbbb"), "year": [1, 2, 3, 4] * 2})
    >>> int(cl.simulate.placebo_law(0, panel).groupby("state")["placebo"].max().sum())
    1
    """
    rng = np.random.default_rng(rng)
    units, periods = (Grouping.of(column(panel, name, "panel"), name) for name in (unit, time))
    treated = units.count // 2 if treated is None else treated
    if not 0 < treated < units.count or periods.count < 2:
        raise InputError("A placebo law needs treated and untreated units, and two periods.")
    chosen = rng.permutation(units.count) < treated
    margin = max(1, periods.count // 4)
    start = rng.integers(margin, periods.count - margin + 1)
    return panel.assign(placebo=(chosen[units.codes] & (periods.codes >= start)).astype(int))
