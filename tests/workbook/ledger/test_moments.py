"""The published simulations' samples, and the Monte Carlo errors of their results."""

import numpy as np
import pytest
from helpers import close
from moments import exchangeable, has_covariance, has_mean
from scipy import linalg, stats

from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger.sources import simulations
from clusterlib.workbook.ledger.sources.many_regressions import Regressions


@pytest.fixture
def draw(monkeypatch):
    """A design's tested regressor and its outcome, each samples x clusters x rows."""
    seen, fit = [], Regressions.of
    monkeypatch.setattr(Regressions, "of", lambda X, y: seen.append((X[-1], y)) or fit(X, y))

    def drawn(design, *case):
        design(np.random.default_rng(0), *case)
        return seen.pop()

    return drawn


def first_two_rows(*arrays):
    return np.vstack([values[..., :2].reshape(-1, 2).T for values in arrays])


def test_hansens_errors_have_a_shock_by_halves_and_effects_that_differ():
    _, y = simulations.difference_in_differences(np.random.default_rng(0), 400, 3, 200, False)
    halves, after, demean = np.repeat([1, -1], 10), np.arange(20) % 2, np.eye(20) - 1 / 20
    rows = [0, 1, 19]
    for arm, effects in ((y[:, :200], 9), (y[:, 200:], 0)):
        V = demean @ (np.diag(1 + effects * after) + np.outer(halves, halves)) @ demean
        has_covariance(arm.reshape(-1, 20).T[rows], V[np.ix_(rows, rows)])


@pytest.mark.parametrize(("heteroskedastic", "own"), [(False, 1), (True, 9 * 2)])
def test_cameron_gelbach_and_millers_rows_share_a_shock_of_variance_one(draw, heteroskedastic, own):
    rows = first_two_rows(*draw(simulations.cameron_gelbach_miller, 200, heteroskedastic))
    has_covariance(rows, linalg.block_diag(1 + np.eye(2), 1 + own * np.eye(2)))


def test_petersens_firm_effects_have_their_percent_of_each_variance(draw):
    rows = first_two_rows(*draw(simulations.petersen, 500, 25, 75))
    has_covariance(rows, linalg.block_diag(exchangeable(0.75, 2), 4 * exchangeable(0.25, 2)))


def test_angrist_and_pischkes_controls_have_the_given_standard_deviation(draw):
    _, y = draw(simulations.angrist_pischke, 50)
    has_mean(y[:, :3].ravel() ** 2, 1)
    has_mean(y[:, 3:].ravel() ** 2, 0.25)


@pytest.mark.parametrize("share", [0.05, 0.4])
def test_a_narrow_band_has_the_binomial_error_of_both_runs(share):
    error = stats.bernoulli.std(share) * np.sqrt(1 / 2000 + 1 / 500)
    rate = bands.rate(np.arange(2000) < 2000 * share, 500)
    close(np.ptp(rate.limits(0.01)), 0.02 * error, 1e-6)
    close(np.ptp(bands.equal_tailed(2 * share, 2000, 500).limits(0.01)), 0.04 * error, 1e-6)


def test_a_tables_rows_share_a_false_alarm_of_one_percent():
    close(40 * 2 * stats.norm.sf(bands.critical_value(40)), 0.01)
