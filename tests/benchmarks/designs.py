"""Simulated data for the benchmarks. Each has N rows, G clusters `g` and k regressors."""

import numpy as np
import pandas as pd


def crossed(N, G, k):
    """Unsorted rows, with 100 levels of `h` that cross the clusters."""
    rng = np.random.default_rng(0)
    g, h = rng.integers(G, size=N), rng.integers(100, size=N)
    columns = {f"x{j}": rng.normal(size=N) + 0.5 * rng.normal(size=G)[g] for j in range(k)}
    y = 0.3 * columns["x1"] + 0.5 * rng.normal(size=G)[g] + rng.normal(size=N)
    y += 0.2 * rng.normal(size=G)[g] * columns["x0"]
    index = 0.2 * columns["x0"] + 0.5 * rng.normal(size=G)[g] + 0.2 * rng.normal(size=100)[h]
    outcomes = {"y": y, "d": 1.0 * (y > 0), "n": rng.poisson(np.exp(index))}
    return pd.DataFrame(columns | outcomes | {"g": g, "h": h}, copy=False)


def categories(N, G, k):
    """Like `crossed`, with 20 levels of `h` and 50 of `t`, for a formula that makes dummies."""
    data = crossed(N, G, k)
    return data.assign(h=data["h"] % 20, t=np.random.default_rng(1).integers(50, size=N))


def gravity(N, G, k):
    """Trade in both directions between G pairs of countries, some of which sign agreements."""
    rng = np.random.default_rng(0)
    countries, years = int(np.ceil(np.sqrt(2 * G))), round(N / (2 * G))
    o, d, t = np.indices((countries, countries, years)).reshape(3, -1)
    o, d, t = o[o != d], d[o != d], t[o != d]
    g = np.minimum(o, d) * countries + np.maximum(o, d)
    signed = rng.integers(3 * years, size=(k, countries**2))
    columns = {f"x{j}": 1.0 * (t >= signed[j, g]) for j in range(k)}
    mass = rng.normal(size=(countries, 1)) + 0.2 * rng.normal(size=(countries, years))
    index = 0.3 * columns["x0"] + mass[o, t] + mass[d, t] + rng.normal(size=countries**2)[g]
    y = 2 + index + 0.5 * rng.normal(size=len(g))
    outcomes = {"y": y, "n": rng.poisson(np.exp(y))}
    return pd.DataFrame(columns | outcomes | {"o": o, "d": d, "t": t, "g": g})


def event_study(N, G, k):
    """Weighted units with their own trends. `since` counts the periods of treatment, up to k."""
    rng = np.random.default_rng(0)
    periods = N // G
    g, t = np.indices((G, periods)).reshape(2, -1)
    since = np.clip(t - rng.integers(2, 2 * periods, size=G)[g], 0, k)
    y = 0.1 * since + rng.normal(size=G)[g] + 0.1 * rng.normal(size=G)[g] * t
    y += rng.normal(size=len(g))
    return pd.DataFrame({"y": y, "since": since, "g": g, "t": t, "w": rng.lognormal(size=len(g))})


def ten_years(N, G, k):
    """Units with their own trends over ten years. Larger ones have more rows in each year."""
    rng, (g, t, _) = np.random.default_rng(0), np.indices((G, 10, N // G // 10)).reshape(3, -1)
    x, noise = rng.normal(size=(2, len(g)))
    return pd.DataFrame({"y": noise + rng.normal(size=G)[g] * t, "x0": x, "g": g, "t": t})


def workers(N, G, k):
    """Five years for each worker. One in ten moves once, to any of the G firms."""
    rng = np.random.default_rng(0)
    count = N // 5
    worker, t = np.indices((count, 5)).reshape(2, -1)
    first, second = rng.integers(G, size=(2, count))
    moves_in = np.where(rng.random(count) < 0.1, rng.integers(1, 5, size=count), 5)
    g = np.where(t < moves_in[worker], first[worker], second[worker])
    pay = rng.normal(size=count)[worker] + rng.normal(size=G)[g]
    columns = {f"x{j}": rng.normal(size=len(g)) + 0.5 * pay for j in range(k)}
    y = 0.3 * columns["x0"] + pay + rng.normal(size=len(g))
    return pd.DataFrame(columns | {"y": y, "worker": worker, "g": g})
