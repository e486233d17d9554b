import numpy as np
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl


@pytest.fixture
def states():
    return cl.datasets.load("cigarettes")


@pytest.fixture
def trial():
    data, rng = unbalanced_panel(G=40), np.random.default_rng(0)
    data["f"], data["p"] = data["t"] % 2, data["z"] + rng.normal(size=len(data))
    return data.assign(took=data["d"] * (rng.random(len(data)) < 0.6))


def test_the_effective_f_against_an_independent_calculation(states):
    model = "np.log(packs) ~ np.log(income) + C(year) + [np.log(price) ~ sales_tax + excise_tax]"
    close(cl.iv(model, states, cluster="state").first_stage["effective_F"], 216.2455, 0, 5e-5)
    plain = cl.iv(model, states).first_stage
    close(plain["effective_F"], plain["F"])


def test_one_instrument_has_the_published_critical_value(states):
    table = cl.iv("packs ~ [price ~ sales_tax]", states, cluster="state").first_stage.iloc[0]
    close(table["critical_value"], 23.109, 0, 5e-4)
    close(table[["effective_F", "conditional_F"]], [table["F"]] * 2)


def test_the_conditional_f_against_lfe(states):
    model = "np.log(packs) ~ C(year) + [np.log(price) + np.log(income) ~ sales_tax + excise_tax]"
    fit = cl.iv(model, states, cluster="state")
    # lfe's factor counts two parameters where ours counts four.
    close(fit.first_stage["conditional_F"] * 94 / 92, [6.6129, 4.1984], 0, 5e-5)
    assert "conditional F = 6.5" in repr(fit)


def test_strong_first_stages_that_cannot_tell_two_regressors_apart(trial):
    twins = trial.assign(q=trial["z"] + np.random.default_rng(1).normal(size=len(trial)))
    fit = cl.iv("y ~ [p + q ~ z + w]", twins, cluster="g")
    assert fit.first_stage["F"].min() > 50 and fit.first_stage["conditional_F"].max() < 10
    page = cl.diagnose(fit, "p")
    assert page.recommended.startswith("Anderson-Rubin") and np.isinf(page.conf_int()).all()


@pytest.mark.parametrize("options", [{}, {"cov": "CV2", "dof": "bell-mccaffrey"}])
def test_an_interacted_regressor_has_the_first_stage_of_its_group(trial, options):
    table = cl.iv("y ~ f + [p + p:f ~ z + z:f]", trial, cluster="g", cov="CV0").first_stage
    alone = cl.ols("p ~ z", trial[trial["f"] == 1], cluster="g", cov="CV0")
    close(table.loc["p:f", ["F", "df"]], [alone.tvalues["z"] ** 2, 1])
    fit = cl.iv("y ~ f + [p + p:f ~ z + z:f]", trial, cluster="g", **options)
    assert fit.first_stage.notna().all(axis=None) and "not available" not in repr(fit)


def test_one_sided_and_full_compliance(trial):
    fit = cl.iv("y ~ [took ~ d]", trial, cluster="g")
    with quietly():
        expected = cl.ols("took ~ d", trial, cluster="g").tvalues["d"] ** 2
    close(fit.first_stage["F"], expected)
    assert np.isinf(
        cl.iv("y ~ [took ~ d]", trial.eval("took = d"), cluster="g").first_stage["F"].item()
    )


@pytest.mark.parametrize(
    "right",
    ["f + p:f + [p ~ z]", "I(p**2) + [p ~ z]", "p + [p:f ~ z:f]", "p + [np.exp(p) ~ z]"],
)
def test_an_endogenous_variable_outside_the_brackets(trial, right):
    with pytest.warns(cl.ResultWarning, match="'p' is in an endogenous regressor and also in"):
        cl.iv(f"y ~ {right}", trial)


@pytest.mark.parametrize("right", ["f + [p:f ~ z]", "I(x / w) + [I(p / w) ~ z]"])
def test_an_exogenous_variable_may_be_on_both_sides(trial, right):
    assert len(cl.iv(f"y ~ {right}", trial).params) == 3
