"""Moments of simulated values, held to four Monte Carlo errors. The last axis is independent."""

import numpy as np


def has_mean(draws, expected):
    draws = np.asarray(draws, dtype=float)
    assert draws.size and np.isfinite(draws).all()  # the comparison below lets NaN through
    error = draws.std(axis=-1, ddof=1) / np.sqrt(draws.shape[-1])
    np.testing.assert_array_less(abs(draws.mean(axis=-1) - expected), 4 * error + 1e-10)


def has_covariance(rows, expected):
    """The rows also have mean zero."""
    rows = np.asarray(rows, dtype=float)
    has_mean(rows, 0)
    has_mean(rows[:, None] * rows, expected)


def by_cluster(values, size):
    """A column for each run of so many rows."""
    return np.asarray(values).reshape(-1, size).T


def exchangeable(rho, size):
    return rho + (1 - rho) * np.eye(size)


def autoregressive(rho, times):
    return rho ** abs(np.subtract.outer(times, times))
