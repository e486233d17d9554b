"""The errors and outcomes of a size study have the moments that its notes promise."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import close, same
from linearmodels.iv import IV2SLS
from moments import autoregressive, by_cluster, exchangeable, has_covariance, has_mean
from scipy import stats

import clusterlib as cl
from clusterlib.basics.grouping import Grouping
from clusterlib.diagnostics.comparison.kinds_of_fit import always
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic
from clusterlib.diagnostics.size_studies.refits import ByRefits
from clusterlib.diagnostics.size_studies.shocks import Serial, Source, equicorrelated, in_rows

G = 20_000


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_dimensions_have_equal_parts_of_the_shared_variance(dimensions):
    labels = np.divmod(np.arange(4), 2)[:dimensions]
    clusters = [Source.even(Grouping.of(pd.Series(each), "g")) for each in labels]
    pattern = equicorrelated(Source.even(Grouping.of_rows(4)), clusters, 0.3)
    errors = in_rows(pattern(np.random.default_rng(0), 20_000))
    has_covariance(errors, 0.7 * np.eye(4) + 0.3 * np.mean([same(g) for g in labels], axis=0))
    has_mean(errors**3, 0)


@pytest.mark.parametrize("rho", [0.8, -0.5])
def test_serial_shocks_are_stationary_and_decay_across_a_gap(rho):
    g, t = np.array([0, 0, 0, 0, 1, 1, 1]), np.array([0, 1, 2, 3, 0, 2, 3])
    rng = np.random.default_rng(0)
    fit = cl.ols("y ~ 1", {"g": g, "t": t, "y": rng.normal(size=7)}, cluster="g")
    serial = Serial.of(fit, "t")
    errors = in_rows({serial.cells: serial.paths(rng, rho, 20_000)})
    has_covariance(errors, same(g) * autoregressive(rho, t))


@pytest.mark.parametrize(("variance", "share"), [(3, 0.75), (0, 0.05)])
def test_the_serial_share_is_that_of_the_cells_and_has_a_floor(variance, share):
    rng, cell = np.random.default_rng(0), np.repeat(np.arange(G), 2)
    y = np.sqrt(variance) * rng.normal(size=G)[cell] + rng.normal(size=2 * G)
    fit = cl.ols("y ~ 1", {"g": cell // 4, "t": cell % 4, "y": y}, cluster="g")
    close(Serial.of(fit, "t").share, share, 0, atol=4 * (1 - share**2) / np.sqrt(G))


@dataclass(frozen=True)
class Witness(Analytic):
    """A method that keeps the samples on which it is run."""

    seen: list = field(default_factory=list)

    def run(self, fit, *rest):
        self.seen.append(fit.estimate.design)
        return super().run(fit, *rest)


def samples(fit, rho, effect=0, reps=1, sd=None):
    witness = Witness("HC1", always, "HC1")
    ByRefits(fit, "x", 0.05, [witness], sd).run(rho, reps, np.random.default_rng(1), effect)
    return witness.seen


@pytest.fixture
def pairs():
    """Clusters of two rows. A quarter of the second rows have x = 1."""
    g, t = np.divmod(np.arange(2 * G), 2)
    return pd.DataFrame({"g": g, "x": 1.0 * t * (g % 4 == 0), "w": 1 + 8.0 * t})


def test_weighted_errors_have_the_given_variance_and_share_a_shock(pairs):
    pairs["y"] = np.random.default_rng(0).normal(size=2 * G)
    (drawn,) = samples(cl.ols("y ~ x", pairs, weights="w", cluster="g"), 0.3, effect=2, sd=3)
    errors = (drawn.y - 2 * pairs["x"]) * np.sqrt(pairs["w"])
    has_covariance(by_cluster(errors, 2), 9 * exchangeable(0.3, 2))


def test_errors_have_the_residuals_variance_net_of_the_degrees_of_freedom():
    values = np.random.default_rng(0).normal(size=(12, 6))
    data = pd.DataFrame(values, columns=list("yxabcd")).assign(g=np.arange(12) // 2)
    drawn = samples(cl.ols("y ~ x + a + b + c + d", data, cluster="g"), 0, reps=60)
    variance = sm.OLS(values[:, 0], sm.add_constant(values[:, 1:])).fit().scale
    has_mean(np.concatenate([each.y for each in drawn]) ** 2, variance)


def test_the_instruments_are_as_strong_and_the_regressor_as_endogenous_as_fitted(pairs):
    z, v, e = np.random.default_rng(0).normal(size=(3, 2 * G))
    data = pairs.assign(z=z, x=1 + 0.5 * z + 2 * v, y=e - v)
    (drawn,) = samples(cl.iv("y ~ [x ~ z]", data, cluster="g"), 0.3, effect=2)
    first = sm.OLS(data["x"], sm.add_constant(z)).fit()
    fitted = np.cov(IV2SLS.from_formula("y ~ 1 + [x ~ z]", data).fit().resids, first.resid)
    x = drawn.column("x")
    errors = np.vstack([by_cluster(each, 2) for each in (drawn.y - 2 * x, x - first.fittedvalues)])
    has_covariance(errors, np.kron(fitted, exchangeable(0.3, 2)))


def means_under(effect, data, family):
    """The index keeps its average, and its slope becomes the effect."""
    X = sm.add_constant(data["x"].to_numpy())
    index = X @ sm.GLM(data["y"].to_numpy(), X, family).fit().params
    return family.link.inverse(index.mean() + effect * (X[:, 1] - X[:, 1].mean()))


@pytest.mark.parametrize("effect", [0, 0.7])
def test_counts_have_the_models_mean_and_a_lognormal_shock_with_its_share(pairs, effect):
    pairs["y"] = np.random.default_rng(0).poisson(3 + 6 * pairs["x"])
    (drawn,) = samples(cl.glm("y ~ x", pairs, family="poisson", cluster="g"), 0.4, effect)
    mean = means_under(effect, pairs, sm.families.Poisson())
    shock = 0.4 / 0.6 / mean.mean()  # so that shock m^2 / (m + shock m^2) is 0.4
    y, mean = by_cluster(drawn.y, 2), by_cluster(mean, 2)
    # A Poisson count's factorial moments are the powers of its mean, which leaves the shock's.
    has_mean(y / mean, 1)
    has_mean(y * (y - 1) / mean**2, 1 + shock)
    has_mean(y * (y - 1) * (y - 2) / mean**3, (1 + shock) ** 3)
    has_mean(y[0] * y[1] / (mean[0] * mean[1]), 1 + shock)
    has_mean(by_cluster(y[0] / mean[0], 2).prod(axis=0), 1)  # of different clusters


@pytest.mark.parametrize("link", ["Logit", "Probit"])
def test_binary_outcomes_have_the_models_mean_and_a_correlated_latent_normal(pairs, link):
    pairs["y"] = np.random.default_rng(0).binomial(1, 0.2 + 0.5 * pairs["x"])
    (drawn,) = samples(cl.glm("y ~ x", pairs, family=link.lower(), cluster="g"), 0.4, effect=0.5)
    mean = means_under(0.5, pairs, sm.families.Binomial(getattr(sm.families.links, link)()))
    y, mean = by_cluster(drawn.y, 2), by_cluster(mean, 2)
    for alike in (mean[1] > mean[0], mean[1] == mean[0]):
        chances = mean[:, alike][:, 0]
        both = stats.multivariate_normal(cov=exchangeable(0.4, 2)).cdf(stats.norm.ppf(chances))
        has_mean([*y[:, alike], y[:, alike].prod(axis=0)], [*chances, both])
