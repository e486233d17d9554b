"""Collinearity is judged at the precision in which the columns were stored."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close

import clusterlib as cl


@pytest.fixture
def stata(panel):
    rng = np.random.default_rng(1)
    gdp, people = rng.lognormal(20, 1, len(panel)), rng.lognormal(15, 1, len(panel))
    born = rng.uniform(1940, 1980, 12)[panel["g"]]
    columns = {
        **{"gdp": gdp, "people": people, "per_head": gdp / people},
        **{"a": np.log(gdp), "b": np.log(people), "c": np.log(gdp / people)},
        **{
            "age": 1990 + panel["t"] - born,
            "share": panel["w"] / 3.1,
            "rest": 1 - panel["w"] / 3.1,
        },
        "date": 2000 + rng.uniform(-8, 8, len(panel)),
    }
    return panel.assign(**{name: np.float32(values) for name, values in columns.items()})


MODELS = {
    "ols": lambda right, d: cl.ols(f"y ~ {right}", d, cluster="g"),
    "widened": lambda right, d: cl.ols(f"y ~ {right}", d.astype(float), cluster="g"),
    "logit": lambda right, d: cl.glm(f"binary ~ {right}", d, family="logit", cluster="g"),
    "random_effects": lambda right, d: cl.random_effects(f"y ~ {right}", d, cluster="g"),
    "iv": lambda right, d: cl.iv(f"y ~ [x ~ z + t] + {right}", d, cluster="g"),
    "statsmodels": lambda right, d: cl.from_statsmodels(smf.ols(f"y ~ {right}", d).fit(), "g"),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("kept", "last"),
    [("a + b", "c"), ("np.log(gdp) + np.log(people)", "np.log(per_head)"), ("share", "rest")],
)
def test_columns_that_are_collinear_in_single_precision(stata, model, kept, last):
    with pytest.warns(cl.ResultWarning, match="Dropped .*collinear") as caught:
        fit = MODELS[model](f"{kept} + {last}", stata)
    assert last in str(caught[0].message)
    close(fit.tidy(), MODELS[model](kept, stata).tidy(), 1e-6)


def test_a_column_that_the_effects_explain_in_single_precision(stata):
    with pytest.warns(cl.ResultWarning, match="Dropped 'age'"):
        fit = cl.ols("y ~ age + x | g + t", stata)
    close(fit.params, cl.ols("y ~ x | g + t", stata).params)
    with pytest.warns(cl.ResultWarning, match="Dropped 'age'"):
        assert "age" not in cl.conditional_logit("I(t % 2) ~ t + age", stata, groups="g").params


def test_designs_that_are_only_ill_conditioned_still_fit(stata):
    cubic = cl.ols("y ~ date + I(date**2) + I(date**3)", stata)
    close(cubic.fittedvalues, cl.ols("y ~ poly(date, 3)", stata).fittedvalues, 0, atol=1e-6)
    twin = cl.ols("y ~ x + twin + a", stata.assign(twin=stata["x"] + 1e-7 * stata["z"]))
    close(twin.fittedvalues, cl.ols("y ~ x + z + a", stata).fittedvalues, 0, atol=1e-6)
