import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close

import clusterlib as cl

MODEL = "np.log(packs) ~ 1 + np.log(income) + [np.log(price) ~ sales_tax + excise_tax]"


@pytest.fixture
def states():
    return cl.datasets.load("cigarettes").eval("id = index % 48")


def test_anderson_rubin_is_the_reduced_form_test(states):
    other = smf.ols(
        "I(np.log(packs) + np.log(price)) ~ np.log(income) + sales_tax + excise_tax", states
    )
    test = other.fit(cov_type="cluster", cov_kwds={"groups": states["id"]}, use_t=True).f_test(
        "sales_tax, excise_tax"
    )
    result = cl.anderson_rubin(cl.iv(MODEL, states, cluster="state"), "np.log(price) = -1")
    close([result.statistic, result.pvalue], [test.fvalue, test.pvalue])
    assert result.plot().lines and "95% set" in repr(result)


def test_confidence_sets_of_every_shape_agree_with_the_test():
    shapes = set()
    for seed in range(16):
        rng = np.random.default_rng(seed)
        data = cl.simulate.random_effects(rng, [5] * 30)
        data["a"], data["b"] = rng.normal(size=(2, 150))
        data["x"] += 0.9 * data["y"] + 0.1 * (seed % 8) * data["a"]
        data["y"] += 2 * (seed == 15) * data["b"]
        fit = cl.iv("y ~ [x ~ a + b]", data, cluster="g")
        pieces = cl.anderson_rubin(fit, "x = 0").conf_set()
        shapes.add((len(pieces), bool(np.isinf(pieces).any())))
        for end in filter(np.isfinite, np.ravel(pieces)):
            close(cl.anderson_rubin(fit, f"x = {end}").pvalue, 0.05, 1e-6)
        for value in (-1e4, -2, 0, 0.5, 3):
            accepted = cl.anderson_rubin(fit, f"x = {value}").pvalue > 0.05
            assert accepted == any(low < value < high for low, high in pieces)
    assert shapes >= {(0, False), (1, False), (1, True), (2, True)}


def test_the_confidence_set_follows_a_rule_that_rescales(states):
    fit = cl.iv("np.log(packs) ~ [price ~ excise_tax]", states, cluster="state", dof="young")
    for end in cl.anderson_rubin(fit, "price = 0").conf_set()[0]:
        close(cl.anderson_rubin(fit, f"price = {end}").pvalue, 0.05, 1e-6)


@pytest.mark.parametrize(
    ("instruments", "options"),
    [
        ("z", {"cov": "CV3", "dof": "hansen"}),
        ("z", {"cov": "CV2", "dof": "bell-mccaffrey"}),
        ("z + w", {"cov": "CV2", "dof": "bell-mccaffrey"}),
        ("z", {"reps": 999, "weights": "webb", "seed": 1}),
        ("z + w", {"reps": 9999}),
    ],
)
def test_anderson_rubin_tests_the_reduced_form_and_its_set_inverts_it(panel, instruments, options):
    data = panel.eval("p = 2 * z + w + 0.5 * y")
    fit = cl.iv(f"y ~ x + [p ~ {instruments}]", data, cluster="g")
    reduced = cl.ols(f"I(y + 0.1 * p) ~ x + {instruments}", data, cluster="g")
    null = instruments.replace(" +", ",")
    test = cl.anderson_rubin(fit, "p = -0.1", **options)
    if "seed" in options:
        expected = cl.wild_bootstrap(reduced, null, 99_999, "webb", 2).pvalue
        close(test.pvalue, expected, 0, atol=4 * np.sqrt(0.25 / 999))
    elif "reps" in options:
        close(test.pvalue, cl.wild_bootstrap(reduced, null).pvalue)
    elif instruments == "z":
        close(test.pvalue, reduced.with_inference(**options).pvalues["z"])
    else:
        close(test.pvalue, reduced.with_inference("CV2").wald(null, method="HTZ").pvalue)
    for limit, outwards in zip(test.conf_int(), (-1e-4, 1e-4), strict=True):
        inside, outside = (
            cl.anderson_rubin(fit, f"p = {limit + step}", **options)
            for step in (-outwards, outwards)
        )
        assert outside.pvalue <= 0.05 < inside.pvalue
