"""The calibrated test, on simulations that are small enough to count."""

import numpy as np
import pytest
from helpers import close

import clusterlib as cl
from clusterlib.diagnostics.advice.calibrated import Calibrated
from clusterlib.diagnostics.comparison.catalogue import CV1
from clusterlib.diagnostics.size_studies.trials import Results


def simulated(pvalues, signs=1):
    return Results(np.asarray(pvalues), None, signs * np.ones(len(pvalues)))


@pytest.mark.parametrize(("beyond", "tied"), [(0, 0), (3, 0), (3, 1), (19, 0)])
def test_the_real_sample_counts_as_one_more_draw(panel, beyond, tied):
    fit = cl.ols("y ~ d", panel, cluster="g")
    p = CV1.run(fit, ("d",), None, 0).pvalue
    smaller, larger = np.linspace(0, p, 21)[1:-1], np.linspace(p, 1, 21)[1:-1]
    draws = [*smaller[:beyond], *[p] * tied, *larger[beyond + tied :]]
    test = Calibrated.of(CV1, [simulated(larger), simulated(draws)], by_tail=False)
    close(test.run(fit, ("d",), None, 0).pvalue, (beyond + tied + 1) / 20)


def test_a_five_percent_test_needs_nineteen_draws():
    few, enough = (
        Calibrated.of(CV1, [simulated(np.linspace(0.01, 0.9, n))], by_tail=False) for n in (18, 19)
    )
    assert few.level(0.05) == 0
    close(enough.level(0.05), 0.01, 1e-6)


def test_each_tail_is_ranked_under_the_pattern_that_makes_it_longest():
    """Each pattern has all its draws in one tail, and one pattern's are ten times as extreme."""
    grid = np.arange(1, 200) / 200
    test = Calibrated.of(CV1, [simulated(grid, -1), simulated(grid / 10, 1)], by_tail=True)
    close([test.level(0.05, -1), test.level(0.05, 1)], [0.05, 0.005], 1e-6)


def test_size_is_the_worst_over_the_patterns_and_power_the_mean_over_the_effects():
    grid = np.arange(1, 200) / 200
    test = Calibrated.of(CV1, [simulated(grid), simulated(np.sqrt(grid))], by_tail=False)
    effects = [simulated([0.01, 0.04, 0.04, 0.06]), simulated([0.01, 0.06, 0.5, 0.9], -1)]
    close(test.size_and_power(effects), [9 / 199, (3 / 4 + 1 / 4) / 2])
