"""Likelihoods of one row as functions of its index eta = x'b."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, require_choice


class Moments(ABC):
    """The outcome's mean and variance, which is all that a GEE needs."""

    name: str
    # The variance of the latent error, which turns a random effect's variance into an ICC.
    latent_variance: float | None = None

    @abstractmethod
    def mean(self, eta: Array) -> Array: ...

    @abstractmethod
    def slope(self, eta: Array) -> Array:
        """The derivative of the mean."""

    def variance(self, eta: Array) -> Array:
        return self.mean(eta) * self.mean(-eta)


class Family(Moments):
    @abstractmethod
    def loglik(self, y: Array, eta: Array) -> Array: ...

    @abstractmethod
    def score(self, y: Array, eta: Array) -> Array:
        """The first derivative of the log likelihood in eta: the generalised residual."""

    @abstractmethod
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array, Array]:
        """The score, minus the second derivative (the weight), and the third derivative."""

    def kernel(self, y: Array, eta: Array) -> Array:
        """The log likelihood, less any costly terms that do not depend on eta."""
        return self.loglik(y, eta)

    def loglik_and_score(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return self.loglik(y, eta), self.score(y, eta)

    def start(self, y: Array) -> Array:
        return np.zeros_like(y)

    def at_limit(self, y: Array) -> Array:
        """The outcomes that an infinite index would predict exactly."""
        return np.ones(len(y), dtype=bool)

    def validate(self, y: Array, outcome: str) -> None:
        if (other := (y != 0) & (y != 1)).any():
            raise InputError(
                f"A {self.name.lower()} outcome must be 0 or 1, but {outcome!r} has "
                f"{y[other][0]:g}. Recode it."
            )


class Logit(Family):
    name, latent_variance = "Logit", np.pi**2 / 3

    def mean(self, eta: Array) -> Array:
        # SciPy's expit is the same, and takes three times as long.
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def slope(self, eta: Array) -> Array:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2

    variance = slope

    def loglik(self, y: Array, eta: Array) -> Array:
        return np.minimum((2 * y - 1) * eta, 0) - np.log1p(np.exp(-np.abs(eta)))

    def score(self, y: Array, eta: Array) -> Array:
        sign = 2 * y - 1  # y - mean would lose the digits of a row that is well predicted
        return sign / (1 + np.exp(np.minimum(sign * eta, 700)))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array, Array]:
        p, q = self.mean(eta), self.mean(-eta)
        weight = p * q
        return y * q - (1 - y) * p, weight, weight * (p - q)


class Probit(Family):
    name, latent_variance = "Probit", 1.0

    def mean(self, eta: Array) -> Array:
        return special.ndtr(eta)

    def slope(self, eta: Array) -> Array:
        return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)

    def loglik(self, y: Array, eta: Array) -> Array:
        return special.log_ndtr((2 * y - 1) * eta)

    def score(self, y: Array, eta: Array) -> Array:
        sign = 2 * y - 1
        # The inverse Mills ratio, in a form that cannot underflow to 0/0.
        return sign * np.sqrt(2 / np.pi) / special.erfcx(-sign * eta / np.sqrt(2))

    def loglik_and_score(self, y: Array, eta: Array) -> tuple[Array, Array]:
        loglik = self.loglik(y, eta)  # the costly part of both
        return loglik, (2 * y - 1) / np.sqrt(2 * np.pi) * np.exp(-0.5 * eta**2 - loglik)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array, Array]:
        score = self.score(y, eta)
        weight = score * (score + eta)
        return score, weight, weight * (2 * score + eta) - score


class Poisson(Family):
    name = "Poisson"

    def mean(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, 300))  # a wild trial step must not overflow

    slope = variance = mean

    def kernel(self, y: Array, eta: Array) -> Array:
        return y * eta - self.mean(eta)

    def loglik(self, y: Array, eta: Array) -> Array:
        if y.max() < y.size and (y == (counts := y.astype(int))).all():  # a table is far faster
            return self.kernel(y, eta) - special.gammaln(np.arange(y.max() + 1) + 1)[counts]
        return self.kernel(y, eta) - special.gammaln(y + 1)

    def score(self, y: Array, eta: Array) -> Array:
        return y - self.mean(eta)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array, Array]:
        mean = self.mean(eta)
        return y - mean, mean, -mean

    def start(self, y: Array) -> Array:
        return np.log((y + y.mean()) / 2)

    def at_limit(self, y: Array) -> Array:
        return y == 0

    def validate(self, y: Array, outcome: str) -> None:
        if y.min() < 0:
            raise InputError(f"A Poisson outcome cannot be negative: {outcome!r} has {y.min():g}.")


class Gaussian(Moments):
    name = "Gaussian"

    def mean(self, eta: Array) -> Array:
        return eta

    def slope(self, eta: Array) -> Array:
        return np.ones_like(eta)

    variance = slope


FAMILIES: dict[str, Family] = {"logit": Logit(), "probit": Probit(), "poisson": Poisson()}


def family_named(name: str) -> Family:
    require_choice("family", name, FAMILIES)
    return FAMILIES[name]
