"""The benchmark jobs: simulated data, and each package's route to the same two numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import clusterlib as cl


def simulate(N, G, k):
    """Unsorted rows in G clusters `g`, crossed with 100 levels of `h`."""
    rng = np.random.default_rng(0)
    g, h = rng.integers(G, size=N), rng.integers(100, size=N)
    columns = {f"x{j}": rng.normal(size=N) + 0.5 * rng.normal(size=G)[g] for j in range(k)}
    y = 0.3 * columns["x1"] + 0.5 * rng.normal(size=G)[g] + rng.normal(size=N)
    y += 0.2 * rng.normal(size=G)[g] * columns["x0"]
    return pd.DataFrame(columns | {"y": y, "d": 1.0 * (y > 0), "g": g, "h": h}, copy=False)


def formula(data, outcome="y"):
    return f"{outcome} ~ " + " + ".join(name for name in data if name.startswith("x"))


def result(fit):
    return fit.params["x0"], fit.bse["x0"]


def statsmodels_ols(cov_type):
    def run(data):
        import statsmodels.formula.api as smf

        return result(
            smf.ols(formula(data), data).fit(cov_type=cov_type, cov_kwds={"groups": data["g"]})
        )

    return run


def statsmodels_gee(data):
    import statsmodels.api as sm

    structure, family = sm.cov_struct.Exchangeable(), sm.families.Binomial()
    return result(
        sm.GEE.from_formula(
            formula(data, "d"), "g", data, family=family, cov_struct=structure
        ).fit()
    )


def feols(data, effects="", vcov=None, **options):
    import pyfixest

    return pyfixest.feols(formula(data) + effects, data, vcov=vcov or {"CRV1": "g"}, **options)


def pyfixest_ols(effects="", vcov=None, **ssc):
    def run(data):
        import pyfixest

        fit = feols(data, effects, vcov, ssc=pyfixest.ssc(**ssc))
        return fit.coef()["x0"], fit.se()["x0"]

    return run


def pyfixest_wild(fit):
    found = fit.wildboottest(param="x0", reps=9999, seed=1)
    return float(found["t value"]), float(found["Pr(>|t|)"])


def clustered(data, **options):
    return cl.ols(formula(data), data, **{"cluster": "g"} | options)


def our_wild(fit):
    boot = cl.wild_bootstrap(fit, "x0 = 0", seed=1)
    return boot.statistic, boot.pvalue


def our_cv2(data):
    fit = clustered(data, cov="CV2", dof="bell-mccaffrey")
    return fit.dof["x0"], fit.bse["x0"]


@dataclass(frozen=True)
class Route:
    """`run` is timed on what `prepare` makes of the data. R routes are in peers.R."""

    run: Callable | None = None
    prepare: Callable = lambda data: data


@dataclass(frozen=True)
class Job:
    title: str
    shape: tuple[int, int, int]
    target: int
    ours: Route
    peers: dict[str, Route] = field(default_factory=dict)
    rtol: float = 1e-7
    atol: float = 0.0


LARGE, MEDIUM, SMALL = (1_000_000, 1000, 10), (100_000, 50, 10), (20_000, 500, 5)
JOBS = {
    "cv1": Job(
        "OLS + CV1",
        LARGE,
        4,
        Route(lambda d: result(clustered(d))),
        {"statsmodels": Route(statsmodels_ols("cluster")), "pyfixest": Route(pyfixest_ols())},
    ),
    "cv3": Job(
        "OLS + CV3",
        LARGE,
        12,
        Route(lambda d: result(clustered(d, cov="CV3"))),
        {"statsmodels": Route(statsmodels_ols("cluster-crv3"))},
    ),
    "absorb": Job(
        "Two absorbed effects, two-way clusters",
        LARGE,
        3,
        Route(lambda d: result(clustered(d, absorb=["g", "h"], cluster=["g", "h"]))),
        {"pyfixest": Route(pyfixest_ols(" | g + h", {"CRV1": "g + h"}, G_df="conventional"))},
        rtol=1e-6,  # pyfixest stops its demeaning at 1e-6
    ),
    "cv2": Job(
        "CV2 + Bell-McCaffrey", (20_000, 50, 10), 100, Route(our_cv2), {"R estimatr": Route()}
    ),
    "wild": Job(
        "Wild bootstrap, 9,999 draws",
        MEDIUM,
        20,
        Route(our_wild, clustered),
        {"pyfixest": Route(pyfixest_wild, feols)},
        atol=4 * np.sqrt(2 * 0.25 / 9999),  # four Monte Carlo errors of a difference of p-values
    ),
    "pairs": Job(
        "Pairs bootstrap, 999 draws",
        MEDIUM,
        500,
        Route(lambda fit: (fit.params["x0"], cl.pairs_bootstrap(fit, seed=1).bse["x0"]), clustered),
        {"R sandwich": Route()},
        rtol=4 / np.sqrt(999),  # the same for a ratio of standard errors
    ),
    "gee": Job(
        "Exchangeable logit GEE",
        SMALL,
        5,
        Route(
            lambda d: result(
                cl.gee(
                    formula(d, "d"),
                    d,
                    family="logit",
                    cluster="g",
                    cov="CV0",
                    correlation="exchangeable",
                )
            )
        ),
        {"statsmodels": Route(statsmodels_gee)},
        rtol=1e-5,
    ),
    "slope": Job(
        "Random slope model",
        SMALL,
        3,
        Route(lambda d: result(cl.mixed(formula(d), d, groups="g", slopes="x0"))),
        {"R lme4": Route()},
        rtol=1e-3,  # lme4's default stopping rule
    ),
    "probit": Job(
        "Random-effects probit, 12 points",
        SMALL,
        10,
        Route(
            lambda d: result(cl.random_effects_glm(formula(d, "d"), d, family="probit", groups="g"))
        ),
        {"R lme4": Route()},
        rtol=1e-3,
    ),
}
