"""A result from draws claims no more than they hold."""

import numpy as np
import pytest
from helpers import quietly, unbalanced_panel

import clusterlib as cl


@pytest.fixture(scope="module")
def strong():
    data = unbalanced_panel(G=40)
    return data.eval("y = y + 9 * x + 30 * d").eval("p = x + z")


@pytest.mark.parametrize(
    ("result", "shown"),
    [
        (lambda fit: cl.wild_bootstrap(fit, "x", 99, seed=1), "p < 0.01"),
        (lambda fit: cl.pairs_bootstrap(fit, "x", 99, seed=1), "p < 0.02"),
        (lambda fit: cl.compare(fit, "x", reps=199, seed=1), "< 0.005"),
        (lambda fit: cl.cluster_level_test(fit, "Intercept", reps=99, seed=1), "p < 0.01"),
        (lambda fit: cl.randomization_test(fit, "d", reps=30_000, seed=1), "p < 0.0001"),
    ],
)
def test_a_p_value_is_never_shown_as_zero(strong, result, shown):
    assert shown in repr(result(cl.ols("y ~ x + d", strong, cluster="g")))


def test_nor_in_a_title_or_for_anderson_and_rubin(strong):
    boot = cl.wild_bootstrap(cl.ols("y ~ x + d", strong, cluster="g"), "x", seed=1)
    assert boot.plot().figure.get_suptitle().endswith("p < 0.001")
    fit = cl.iv("y ~ d + [p ~ x]", strong, cluster="g")
    assert cl.anderson_rubin(fit, "p", reps=99, seed=1).test.brief.endswith("p < 0.01")


@pytest.mark.parametrize(
    ("test", "enough"), [(cl.wild_bootstrap, 19), (cl.pairs_bootstrap, 39), (cl.anderson_rubin, 19)]
)
def test_too_few_draws_give_an_unbounded_interval(strong, test, enough):
    fit = cl.iv("y ~ d + [p ~ x]", strong, cluster="g")
    with quietly():
        few, more = (test(fit, "p", reps=reps, seed=1) for reps in (enough - 1, enough))
    with pytest.warns(cl.ResultWarning, match="cannot support"):
        assert few.conf_int() == (-np.inf, np.inf)
    assert np.isfinite(more.conf_int()).all()
