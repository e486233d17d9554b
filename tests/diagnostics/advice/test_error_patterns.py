"""The errors under which methods are tried are those of the table in docs/diagnose.md."""

import numpy as np
import pytest
from helpers import close, quietly
from moments import has_covariance, has_mean

import clusterlib as cl
from clusterlib.diagnostics.advice.error_patterns import RESIDUALS, ClusterShocks, patterns
from clusterlib.diagnostics.size_studies.null_design import NullDesign
from clusterlib.diagnostics.size_studies.shocks import in_rows

REPS = 10_000


def null_of(fit):
    return NullDesign(fit.estimate, fit.clusters, [len(fit.params) - 1], is_wide=False)


def cluster_sums(pattern, sizes, means, treated=0):
    """Of errors drawn for clusters that have these means, the first few of them treated. Each sum
    is over the root of its size, so that independent errors give it a variance of 1."""
    g = np.repeat(np.arange(len(sizes)), sizes)
    data = {"g": g, "x": 1 * (g < treated), "y": np.asarray(means)[g]}
    with quietly():
        null = null_of(cl.ols("y ~ x" if treated else "y ~ 1", data, cluster="g"))
    errors = in_rows(patterns(null)[pattern](np.random.default_rng(0), REPS))
    return np.add.reduceat(errors, np.cumsum(sizes) - sizes) / np.sqrt(sizes)[:, None]


SIZES = np.array([2, 10, 3, 15])
SHARED = 0.8 + 0.2 * SIZES
# A treated row is one of 12 and a control one of 18, so they have 18/12 and 12/18 of the mean say.
SAY = SIZES * np.array([3 / 2, 3 / 2, 2 / 3, 2 / 3])
TWICE_AS_LARGE = np.array([4, 4, 1, 1])


@pytest.mark.parametrize(
    ("pattern", "variances"),
    [
        ("independent errors", np.ones(4)),
        ("a shock shared by each cluster", SHARED),
        ("independent errors, larger in the influential clusters", TWICE_AS_LARGE),
        ("shared shocks, larger in the influential clusters", TWICE_AS_LARGE * SHARED),
        ("an effect that differs between clusters", 0.8 + 0.2 * SAY),
    ],
)
def test_the_normal_patterns_have_their_variances(pattern, variances):
    sums = cluster_sums(pattern, SIZES, [1, 2, 4, 8], treated=2)
    has_covariance(sums, np.diag(variances))
    has_mean(sums**3, 0)


def test_a_slightly_smaller_arm_is_not_influential():
    pattern = "independent errors, larger in the influential clusters"
    has_covariance(cluster_sums(pattern, [5, 5, 5, 6], [1, 2, 4, 8], treated=2), np.eye(4))


def test_a_shock_that_cluster_effects_would_remove_moves_with_the_regressor():
    g, x = np.repeat(range(4), 6), np.tile([-1, 1], 12)
    y = np.random.default_rng(0).normal(size=24)
    null = null_of(cl.ols("y ~ x | g", {"g": g, "x": x, "y": y}, cluster="g"))
    shocks = patterns(null)["a shock shared by each cluster"](np.random.default_rng(1), REPS)
    sums = (x[:, None] * in_rows(shocks)).reshape(4, 6, REPS).sum(axis=1) / np.sqrt(6)
    has_covariance(sums, (0.8 + 0.2 * 6) * np.eye(4))


def test_resampled_shocks_keep_the_residuals_size_and_skew_in_both_arms():
    arm = np.array([9.0] + [-1] * 9)
    sums = cluster_sums(RESIDUALS, [4] * 20, np.tile(arm, 2), treated=10)[[0, 1, -1]]
    shocks = np.sqrt(4) * arm / np.sqrt(1 - 1 / 10)  # each arm's mean took a tenth of the variance
    normal = 5 / 20
    variance = (1 - normal) ** 2 * np.mean(shocks**2) + (normal * np.mean(abs(shocks))) ** 2
    has_covariance(sums, variance * np.eye(3))
    has_mean(sums**3, (1 - normal) ** 3 * np.mean(shocks**3))


def test_five_clusters_or_fewer_get_normal_shocks():
    sums = cluster_sums(RESIDUALS, [1] * 4, [3, -1, -1, -1])
    variance = 1.5**2 / (1 - 1 / 4)
    has_mean([sums[0] ** k for k in (1, 2, 3, 4)], [0, variance, 0, 3 * variance**2])


def two_arms(ratio):
    """The shocks are +-ratio in 4 treated clusters and +-1 in 36 controls."""
    sizes = np.repeat([ratio * np.sqrt(1 - 1 / 4), np.sqrt(1 - 1 / 36)], [4, 36])
    return cluster_sums(RESIDUALS, [1] * 40, sizes * np.tile([1, -1], 20), treated=4)[[0, -1]]


@pytest.mark.parametrize(("ratio", "drawn"), [(3, 3), (30, 10)])
def test_treated_clusters_are_as_much_noisier_as_their_residuals_up_to_tenfold(ratio, drawn):
    treated, control = two_arms(ratio)
    has_mean(treated**2 - (drawn * control) ** 2, 0)


def test_a_few_quiet_treated_clusters_get_the_controls_shocks():
    normal = 5 / 36
    has_covariance(two_arms(0.1), ((1 - normal) ** 2 + normal**2) * np.eye(2))


def test_large_clusters_are_as_much_noisier_as_their_residuals():
    sizes = np.repeat([1, 6, 30], 4)
    sd = 1 + 2 * np.sqrt(0.8 + 0.2 * sizes)
    means = np.tile([1, -1], 6) * sd * np.sqrt((1 - sizes / sizes.sum()) / sizes)
    normal = 5 / 12
    has_mean(cluster_sums(RESIDUALS, sizes, means) ** 2, sd**2 * ((1 - normal) ** 2 + normal**2))


def test_the_shocks_to_draw_from_have_mean_zero_so_that_the_null_is_true(panel):
    null = null_of(cl.ols("np.exp(y) ~ x", panel, cluster="g"))
    shocks = ClusterShocks(null, null.clusters[0]).residual_shocks
    assert shocks.any()
    close(shocks.mean(), 0, atol=1e-12)
