"""The deletions that take their steps together, against statsmodels fitted once for each."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import close, quietly

import clusterlib as cl

FAMILIES = {
    "logit": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
    "poisson": sm.families.Poisson(),
}


def simulated(family, G=25, N=600):
    rng = np.random.default_rng(3)
    g, x, z = rng.integers(G, size=N), rng.normal(size=N), rng.normal(size=N)
    index = 0.5 * x + 0.5 * rng.normal(size=G)[g]
    y = rng.poisson(np.exp(index)) if family == "poisson" else index + rng.normal(size=N) > 0
    others = {"h": rng.integers(4, size=N), "w": rng.uniform(0.5, 2, N), "o": 0.2 * z**2}
    return pd.DataFrame({"y": 1 * y, "x": x, "z": z, "g": g, **others})


def jackknife_by_refits(formula, data, family, weights=None, offset=None):
    def slopes(rows):
        columns = {"var_weights": rows.get(weights), "offset": rows.get(offset)}
        model = smf.glm(formula, rows, family=FAMILIES[family], **columns)
        rough = model.fit().params
        return model.fit(rough, method="newton", tol=1e-13).params[["x", "z"]]

    shifts = np.array([slopes(data[data["g"] != g]) for g in data["g"].unique()]) - [slopes(data)]
    return np.sqrt((1 - 1 / len(shifts)) * np.sum(shifts**2, axis=0))


def by_steps(fit):
    """Which deletions needed no fit of their own."""
    return ~np.isnan(fit.estimate.shifts(fit.estimate, fit.clusters[0])[:, 0])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("columns", [{}, {"weights": "w", "offset": "o"}])
def test_pooled_models(family, columns):
    data = simulated(family)
    fit = cl.glm("y ~ x + z", data, family=family, cluster="g", cov="CV3", **columns)
    assert by_steps(fit).all()
    close(fit.bse[["x", "z"]], jackknife_by_refits("y ~ x + z", data, family, **columns), 1e-9)


@pytest.mark.parametrize("absorb", [["g"], ["h"], ["g", "h"]])
def test_poisson_with_effects(absorb):
    data = simulated("poisson")
    options = {"family": "poisson", "absorb": absorb, "weights": "w"}
    fit = cl.glm("y ~ x + z", data, cluster="g", cov="CV3", **options)
    dummies = "y ~ x + z + " + " + ".join(f"C({name})" for name in absorb)
    assert by_steps(fit).all()
    close(fit.bse, jackknife_by_refits(dummies, data, "poisson", "w"), 1e-9)


def test_a_deletion_that_moves_far_is_fitted_alone():
    data = simulated("poisson")
    data.loc[data["g"] == 0, "y"] *= 200
    fit = cl.glm("y ~ x + z", data, family="poisson", cluster="g", cov="CV3")
    assert not by_steps(fit)[0] and by_steps(fit)[1:].all()
    close(fit.bse[["x", "z"]], jackknife_by_refits("y ~ x + z", data, "poisson"), 1e-9)


def test_a_deletion_that_leaves_separation_is_refused():
    data = simulated("logit")
    data["t"] = 1 * (data["g"] < 2)
    data.loc[data["g"] == 1, "y"] = 0
    with pytest.raises(cl.EstimationError, match="no estimate without cluster 0 of"):
        cl.glm("y ~ x + t", data, family="logit", cluster="g", cov="CV3")


def test_a_singular_deletion_is_named():
    data = simulated("logit").eval("t = 1 * (g == 7)")
    with pytest.warns(cl.ResultWarning, match="Without cluster 7 of 'g', 't' cannot"):
        fit = cl.glm("y ~ x + z + t", data, family="logit", cluster="g", cov="CV3")
    with quietly():
        assert list(np.flatnonzero(~by_steps(fit))) == [7]
