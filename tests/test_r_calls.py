"""The R functions that the notebooks name give the library's estimators, to many digits."""

from functools import partial

import numpy as np
import pytest
from helpers import close, quietly, reference

import clusterlib as cl

R = reference("notebook_calls")
load = cl.datasets.load
PANEL = load("produc").eval("y = log(gsp)").eval("x = log(pcap)").eval("g = state").eval("t = year")
ols = partial(cl.ols, "y ~ x", PANEL, cluster="g")
over_time = partial(cl.ols, "y ~ x", PANEL)

CALLS = {
    "cv1": ols,
    "dummies": partial(ols, absorb="g", cov=cl.Clustered(effects="all")),
    "survey": lambda: cl.ols(
        "high_cholesterol ~ female",
        load("nhanes"),
        weights="weight",
        cov=cl.Survey("psu", "stratum"),
    ),
    "cv2": partial(ols, cov="CV2"),
    "cv3": partial(ols, cov="CV3"),
    "two_way": partial(ols, cluster=["g", "t"]),
    "newey_west": partial(over_time, cov=cl.NeweyWest("t", 3, "g")),
    "driscoll_kraay": partial(over_time, cov=cl.DriscollKraay("t", 3)),
    "random_effects": lambda: cl.random_effects("y ~ x", PANEL, cluster="g", method="swamy-arora"),
    "random_slopes": lambda: cl.mixed("y ~ x", PANEL, cluster="g", slopes=["x"], method="ml"),
    "logit": lambda: cl.glm("resp ~ smoke", load("ohio"), family="logit", cluster="id"),
    "gee": lambda: cl.gee(
        "resp ~ age + smoke",
        load("ohio"),
        family="logit",
        cluster="id",
        correlation="exchangeable",
        cov="CV0",
        ddof=0,
    ),
    "conditional_logit": lambda: cl.conditional_logit("resp ~ age", load("ohio"), groups="id"),
    "poisson": lambda: cl.glm(
        "y ~ period", load("epil"), family="poisson", absorb="subject", cluster="subject"
    ),
    "iv": lambda: cl.iv("packs ~ [price ~ sales_tax]", load("cigarettes"), cluster="state"),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_same_estimator(name):
    with quietly():
        fit = CALLS[name]()
    close([fit.params, fit.bse], np.reshape([R[name]["coef"], R[name]["se"]], (2, -1)), 1e-5)


def test_the_same_degrees_of_freedom():
    fit = ols(cov="CV2", dof="bell-mccaffrey")
    joint = fit.wald("Intercept = 0, x = 0", "HTZ")
    close([*fit.dof, joint.statistic, joint.df_denom], [*R["cv2"]["dof"], *R["htz"]])


def test_those_that_the_notebooks_say_are_only_near():
    boot = cl.pairs_bootstrap(ols(), reps=5000, seed=1)
    close(boot.bse, R["bootstrap"]["se"], 4 / np.sqrt(5000))  # four errors of the difference

    serial = cl.fgls("resp ~ smoke", load("ohio"), cluster="id", time="age", correlation=cl.AR(1))
    close([serial.params, serial.bse], [R["ar1"]["coef"], R["ar1"]["se"]], 0.01)

    free = cl.fgls("y ~ x", PANEL, cluster="g", time="t", correlation="unstructured")
    close(free.params, R["unstructured"]["coef"])

    with quietly():  # each program places its twelve nodes in its own way
        effects = cl.random_effects_glm("resp ~ age", load("ohio"), family="logit", groups="id")
    close([effects.params, effects.bse], [R["random_logit"]["coef"], R["random_logit"]["se"]], 0.01)
