"""The designs' regressors and outcomes have the joint moments that their docstrings promise."""

import numpy as np
import pandas as pd
import pytest
from helpers import close
from moments import autoregressive, by_cluster, exchangeable, has_covariance, has_mean
from scipy import linalg, stats

from clusterlib.workbook import simulate

G = 20_000


def columns(data, names, size):
    return np.vstack([by_cluster(data[name], size) for name in names])


@pytest.mark.parametrize(
    ("design", "of_x", "of_y"),
    [
        (simulate.random_effects, exchangeable(0.7, 3), exchangeable(0.3, 3)),
        (simulate.ar1, autoregressive(0.7, range(3)), autoregressive(0.3, range(3))),
    ],
)
def test_x_and_y_are_unrelated_and_each_has_its_own_correlation(design, of_x, of_y):
    rows = columns(design(0, [3] * G, rho=0.3, rho_x=0.7), "xy", 3)
    has_covariance(rows, linalg.block_diag(of_x, of_y))
    has_mean(rows**3, 0)
    has_mean(rows[[2, 5], ::2] * rows[[0, 3], 1::2], 0)  # neighbours in different clusters


def test_rows_of_a_factor_model_are_correlated_through_their_loadings():
    data = simulate.factor_model(0, [2] * G, rho=0.3, rho_x=0.7, spread=2)
    has_mean([data["loading"], data["loading"] ** 2], [1 / np.sqrt(5), 1])
    rows = columns(data, "xy", 2)
    has_covariance(rows, linalg.block_diag(exchangeable(0.7 / 5, 2), exchangeable(0.3 / 5, 2)))
    loadings = by_cluster(data["loading"], 2).prod(axis=0)
    has_mean([rows[0] * rows[1] * loadings, rows[2] * rows[3] * loadings], [0.7, 0.3])


def test_people_add_noise_as_large_as_their_states_shock():
    data = simulate.state_year(0, states=G, years=3, people=2, rho=0.6)
    has_covariance(by_cluster(data["y"], 6), autoregressive(0.6, [0, 0, 1, 1, 2, 2]) + np.eye(6))


def test_a_placebo_law_starts_at_any_date_in_the_middle_half_alike():
    panel = pd.DataFrame({"state": np.repeat([0, 1], 8), "year": np.tile(range(8), 2)})
    rng = np.random.default_rng(0)
    starts = np.array([8 - simulate.placebo_law(rng, panel)["placebo"].sum() for _ in range(150)])
    assert set(starts) == {2, 3, 4, 5, 6}
    has_mean(starts == np.arange(2, 7)[:, None], 1 / 5)


def test_a_clusters_effect_and_noise_reach_all_of_its_rows():
    settings = {"rho": 0.3, "noise": 2, "spread": 1.5, "effect": 1}
    data = simulate.trial(0, clusters=G, treated=G // 2, size=2, **settings)
    treated, controls = np.hsplit(by_cluster(data["y"], 2), 2)
    has_covariance(treated - 1, 4 * exchangeable(0.3, 2) + 1.5**2)
    has_covariance(controls, exchangeable(0.3, 2))


def test_a_panels_errors_are_a_shared_shock_and_an_autoregression():
    data = simulate.trial(0, clusters=G, size=3, layout="panel", rho=0.3)
    has_covariance(by_cluster(data["y"], 3), 0.3 + 0.7 * autoregressive(0.8, range(3)))


@pytest.mark.parametrize("skew", [1.5, -0.5])
def test_a_skewed_shock_is_a_standardised_lognormal(skew):
    """By its quantiles, since such long tails leave the sample's moments too noisy."""
    shocks = np.sign(skew) * simulate.trial(0, clusters=G, size=1, rho=1, skew=skew)["y"].to_numpy()
    law, shares = stats.lognorm(abs(skew)), np.array([0.1, 0.5, 0.9])
    has_mean(shocks < (law.ppf(shares)[:, None] - law.mean()) / law.std(), shares)


def test_an_overlapping_control_has_variance_one():
    data = simulate.trial(0, clusters=G, treated=G // 5, size=1, overlap=0.6)
    left = data["control"] - 0.6 * (data["x"] - 0.2) / 0.4
    has_covariance([left], 1 - 0.6**2)


def test_a_mean_has_the_monte_carlo_error_of_the_answers_that_it_rests_on():
    values = [1, np.nan, 2, 7]
    answers = iter(values)
    study = simulate.run(lambda rng: {"v": next(answers)}, 4, seed=1, n_jobs=1)
    close(study.means().loc["v"], [10 / 3, stats.sem(values, nan_policy="omit"), 3])
