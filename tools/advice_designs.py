"""The designs on which the advice of cl.diagnose is measured. In each, x has no effect on y.

They draw their errors row by row, and share no code with the simulation behind the advice.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special

import clusterlib as cl

Rng = np.random.Generator
Draw = Callable[[Rng], pd.DataFrame]
Model = Callable[[pd.DataFrame], cl.Fit]

SHOCKS: dict[str, Callable[[Rng, int], np.ndarray]] = {
    "normal": lambda rng, G: rng.normal(size=G),
    "t(3)": lambda rng, G: rng.standard_t(3, G),
    "lognormal": lambda rng, G: rng.lognormal(size=G) - np.exp(0.5),
}


def _trial(rng: Rng, G: int, treated: int | None, spread: float = 0) -> pd.DataFrame:
    """Twenty rows to a cluster, on average. Without `treated`, x is a cluster's uniform dose."""
    g = np.repeat(np.arange(G), cl.simulate.unequal_sizes(G, 20 * G, spread))
    x = rng.random(G) if treated is None else 1.0 * (rng.permutation(G) < treated)
    return pd.DataFrame({"g": g, "x": x[g], "z": rng.normal(size=len(g))})


def linear(
    rng: Rng, G: int, treated: int, spread: float = 0, shock: str = "normal", noisier: float = 0
) -> pd.DataFrame:
    data = _trial(rng, G, treated, spread)
    errors = SHOCKS[shock](rng, G)[data["g"]] + 1.5 * rng.normal(size=len(data))
    return data.assign(y=errors * (1 + noisier * data["x"]))


def skewed_regressor(rng: Rng, G: int) -> pd.DataFrame:
    data = linear(rng, G, G // 2, spread=2)
    return data.assign(x=rng.lognormal(size=G)[data["g"]] + 0.3 * rng.normal(size=len(data)))


def stratified(rng: Rng, strata: int, size: int, spread: float = 0) -> pd.DataFrame:
    """One cluster is treated in each stratum s of `size` clusters."""
    data = linear(rng, strata * size, 1, spread)
    s = data["g"] // size
    x = 1.0 * (data["g"] % size == rng.integers(size, size=strata)[s])
    return data.assign(s=s, x=x, y=data["y"] + rng.normal(size=strata)[s])


def weighted(rng: Rng, G: int, treated: int, sigma: float) -> pd.DataFrame:
    """Weights that differ between states as populations do, and say nothing of the errors."""
    data = states(rng, G, treated)
    return data.assign(w=rng.lognormal(0, sigma, G)[data["g"]])


def events(rng: Rng, G: int, treated: int, dates: int = 1) -> pd.DataFrame:
    """An event study: x, x2 and x3 are leads, and the period before the event is the base."""
    data = states(rng, G, 1)
    start = np.where(rng.permutation(G) < treated, 5 + rng.integers(dates, size=G), 99)
    since = data["t"] - start[data["g"]]
    leads = {"x": since == -2, "x2": since == -3, "x3": since == -4, "after": since >= 0}
    return data.assign(**{name: 1.0 * values for name, values in leads.items()})


def arms(rng: Rng, G: int, each: int, shock: str = "normal") -> pd.DataFrame:
    """Three treatments, for `each` clusters each."""
    data = linear(rng, G, 1, 1, shock)
    arm = (rng.permutation(G) // each)[data["g"]]
    return data.assign(x=1.0 * (arm == 0), x2=1.0 * (arm == 1), x3=1.0 * (arm == 2))


def differing_effects(rng: Rng, G: int, treated: int, sigma: float) -> pd.DataFrame:
    """As in Hansen (2025): effects that differ between people, around a mean of zero."""
    g, t, _ = np.indices((G, 2, 10)).reshape(3, -1)
    x = 1.0 * (g < treated) * t
    return pd.DataFrame({"g": g, "t": t, "x": x, "y": rng.normal(0, np.hypot(1, sigma * x))})


def count_panel(rng: Rng, G: int, treated: int) -> pd.DataFrame:
    data = states(rng, G, treated)
    mean = rng.lognormal(2, 0.7, G)[data["g"]] * np.exp(0.3 * data["y"])
    return data.assign(y=rng.poisson(mean))


def gravity(rng: Rng, countries: int) -> pd.DataFrame:
    """Flows from o to d in three years, and agreements between one pair g in five."""
    o, d, t = np.indices((countries, countries, 3)).reshape(3, -1)
    g, pairs = np.minimum(o, d) * countries + np.maximum(o, d), countries**2
    size = rng.normal(0, 0.8, countries)
    mean = np.exp(3 + size[o] + size[d] + rng.normal(0, 0.6, pairs)[g])
    x = 1.0 * (rng.random(pairs) < 0.2)[g]
    flows = pd.DataFrame({"g": g, "o": o, "d": d, "t": t, "x": x, "y": rng.poisson(mean)})
    return flows[o != d]


def binary(rng: Rng, G: int, treated: int, index: float, spread: float = 0) -> pd.DataFrame:
    data = _trial(rng, G, treated, spread)
    chance = special.expit(index + rng.normal(size=G)[data["g"]] + 0.3 * data["z"])
    return data.assign(y=rng.binomial(1, chance))


def counts(rng: Rng, G: int, treated: int | None, sigma: float) -> pd.DataFrame:
    data = _trial(rng, G, treated)
    mean = rng.lognormal(0, sigma, G)[data["g"]] * np.exp(0.3 * data["z"])
    return data.assign(y=rng.poisson(mean))


def states(rng: Rng, G: int, treated: int) -> pd.DataFrame:
    panel = cl.simulate.state_year(rng, states=G, treated=treated)
    return panel.rename(columns={"state": "g", "year": "t", "placebo": "x"})


def instrumented(rng: Rng, G: int, strength: float, skewed: bool = False) -> pd.DataFrame:
    """The two equations' errors have a correlation of 0.9. Only the instrument z is relevant."""
    g = np.repeat(np.arange(G), 20)

    def clustered(shock: str = "normal") -> np.ndarray:
        return (SHOCKS[shock](rng, G)[g] + rng.normal(size=len(g))) / np.sqrt(2)

    z, y = clustered("lognormal" if skewed else "normal"), clustered()
    x = strength * z + 0.9 * y + np.sqrt(0.19) * clustered()
    return pd.DataFrame({"g": g, "x": x, "y": y, "z": z, "z2": clustered(), "z3": clustered()})


def many_instruments(rng: Rng, G: int, count: int, strength: float) -> pd.DataFrame:
    """All are relevant. Together they have the given strength."""
    data = instrumented(rng, G, 0)
    Z = (rng.normal(size=(G, count))[data["g"]] + rng.normal(size=(len(data), count))) / np.sqrt(2)
    data["x"] += strength * Z.sum(axis=1) / np.sqrt(count)
    return data.join(pd.DataFrame(Z).add_prefix("w"))


def two_endogenous(rng: Rng, G: int, strength: float) -> pd.DataFrame:
    """Three instruments, of which w0 moves x, w1 moves p, and w2 both. Only p has an effect."""
    data = many_instruments(rng, G, 3, 0)
    data["p"] = strength * (data["w1"] + data["w2"] / 2) - 0.5 * data["y"] + data["z2"]
    data["x"] += strength * (data["w0"] + data["w2"] / 2)
    return data.assign(y=data["y"] + data["p"])


def within_clusters(rng: Rng, G: int, size: int) -> pd.DataFrame:
    """A 0/1 outcome, and a treatment whose effect differs between clusters around zero."""
    g, x = np.repeat(np.arange(G), size), rng.integers(2, size=G * size)
    index = 0.5 * rng.normal(size=G)[g] + 0.5 * rng.normal(size=G)[g] * (x - 0.5)
    return pd.DataFrame({"g": g, "x": x, "y": 1 * (index + rng.logistic(size=len(g)) > 0)})


def crossed(rng: Rng, G: int, H: int, N: int, shock: str = "normal") -> pd.DataFrame:
    g, h = rng.integers(G, size=N), rng.integers(H, size=N)
    x = rng.normal(size=G)[g] + rng.normal(size=H)[h] + rng.normal(size=N)
    y = SHOCKS[shock](rng, G)[g] + SHOCKS[shock](rng, H)[h] + 2 * rng.normal(size=N)
    return pd.DataFrame({"g": g, "h": h, "x": x, "y": y})


def crossed_binary(rng: Rng) -> pd.DataFrame:
    data = crossed(rng, 12, 12, 600)
    return data.assign(y=1 * (data["y"] > 0))


@cache
def _real(name: str, unit: str, outcome: str) -> pd.DataFrame:
    data = cl.datasets.load(name)
    return data.assign(g=data[unit], y=data.eval(outcome))


def placebo(
    rng: Rng, name: str, unit: str, outcome: str, treated: int, G: int | None = None
) -> pd.DataFrame:
    """A real outcome, in all its clusters or in G of them, and a treatment drawn by lot."""
    data = _real(name, unit, outcome)
    order = rng.permutation(np.asarray(data["g"].unique()))
    return data.assign(x=1.0 * data["g"].isin(order[:treated]))[data["g"].isin(order[:G])]


def firm_sizes(rng: Rng, G: int, treated: int) -> pd.DataFrame:
    """Levels of a persistent, lognormal size over seven years, in which a few firms are giants."""
    data = cl.simulate.ar1(rng, [7] * G, rho=0.9)
    size = rng.lognormal(0, 1.35, G)[data["g"]] * np.exp(0.2 * data["y"])
    return data.assign(x=1.0 * (rng.permutation(G) < treated)[data["g"]], y=size)


def placebo_law(rng: Rng, name: str, time: str, outcome: str, treated: int) -> pd.DataFrame:
    data = cl.simulate.placebo_law(rng, _real(name, "state", outcome), "g", time, treated)
    return data.assign(x=data["placebo"], t=data[time])


OLS = partial(cl.ols, "y ~ x + z", cluster="g")
MEANS = partial(cl.ols, "y ~ x", cluster="g")
DID = partial(cl.ols, "y ~ x | g + t", cluster="g")
POISSON = partial(cl.glm, "y ~ x + z", family="poisson", cluster="g")
LOGIT = partial(cl.glm, "y ~ x + z", family="logit", cluster="g")
PROBIT = partial(cl.glm, "y ~ x + z", family="probit", cluster="g")
RATES = partial(cl.glm, "y ~ x", family="poisson", cluster="g")
ODDS = partial(cl.glm, "y ~ x", family="logit", cluster="g")
IV = partial(cl.iv, "y ~ [x ~ z]", cluster="g")
IV3 = partial(cl.iv, "y ~ [x ~ z + z2 + z3]", cluster="g")
TWO_WAY = partial(cl.ols, "y ~ x", cluster=["g", "h"])
TWO_WAY_LOGIT = partial(cl.glm, "y ~ x", family="logit", cluster=["g", "h"])
STRATA = partial(cl.ols, "y ~ x | s", cluster="g")
DUMMIES = partial(cl.ols, "y ~ x + C(s)", cluster="g")
WLS = partial(DID, weights="w")
EVENTS = partial(cl.ols, "y ~ x + x2 + x3 + after | g + t", cluster="g")
ARMS = partial(cl.ols, "y ~ x + x2 + x3", cluster="g")
EFFECTS = partial(cl.random_effects, "y ~ x + z", cluster="g")
SERIAL = partial(cl.fgls, "y ~ x | g + t", cluster="g", correlation=cl.AR(1), time="t")
GEE = partial(cl.gee, "y ~ x + z", cluster="g", correlation="exchangeable")
COUNT_DID = partial(cl.glm, "y ~ x | g + t", family="poisson", cluster="g")
GRAVITY = partial(cl.glm, "y ~ x | o^t + d^t", family="poisson", cluster="g")
TWO_ENDOGENOUS = partial(cl.iv, "y ~ [x + p ~ w0 + w1 + w2]", cluster="g")


def marginal(data: pd.DataFrame) -> cl.Fit:
    return cl.marginal_effects(cl.glm("y ~ x + C(g)", data, family="logit", cluster="g"))


def several(count: int) -> Model:
    return partial(cl.iv, f"y ~ [x ~ {' + '.join(f'w{i}' for i in range(count))}]", cluster="g")


def _design(
    model: Model, draw: Callable[..., pd.DataFrame], *arguments: object
) -> tuple[Model, Draw]:
    return model, lambda rng: draw(rng, *arguments)


# "5 of 50" counts the treated clusters.
DESIGNS = {
    "OLS, 3 of 6": _design(OLS, linear, 6, 3),
    "OLS, 5 of 10": _design(OLS, linear, 10, 5),
    "OLS, 4 of 20, very unequal sizes": _design(OLS, linear, 20, 4, 4),
    "OLS, 2 of 50": _design(OLS, linear, 50, 2),
    "OLS, 50 of 100": _design(OLS, linear, 100, 50),
    "OLS, 6 of 30, unequal, treated twice as noisy": _design(OLS, linear, 30, 6, 2, "normal", 1),
    "OLS, 6 of 30, t(3) shocks": _design(OLS, linear, 30, 6, 0, "t(3)"),
    "OLS, 5 of 50, lognormal shocks": _design(OLS, linear, 50, 5, 0, "lognormal"),
    "OLS, 15 of 30, lognormal shocks": _design(OLS, linear, 30, 15, 0, "lognormal"),
    "OLS, 30 of 200, lognormal shocks": _design(OLS, linear, 200, 30, 0, "lognormal"),
    "OLS, G = 40, lognormal regressor": _design(OLS, skewed_regressor, 40),
    "OLS, 5 of 50, rare 0/1 outcome": _design(OLS, binary, 50, 5, -4),
    "OLS, 20 of 40, rare 0/1 outcome": _design(OLS, binary, 40, 20, -4),
    "DiD, 4 of 20, AR(1) errors": _design(DID, states, 20, 4),
    "Real: DiD, violent crime, 5 of 51": _design(DID, placebo_law, "guns", "year", "violent", 5),
    "Real: DiD, its log, 25 of 51": _design(DID, placebo_law, "guns", "year", "log(violent)", 25),
    "Real: DiD, state product, 10 of 48": _design(DID, placebo_law, "produc", "year", "gsp", 10),
    "Real: OLS, employment, 5 of 48": _design(MEANS, placebo, "produc", "state", "emp", 5),
    "Real: OLS, its log, 5 of 48": _design(MEANS, placebo, "produc", "state", "log(emp)", 5),
    "Real: OLS, investment, 5 of 10": _design(MEANS, placebo, "grunfeld", "firm", "inv", 5),
    "Real: OLS, test scores, 6 of 30": _design(MEANS, placebo, "hsb", "school", "mathach", 6, 30),
    "Real: OLS, wheezing, 10 of 100": _design(MEANS, placebo, "ohio", "id", "resp", 10, 100),
    "Real: logit, wheezing, 40 of 80": _design(ODDS, placebo, "ohio", "id", "resp", 40, 80),
    "Real: Poisson, seizures, 30 of 59": _design(RATES, placebo, "epil", "subject", "y", 30),
    "Real: Poisson, seizures, 10 of 59": _design(RATES, placebo, "epil", "subject", "y", 10),
    "Poisson, 60 of 120, large shocks": _design(POISSON, counts, 120, 60, 1.5),
    "Poisson, G = 150, a dose, large shocks": _design(POISSON, counts, 150, None, 1.5),
    "Poisson, 6 of 30, small shocks": _design(POISSON, counts, 30, 6, 0.5),
    "Logit, 7 of 15": _design(LOGIT, binary, 15, 7, 0),
    "Logit, 10 of 50, rare outcome": _design(LOGIT, binary, 50, 10, -3),
    "Probit, 20 of 40, very unequal sizes": _design(PROBIT, binary, 40, 20, -1, 4),
    "2SLS, G = 25, weak instrument": _design(IV, instrumented, 25, 0.25),
    "2SLS, G = 25, stronger instrument": _design(IV, instrumented, 25, 0.8),
    "2SLS, G = 25, skewed instrument": _design(IV, instrumented, 25, 0.5, True),
    "2SLS, G = 30, three instruments": _design(IV3, instrumented, 30, 0.5),
    "2SLS, G = 100, strong instrument": _design(IV, instrumented, 100, 0.7),
    "Two-way, 10 by 10": _design(TWO_WAY, crossed, 10, 10, 500),
    "Two-way, 40 by 6": _design(TWO_WAY, crossed, 40, 6, 500),
    "Two-way, 20 by 20, lognormal shocks": _design(TWO_WAY, crossed, 20, 20, 500, "lognormal"),
    "Two-way logit, 12 by 12": _design(TWO_WAY_LOGIT, crossed_binary),
    "OLS, 60 pairs": _design(STRATA, stratified, 60, 2),
    "OLS, 20 strata of 3, as dummies": _design(DUMMIES, stratified, 20, 3),
    "OLS, firms' sizes, 14 of 140": _design(MEANS, firm_sizes, 140, 14),
    "DiD, 4 of 10, effects that differ": _design(DID, differing_effects, 10, 4, 10),
    "Logit, 6 of 30, unequal sizes": _design(LOGIT, binary, 30, 6, 0, 2),
    "2SLS, G = 40, eight instruments": _design(several(8), many_instruments, 40, 8, 0.7),
    "2SLS, G = 40, eight weak instruments": _design(several(8), many_instruments, 40, 8, 0.25),
    "Joint: event study, 10 of 40": _design(EVENTS, events, 40, 10),
}

# These were written down before the rules were settled, and run only afterwards.
UNSEEN = {
    "OLS, 12 pairs, unequal sizes": _design(STRATA, stratified, 12, 2, 3),
    "OLS, 8 strata of 5": _design(STRATA, stratified, 8, 5),
    "OLS, 5 of 50, lognormal, treated twice as noisy": _design(
        OLS, linear, 50, 5, 0, "lognormal", 1
    ),
    "OLS, 4 of 12, treated three times as noisy": _design(OLS, linear, 12, 4, 0, "normal", 2),
    "DiD, weighted, 12 of 50": _design(WLS, weighted, 50, 12, 1),
    "DiD, one lead of an event study, 6 of 30": _design(EVENTS, events, 30, 6),
    "Real: DiD, road deaths, 8 of 48": _design(DID, placebo_law, "fatalities", "year", "fatal", 8),
    "GLS, random effects, 5 of 20, unequal": _design(EFFECTS, linear, 20, 5, 3),
    "GLS, AR(1), 8 of 24": _design(SERIAL, states, 24, 8),
    "GEE logit, 8 of 24, unequal": _design(partial(GEE, family="logit"), binary, 24, 8, -1, 2),
    "GEE Poisson, 10 of 40": _design(partial(GEE, family="poisson"), counts, 40, 10, 0.7),
    "Poisson DiD, 8 of 30": _design(COUNT_DID, count_panel, 30, 8),
    "Poisson gravity, 14 countries": _design(GRAVITY, gravity, 14),
    "2SLS, G = 20, four instruments": _design(several(4), many_instruments, 20, 4, 0.6),
    "Joint: staggered event study, 15 of 30": _design(EVENTS, events, 30, 15, 4),
    "Joint: three arms of 5 among 30": _design(ARMS, arms, 30, 5),
    "Joint: three arms of 8 among 48, lognormal": _design(ARMS, arms, 48, 8, "lognormal"),
    "Difference: two arms of 5 among 30": _design(ARMS, arms, 30, 5),
    "Sum: three leads of an event study, 10 of 40": _design(EVENTS, events, 40, 10),
    "Marginal effect beside 12 cluster dummies": _design(marginal, within_clusters, 12, 40),
    "2SLS, G = 40, two endogenous": _design(TWO_ENDOGENOUS, two_endogenous, 40, 0.7),
    "2SLS, G = 40, two endogenous, weak instruments": _design(
        TWO_ENDOGENOUS, two_endogenous, 40, 0.25
    ),
}
# What is tested, by the first word of a design's name. In the others it is x.
TESTED = {"Joint:": ["x", "x2", "x3"], "Difference:": "x - x2", "Sum:": "x + x2 + x3"}
