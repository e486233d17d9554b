"""The benchmark jobs: their data, sizes and peers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import designs
import numpy as np
import pandas as pd
import routes
from routes import clustered, formula, result

import clusterlib as cl


@dataclass(frozen=True)
class Route:
    """`run` is timed on what `prepare` makes of the data. R routes are in peers.R."""

    run: Callable | None = None
    prepare: Callable = lambda data: data


@dataclass(frozen=True)
class Job:
    """`shape` is N, G and the number of regressors. Peers agree within `rtol` and `atol`."""

    title: str
    shape: tuple[int, int, int]
    ours: Route
    peers: dict[str, Route] = field(default_factory=dict)
    design: Callable = designs.crossed
    rtol: float = 1e-7
    atol: float = 0.0


LARGE, MEDIUM, SMALL = (1_000_000, 1000, 10), (100_000, 50, 10), (20_000, 500, 5)
PAIRS_OF_69 = (28_152, 2346, 3)
TEN_YEARS = (100_000, 10_000, 1)
IN_R = Route()
OLS_PEERS = {
    "R fixest": IN_R,
    "statsmodels": Route(routes.statsmodels_ols("cluster")),
    "pyfixest": Route(routes.pyfixest_ols()),
}


def poisson(effects):
    """Our route, and the peers'."""
    theirs = Route(partial(routes.pyfixest_poisson, effects=effects))
    ours = Route(partial(routes.our_poisson, effects=effects))
    return ours, {"R fixest": IN_R, "pyfixest": theirs}


JOBS = {
    "cv1": Job("OLS + CV1", LARGE, Route(lambda d: result(clustered(d))), OLS_PEERS),
    "small": Job(
        "A small OLS + CV1", (1000, 50, 3), Route(lambda d: result(clustered(d))), OLS_PEERS
    ),
    "absorb": Job(
        "Two effects, two-way clusters",
        LARGE,
        Route(lambda d: result(clustered(d, absorb=["g", "h"], cluster=["g", "h"]))),
        {
            "R fixest": IN_R,
            "pyfixest": Route(
                routes.pyfixest_ols(" | g + h", {"CRV1": "g + h"}, G_df="conventional")
            ),
        },
        rtol=1e-6,  # they stop their demeaning at 1e-6
    ),
    "dummies": Job(
        "OLS, 90 dummies and interactions",
        (1_000_000, 1000, 2),
        Route(routes.our_dummies),
        {"R fixest": IN_R},
        designs.categories,
    ),
    "workers": Job(
        "Workers and firms",
        (1_000_000, 10_000, 3),
        Route(routes.our_workers),
        {"R fixest": IN_R, "pyfixest": Route(routes.pyfixest_ols(" | worker + g"))},
        designs.workers,
        rtol=1e-3,  # likewise, which counts for more when few workers move
    ),
    "event": Job(
        "Weighted event study, unit trends",
        (1_000_000, 50_000, 10),
        Route(routes.our_event_study),
        {"R fixest": IN_R},
        designs.event_study,
        rtol=1e-6,  # they count one redundant trend in K
    ),
    "logit": Job(
        "Logit",
        LARGE,
        Route(lambda d: result(routes.our_logit(d))),
        {
            "R fixest": IN_R,
            "statsmodels": Route(routes.statsmodels_logit),
            "pyfixest": Route(routes.pyfixest_logit),
        },
        rtol=1e-4,  # they add the factor (N-1)/(N-K), and stop sooner
    ),
    "poisson": Job("Poisson, two effects", (1_000_000, 1000, 3), *poisson(" | g + h"), rtol=1e-4),
    "gravity": Job(
        "Gravity Poisson, three effects",
        (995_000, 19_900, 3),
        *poisson(" | o^t + d^t + g"),
        designs.gravity,
        rtol=1e-4,
    ),
    "cv3": Job(
        "OLS + CV3",
        LARGE,
        Route(lambda d: result(clustered(d, cov="CV3"))),
        {"statsmodels": Route(routes.statsmodels_ols("cluster-crv3"))},
    ),
    "cv2": Job(
        "CV2 + Bell-McCaffrey", (20_000, 50, 10), Route(routes.our_cv2), {"R estimatr": IN_R}
    ),
    "wild": Job(
        "Wild bootstrap",
        MEDIUM,
        Route(routes.our_wild, clustered),
        {"pyfixest": Route(routes.pyfixest_wild, routes.feols)},
        atol=4 * np.sqrt(2 * 0.25 / 9999),  # four Monte Carlo errors of a difference of p-values
    ),
    "pairs": Job(
        "Pairs bootstrap, 999 draws",
        MEDIUM,
        Route(lambda fit: (fit.params["x0"], cl.pairs_bootstrap(fit, seed=1).bse["x0"]), clustered),
        {"R sandwich": IN_R},
        rtol=4 / np.sqrt(999),  # the same for a ratio of standard errors
    ),
    "gee": Job(
        "Exchangeable logit GEE",
        SMALL,
        Route(lambda d: result(routes.our_gee(d))),
        {"statsmodels": Route(routes.statsmodels_gee)},
        rtol=1e-5,
    ),
    "slope": Job(
        "Random slope model",
        SMALL,
        Route(lambda d: result(cl.mixed(formula(d), d, groups="g", slopes="x0"))),
        {"R lme4": IN_R},
        rtol=1e-3,  # lme4's default stopping rule
    ),
    "probit": Job(
        "Random-effects probit, 12 points",
        SMALL,
        Route(
            lambda d: result(cl.random_effects_glm(formula(d, "d"), d, family="probit", groups="g"))
        ),
        {"R lme4": IN_R},
        rtol=1e-3,
    ),
    "read": Job(
        "`read`, a CSV of 19 columns",
        (200_000, 1000, 13),
        Route(lambda file: routes.totals(cl.read(file.name)), routes.csv_file),
        {"pandas": Route(lambda file: routes.totals(pd.read_csv(file.name)), routes.csv_file)},
    ),
    # The rest have no peer here, and appear only in the table of growth.
    "gravity-cv3": Job(
        "Gravity OLS: CV3",
        PAIRS_OF_69,
        Route(routes.jackknife, routes.gravity_ols),
        design=designs.gravity,
    ),
    "gravity-leverage": Job(
        "Gravity OLS: `leverage`",
        PAIRS_OF_69,
        Route(routes.our_leverage, routes.gravity_ols),
        design=designs.gravity,
    ),
    "gravity-wild": Job(
        "Gravity OLS: wild bootstrap",
        PAIRS_OF_69,
        Route(routes.our_wild, routes.gravity_ols),
        design=designs.gravity,
    ),
    **{
        f"trends-{key}": Job(f"Unit trends: {title}", TEN_YEARS, route, design=designs.ten_years)
        for key, title, route in [
            ("hc2", "HC2", Route(routes.errors_by("HC2"), routes.unit_trends)),
            ("cv3", "two-way CV3", Route(routes.jackknife, routes.two_way_trends)),
            ("leverage", "`leverage`", Route(routes.our_leverage, routes.unit_trends)),
            ("wild", "two-way wild bootstrap", Route(routes.our_wild, routes.two_way_trends)),
        ]
    },
    "iv-cv3": Job("2SLS: CV3", (20_000, 1000, 5), Route(routes.jackknife, routes.instrumented)),
    "logit-cv3": Job("Logit: CV3", (10_000, 1000, 10), Route(routes.jackknife, routes.our_logit)),
    "gee-cv3": Job(
        "Exchangeable GEE: CV3", (5000, 1000, 5), Route(routes.jackknife, routes.our_gee)
    ),
    "two-way-wild": Job(
        "Two-way wild bootstrap",
        MEDIUM,
        Route(routes.our_wild, lambda d: clustered(d, cluster=["g", "h"])),
    ),
    "wre": Job("WRE bootstrap of 2SLS", MEDIUM, Route(routes.our_wre, routes.instrumented)),
    "score": Job("Score bootstrap of a logit", MEDIUM, Route(routes.our_wild, routes.our_logit)),
    "randomization": Job(
        "Randomization test", MEDIUM, Route(routes.our_randomization, routes.trial)
    ),
    "diagnose": Job("`diagnose` in full, two effects", MEDIUM, Route(routes.printed_diagnosis)),
}
