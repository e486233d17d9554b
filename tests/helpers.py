"""Simulated data, reference values and comparisons that the tests share."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import clusterlib as cl

ROOT = Path(__file__).resolve().parents[1]
STATA_MODEL = (
    "ln_wage ~ grade + age + I(age**2) + ttl_exp + I(ttl_exp**2) + tenure + I(tenure**2)"
    " + I(race == 2) + not_smsa + south"
)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def close(actual, expected, rtol=1e-8, atol=0.0):
    actual, expected = np.asarray(actual, dtype=float), np.asarray(expected, dtype=float)
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


def quietly():
    return warnings.catch_warnings(action="ignore", category=cl.ResultWarning)


def unbalanced_panel(seed=0, G=12, T=9):
    """Shuffled rows with gaps: units g, periods t, and outcomes y, binary and count."""
    rng = np.random.default_rng(seed)
    g, t = np.divmod(rng.permutation(G * T)[: int(0.85 * G * T)], T)
    N = len(g)
    x, z = rng.normal(size=N) + rng.normal(size=G)[g], rng.normal(size=N)
    error = rng.normal(size=G)[g] + rng.normal(size=N) * (1 + z**2) ** 0.5
    y = 1 + 0.5 * x - 0.3 * z + error
    return pd.DataFrame(
        {
            "g": g,
            "t": t,
            "x": x,
            "z": z,
            "d": (g % 3 == 0).astype(int),
            "w": rng.uniform(0.5, 3, N),
            "y": y,
            "binary": (y > 1).astype(int),
            "count": rng.poisson(np.exp(y / 3)),
        }
    )


def dense_sandwich(X, u, weight):
    """(X'X)^-1 [sum_ij w(i,j) u_i u_j x_i x_j'] (X'X)^-1 with the N x N matrix written out."""
    A = np.linalg.inv(X.T @ X)
    return A @ X.T @ (weight * np.outer(u, u)) @ X @ A


def same(labels):
    labels = np.asarray(labels)
    return labels[:, None] == labels


def matrix(data, *columns):
    return np.column_stack([np.ones(len(data)), *(data[name] for name in columns)])


def has_size(experiment, reps):
    """Each p-value is at most 0.1 a tenth of the time, to within four Monte Carlo errors."""
    rates = cl.simulate.run(experiment, reps, seed=0, n_jobs=1).rejection_rates(0.1)
    assert (rates["reps"] == reps).all()
    close(rates["rate"], 0.1, 0, atol=4 * np.sqrt(0.09 / reps))


def did(data):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far too small")  # CV1, with one treated state
        return cl.ols("y ~ placebo", data, absorb=["state", "year"], cluster="state")
