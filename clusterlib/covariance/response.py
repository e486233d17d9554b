"""The mean of a nonlinear model's outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from clusterlib.basics.arrays import Array


def normal_quadrature(points: int) -> tuple[Array, Array]:
    """Nodes and weights for an expectation over a standard normal variable."""
    nodes, weights = special.roots_hermitenorm(points)
    return nodes[weights > 0], weights[weights > 0] / weights.sum()


@dataclass(frozen=True, eq=False)
class Response:
    """The outcome's mean is that of `family` at x'b + sigma v, averaged over a standard normal v.

    If sigma is estimated, `with_sigma` holds the bread and model_cov of (b, sigma).
    """

    family: Any
    sigma: float = 0.0
    with_sigma: tuple[Array, Array] | None = None

    def quadrature(self) -> tuple[Array, Array]:
        """Values of v, and their weights."""
        return normal_quadrature(40) if self.sigma else (np.zeros(1), np.ones(1))

    def mean(self, index: Array) -> Array:
        z, w = self.quadrature()
        return self.family.mean(index[:, None] + self.sigma * z) @ w
