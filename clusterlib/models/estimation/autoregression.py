"""AR(p) errors in a panel with gaps: estimating, correcting and removing the correlation."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import EstimationError
from clusterlib.inputs.design.panel import Panel

LARGEST_ROOT = 0.995


def _companion(a: Array) -> Array:
    return np.vstack([a, np.eye(len(a))[:-1]])


def _root(a: Array) -> float:
    return float(np.abs(np.linalg.eigvals(_companion(a))).max())


def stationary(a: Array) -> tuple[Array, tuple[str, ...]]:
    """The coefficients, shrunk with a note if they are explosive or nearly so."""
    if (root := _root(a)) <= LARGEST_ROOT:
        return a, ()
    note = f"The autoregression had a root of {root:.3f}, which was shrunk to {LARGEST_ROOT}."
    return a * (LARGEST_ROOT / root) ** np.arange(1, len(a) + 1), (note,)


def autocorrelations(a: Array, count: int) -> Array:
    """
    >>> autocorrelations(np.array([0.5]), 3)
    array([1.  , 0.5 , 0.25])
    """
    p = len(a)
    values = list(linalg.solve_discrete_lyapunov(_companion(a), np.diag(np.eye(p)[0]))[0])
    while len(values) < count:
        values.append(a @ values[: -p - 1 : -1])
    return np.array(values[:count]) / values[0]


def _runs(grid: Array, panel: Panel, p: int) -> Array:
    """(v_t, v_t-1, ..., v_t-p) wherever a unit has all of those periods."""
    if panel.shape[1] > p:
        complete = sliding_window_view(panel.present, p + 1, axis=1).all(axis=2)
        if complete.sum() > p:
            return sliding_window_view(grid, p + 1, axis=1)[complete][:, ::-1]
    raise EstimationError(f"AR({p}) needs runs of {p + 1} consecutive periods, and has too few.")


def _on_lags(moments: Array) -> Array:
    return np.linalg.lstsq(moments[1:, 1:], moments[1:, 0])[0]


def regress_on_lags(u: Array, panel: Panel, p: int) -> Array:
    runs = _runs(panel.spread(u), panel, p)
    return _on_lags(runs.T @ runs)


def lagged_products(u: Array, panel: Panel, p: int, K: int) -> Array:
    """The mean product of residuals 1 to p periods apart, with K taken off each count."""
    grid, seen = panel.spread(u), panel.present
    counts = np.array([np.sum(seen[:, d:] & seen[:, :-d]) for d in range(1, p + 1)])
    if counts.min() <= K:
        raise EstimationError(f"AR({p}) needs more pairs of rows that are 1 to {p} periods apart.")
    return np.array([np.sum(grid[:, d:] * grid[:, :-d]) for d in range(1, p + 1)]) / (counts - K)


def _own_columns(panel: Panel, trends: Sequence[Array]) -> Array:
    """Orthonormal columns for each unit's constant and its `trends`, G x T x q."""
    grid = panel.spread(np.column_stack([np.ones(len(panel.periods)), *trends]))
    grid /= np.linalg.norm(grid, axis=1, keepdims=True) + 1e-300
    if not len(trends):
        return grid
    Q, sizes, _ = np.linalg.svd(grid, full_matrices=False)
    return Q * (sizes > 1e-9)[:, None]


def limit_after_demeaning(a: Array, panel: Panel, trends: Sequence[Array] = ()) -> Array:
    """What `regress_on_lags` converges to for demeaned AR(p) errors, as the units grow in number.

    Let Q be orthonormal columns for a unit's constant and any `trends`. If its errors have the
    covariance C, their residuals have C - QE' - EQ', with E = CQ - Q(Q'CQ)/2.
    """
    p, T, Q = len(a), panel.shape[1], _own_columns(panel, trends)
    gamma = autocorrelations(a, max(T, p + 1))
    CQ = np.dstack([linalg.matmul_toeplitz(gamma[:T], column).T for column in Q.T])
    E, excess = CQ - Q @ (Q.mT @ CQ) / 2, np.zeros((p + 1, p + 1))
    for left, right in zip(Q.T, E.T, strict=True):
        runs = _runs(left.T, panel, p)
        excess += runs.T @ _runs(right.T, panel, p) / len(runs)
    return _on_lags(linalg.toeplitz(gamma[: p + 1]) - excess - excess.T)


def without_bias(
    biased: Array, panel: Panel, trends: Sequence[Array] = ()
) -> tuple[Array, tuple[str, ...]]:
    """The coefficients whose limit after demeaning is the estimate (Hansen 2007b)."""
    if panel.units.sizes.max() < len(biased) + len(trends) + 2:
        raise EstimationError(f"With unit effects, AR({len(biased)}) needs more periods.")
    limit = partial(limit_after_demeaning, panel=panel, trends=trends)
    one_step = 2 * biased - limit(stationary(biased)[0])
    solution = optimize.root(lambda a: limit(stationary(a)[0]) - biased, biased, tol=1e-12)
    if _root(solution.x) <= LARGEST_ROOT and np.abs(solution.fun).max() < 1e-9:
        return solution.x, ()
    a, shrunk = stationary(one_step)
    return a, (
        "No stationary autoregression explains the estimate, so it was corrected in one step.",
        *shrunk,
    )


def innovations(values: Array, panel: Panel, a: Array) -> Array:
    """Whiten N x m `values`: each row less its prediction from the unit's past, over that error's
    standard deviation. A Kalman filter, run for all units at once, bridges the gaps."""
    F, p, grid = _companion(a), len(a), panel.spread(values)
    start = linalg.toeplitz(autocorrelations(a, p))
    shock = start - F @ start @ F.T
    P, state = np.tile(start, (len(grid), 1, 1)), np.zeros((len(grid), p, values.shape[1]))
    for t, seen in enumerate(panel.present.T):
        error, variance = grid[:, t] - state[:, 0], P[:, :1, 0]
        gain = (P[:, :, 0] / variance * seen[:, None])[:, :, None]
        grid[:, t] = error / np.sqrt(variance)
        state = F @ (state + gain * error[:, None])
        P = F @ (P - gain * P[:, :1]) @ F.T + shock
    return panel.gather(grid)
