"""Features that are each right may be wrong together. So seeded cases cross them, and hold every
result to the same model with dummies, on shuffled rows with awkward labels."""

import numpy as np
import pandas as pd
import pytest
from helpers import quietly

import clusterlib as cl

ARMS = ["<18", "[18,30)", "(30, 50]", "a:b = 1", "it's | `x`"]
# Effects to absorb, and the same as well-scaled dummies, in which s is the year about its mean.
EFFECTS = {
    "g": "C(g)",
    "g + year": "C(g) + C(year)",
    "g[year]": "C(g) + C(g):s",
    "g[year] + year": "C(g) + C(g):s + C(year)",
    "g[year, year2, year3]": "C(g) + C(g):s + C(g):I(s**2) + C(g):I(s**3)",
    "g[day] + region:year": "C(g) + C(g):s + C(cell)",
    "year + region[year, z]": "C(year) + C(region) + C(region):s + C(region):z",
}
MODELS = {
    "ols": (cl.ols, "y ~ x + arm", {}),
    "weighted": (cl.ols, "y ~ x + arm", {"weights": "w"}),
    "2sls": (cl.iv, "y ~ arm + [x ~ i1 + i2]", {"weights": "w"}),
    "poisson": (cl.glm, "count ~ x + arm", {"family": "poisson", "weights": "w"}),
    "fgls": (
        cl.fgls,
        "y ~ x + arm",
        {"groups": "g", "correlation": cl.AR(1), "time": "year", "bias_correction": False},
    ),
}
# These absorb nothing, or cannot weight a moment for each dummy. Their rows and labels change.
OTHER_MODELS = {
    "gmm": (cl.iv, "y ~ arm + [x ~ i1 + i2]", {"method": "gmm"}),
    "random effects": (cl.random_effects, "y ~ x + arm", {"groups": "g"}),
    "mixed": (cl.mixed, "y ~ x + arm", {"groups": "g", "slopes": "x"}),
    "gee": (cl.gee, "count ~ x + arm", {"family": "poisson", "correlation": "exchangeable"}),
    "logit": (cl.glm, "binary ~ x + arm", {"family": "logit", "weights": "w"}),
    "conditional logit": (cl.conditional_logit, "binary ~ x + arm", {}),
    "random probit": (cl.random_effects_glm, "binary ~ x + arm", {"family": "probit"}),
}
# The repair of a multi-way matrix depends on the other columns, and says so. It is left out here.
CV0, CV1, CV3 = (cl.Clustered(name, negative="raw") for name in ("CV0", "CV1", "CV3"))
IN_FULL = cl.Clustered(effects="all", negative="raw")
INFERENCE = [
    *((cov, None) for cov in ("iid", "HC1", "HC2", "HC3", CV0, "CV2", CV3, "mancl-derouen")),
    *((IN_FULL, dof) for dof in (None, "normal", "residual", 7.5, "young")),
    *((cov, "bell-mccaffrey") for cov in ("HC2", "CV2", "CV3")),
    (CV1, "young"),
    ("CV2", "imbens-kolesar"),
    ("CV3", "hansen"),
    (cl.Clustered("CV3", negative="largest"), None),
    (cl.Clustered(effects="all", factor="min", negative="omit"), None),
    (cl.DriscollKraay("year", 1, small_sample=True), None),
    (cl.NeweyWest("year", 2, unit="g"), None),
    (cl.Thompson("g", "year", 1, negative="raw"), None),
    (cl.Conley("z", "s", 100, negative="raw"), None),
    (cl.Survey("g", "region"), None),
]


def panel(rng, G=12, T=11):
    g, t = np.divmod(np.sort(rng.permutation(G * T)[: G * T - 9]), T)
    data = pd.DataFrame(rng.normal(size=(len(g), 5)), columns=["z", "i1", "i2", "v", "e"])
    data = data.assign(
        g=g, region=g % 3, year=2000 + t, s=(t - 5) / 5, k=rng.integers(5, size=len(g))
    )
    data["x"] = data["i1"] + data["i2"] + data["v"] + rng.normal(size=G)[g] * data["s"] ** 3
    data["y"] = data.eval("0.3 * x + 0.1 * k + 0.5 * v + e") + rng.normal(size=G)[g]
    return data.assign(
        year2=data["year"] ** 2,
        year3=data["year"] ** 3,
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(7 * t, "D"),
        cell=data["region"] * 100 + t,
        w=rng.uniform(0.5, 3, len(g)),
        count=1 + rng.poisson(np.exp(data["y"] / 3)),
        binary=1 * (data["y"] > 0),
    )


def awkward(data):
    """The labels keep their order, so that a seed deals the same draws to the same clusters."""
    labels = np.array([f"[{g:02d}, 'a:b'] <$>" for g in range(data["g"].max() + 1)])
    changed = data.assign(g=labels[data["g"]], arm=pd.Categorical.from_codes(data["k"], ARMS))
    return changed.sample(frac=1, random_state=0).set_axis(np.zeros(len(data), dtype=int))


def results(fit, cov, dof, resamples):
    """Each as numbers, or as the first words of its refusal."""
    first, second, *_ = (name for name in fit.params.index if name.startswith("arm["))
    contrast, few = {"x": 1, first: -2, second: 0.5}, {"reps": 41, "seed": 1}

    def chosen():
        return fit.with_inference(cov, dof=dof)

    def numbers(test, *names):
        return [getattr(test, name) for name in ("statistic", "pvalue", *names)]

    calls = {
        "table": lambda: chosen().tidy().loc[["x", first, second]],
        "contrast": lambda: numbers(chosen().t_test(contrast), "estimate", "dof"),
        "as text": lambda: numbers(chosen().t_test(f"x + 0.5 * {second} = 2 * {first}")),
        **{
            f"joint {how}": lambda how=how: numbers(chosen().wald("arm", how), "df", "df_denom")
            for how in ("F", "chi2", "HTZ")
        },
    }
    if resamples:
        full = fit.with_inference(IN_FULL)
        calls |= {
            "wild": lambda: cl.wild_bootstrap(full, contrast, **few).draws,
            "joint wild": lambda: cl.wild_bootstrap(full, ["x", first], **few).draws,
            "jackknife wild": lambda: cl.wild_bootstrap(full, "x", jackknife=True, **few).draws,
            "leverage": lambda: cl.leverage(full, contrast).table.drop(columns="leverage"),
        }
        if fit.estimate.kind == "ols":
            calls["pairs"] = lambda: cl.pairs_bootstrap(fit, contrast, **few).conf_int(0.2)
    found = {}
    for name, call in calls.items():
        try:
            found[name] = np.asarray(call(), dtype=float)
        except (cl.InputError, cl.EstimationError) as error:
            found[name] = str(error).split()[:2]
    return found


@pytest.mark.parametrize(
    "case",
    [case if case < 5 else pytest.param(case, marks=pytest.mark.slow) for case in range(102)],
)
def test_effects_equal_dummies_whatever_the_rows_and_labels(case):
    rng, models = np.random.default_rng(case), MODELS | OTHER_MODELS
    name = [*MODELS, *models][case % (len(MODELS) + len(models))]
    (model, formula, options), data = models[name], panel(rng)
    absorbed, dummies = formula, formula
    clusters = [["g"], ["g"], ["year"], ["g", "year"]][rng.integers(4) if name in MODELS else 0]
    if name in MODELS:
        effects = list(EFFECTS)[rng.integers(len(EFFECTS))]
        absorbed, dummies = f"{formula} | {effects}", f"{formula} + {EFFECTS[effects]}"
    options = {"cluster": clusters} | options
    compared = 0
    with quietly():
        ours = model(absorbed, awkward(data), **options)
        plain = model(dummies, data.assign(arm=data["k"].astype("category")), **options)
        for i, choice in enumerate(rng.choice(len(INFERENCE), 4, replace=False)):
            cov, dof = INFERENCE[choice]
            found, expected = (results(fit, cov, dof, i == 0) for fit in (ours, plain))
            for key, value in expected.items():
                what = f"{key} of {absorbed} by {name}, on {clusters}, with {cov} and {dof}"
                if isinstance(value, list) or isinstance(found[key], list):
                    assert str(found[key]) == str(value), what
                else:
                    np.testing.assert_allclose(found[key], value, 1e-5, 1e-7, err_msg=what)
                    compared += 1
    assert compared
