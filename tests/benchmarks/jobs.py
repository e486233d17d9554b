"""The benchmark jobs: their sizes, peers and targets."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from routes import (
    clustered,
    csv_file,
    feols,
    formula,
    instrumented,
    our_cv2,
    our_gee,
    our_logit,
    our_poisson,
    our_randomization,
    our_wild,
    our_wre,
    printed_diagnosis,
    pyfixest_logit,
    pyfixest_ols,
    pyfixest_poisson,
    pyfixest_wild,
    result,
    statsmodels_gee,
    statsmodels_logit,
    statsmodels_ols,
    totals,
    trial,
)

import clusterlib as cl


@dataclass(frozen=True)
class Route:
    """`run` is timed on what `prepare` makes of the data. R routes are in peers.R."""

    run: Callable | None = None
    prepare: Callable = lambda data: data


@dataclass(frozen=True)
class Job:
    """`shape` is N, G and the regressors. `peers` gives each its route and any target ratio.

    `release` is the target against the release: 1 for no slower, or None if it lacks the method.
    """

    title: str
    shape: tuple[int, int, int]
    ours: Route
    peers: dict[str, tuple[Route, float | None]] = field(default_factory=dict)
    release: float | None = 1
    rtol: float = 1e-7
    atol: float = 0.0


LARGE, MEDIUM, SMALL = (1_000_000, 1000, 10), (100_000, 50, 10), (20_000, 500, 5)
IN_R = Route()
JOBS = {
    "cv1": Job(
        "OLS + CV1",
        LARGE,
        Route(lambda d: result(clustered(d))),
        {
            "statsmodels": (Route(statsmodels_ols("cluster")), 4),
            "pyfixest": (Route(pyfixest_ols()), 4),
            "R fixest": (IN_R, 1),
        },
    ),
    "cv3": Job(
        "OLS + CV3",
        LARGE,
        Route(lambda d: result(clustered(d, cov="CV3"))),
        {"statsmodels": (Route(statsmodels_ols("cluster-crv3")), 12)},
    ),
    "absorb": Job(
        "Two absorbed effects, two-way clusters",
        LARGE,
        Route(lambda d: result(clustered(d, absorb=["g", "h"], cluster=["g", "h"]))),
        {
            "pyfixest": (
                Route(pyfixest_ols(" | g + h", {"CRV1": "g + h"}, G_df="conventional")),
                3,
            ),
            "R fixest": (IN_R, 1),
        },
        rtol=1e-6,  # they stop their demeaning at 1e-6
    ),
    "logit": Job(
        "Logit",
        LARGE,
        Route(lambda d: result(our_logit(d))),
        {
            "statsmodels": (Route(statsmodels_logit), None),
            "pyfixest": (Route(pyfixest_logit), None),
            "R fixest": (IN_R, 1),
        },
        release=2.3,
        rtol=1e-4,  # they add the factor (N-1)/(N-K), and stop sooner
    ),
    "poisson": Job(
        "Poisson, two absorbed effects",
        (1_000_000, 1000, 3),
        Route(our_poisson),
        {"pyfixest": (Route(pyfixest_poisson), None), "R fixest": (IN_R, 1)},
        release=3,
        rtol=1e-4,  # likewise
    ),
    "logit-cv3": Job(
        "Logit + CV3",
        (20_000, 1000, 10),
        Route(lambda d: result(our_logit(d, cov="CV3"))),
        release=20,
    ),
    "diagnose": Job(
        "`diagnose` in full, two absorbed effects",
        (1_000_000, 50, 10),
        Route(printed_diagnosis),
        release=8,
    ),
    "read": Job(
        "`read`, a CSV of 19 columns",
        (200_000, 1000, 13),
        Route(lambda file: totals(cl.read(file.name)), csv_file),
        {"pandas": (Route(lambda file: totals(pd.read_csv(file.name)), csv_file), None)},
        release=25,
    ),
    "cv2": Job(
        "CV2 + Bell-McCaffrey", (20_000, 50, 10), Route(our_cv2), {"R estimatr": (IN_R, 100)}
    ),
    "wild": Job(
        "Wild bootstrap, 9,999 draws",
        MEDIUM,
        Route(our_wild, clustered),
        {"pyfixest": (Route(pyfixest_wild, feols), 20)},
        atol=4 * np.sqrt(2 * 0.25 / 9999),  # four Monte Carlo errors of a difference of p-values
    ),
    "two-way-wild": Job(
        "Two-way wild bootstrap",
        MEDIUM,
        Route(our_wild, lambda d: clustered(d, cluster=["g", "h"])),
        release=None,
    ),
    "wre": Job("WRE bootstrap of 2SLS", MEDIUM, Route(our_wre, instrumented), release=None),
    "score": Job("Score bootstrap of a logit", MEDIUM, Route(our_wild, our_logit)),
    "randomization": Job(
        "Randomization test", MEDIUM, Route(our_randomization, trial), release=None
    ),
    "pairs": Job(
        "Pairs bootstrap, 999 draws",
        MEDIUM,
        Route(lambda fit: (fit.params["x0"], cl.pairs_bootstrap(fit, seed=1).bse["x0"]), clustered),
        {"R sandwich": (IN_R, 500)},
        rtol=4 / np.sqrt(999),  # the same for a ratio of standard errors
    ),
    "gee": Job(
        "Exchangeable logit GEE",
        SMALL,
        Route(our_gee),
        {"statsmodels": (Route(statsmodels_gee), 5)},
        rtol=1e-5,
    ),
    "slope": Job(
        "Random slope model",
        SMALL,
        Route(lambda d: result(cl.mixed(formula(d), d, groups="g", slopes="x0"))),
        {"R lme4": (IN_R, 3)},
        rtol=1e-3,  # lme4's default stopping rule
    ),
    "probit": Job(
        "Random-effects probit, 12 points",
        SMALL,
        Route(
            lambda d: result(cl.random_effects_glm(formula(d, "d"), d, family="probit", groups="g"))
        ),
        {"R lme4": (IN_R, 10)},
        rtol=1e-3,
    ),
}
