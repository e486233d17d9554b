"""The Anderson-Rubin statistic as a function of the hypothesised coefficient."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, quietly
from clusterlib.covariance.choices.base import Covariance
from clusterlib.covariance.choices.dof import RULES
from clusterlib.inference.fit import Fit
from clusterlib.models.first_stage import reduced_form


def quadratic_covariance(fit: Fit) -> Covariance:
    """The fit's, without any step that is not quadratic in the outcome."""
    cov = fit.options.cov
    if getattr(cov, "negative", "raw") == "largest" and len(fit.clusters) > 1:
        raise InputError("This needs one covariance matrix, not the largest of three.")
    return replace(cov, negative="raw") if getattr(cov, "negative", "") == "repair" else cov  # type: ignore[type-var]


@dataclass(frozen=True, eq=False)
class Curve:
    """At beta = centre + t unit, the instruments' coefficients are a - tb, and their covariance
    is V0 - t V1 + t^2 V2."""

    centre: float
    unit: float
    a: Array
    b: Array
    V: tuple[Array, Array, Array]

    @classmethod
    def of(cls, fit: Fit, name: str, p: Array) -> "Curve":
        design, cov = fit.estimate.design, quadratic_covariance(fit)
        centre = float(fit.params[name])
        rest, moving = (reduced_form(design, v) for v in (design.y - centre * p, p))
        unit = float(np.linalg.norm(rest.scores.u) / np.linalg.norm(moving.scores.u))
        tested = [name not in design.names for name in rest.names]
        scale = np.sqrt(np.diag(rest.model_cov))[tested]
        V0, V2, both = (
            cov(e, fit.clusters).matrix[np.ix_(tested, tested)] / np.outer(scale, scale)
            for e in (rest, moving, reduced_form(design, design.y + (unit - centre) * p))
        )
        if fit.options.dof in RULES and sum(tested) == 1:
            # Young's and Hansen's rules also rescale the standard error.
            with quietly():
                ruled = Fit.of(rest, fit.clusters, replace(fit.options, cov=cov))
            multiplier = ruled.bse[tested].item() / np.sqrt(np.diag(ruled.variance.matrix)[tested])
            scale = scale * multiplier
        a, b = rest.params[tested] / scale, unit * moving.params[tested] / scale
        return cls(centre, unit, a, b, (V0, both - V0 - unit**2 * V2, unit**2 * V2))

    @property
    def standard_error(self) -> float:
        """Roughly that of 2SLS, if the errors were iid."""
        return self.unit / float(np.linalg.norm(self.b))

    def statistic(self, beta: float) -> float:
        t = (beta - self.centre) / self.unit
        gap, V = self.a - t * self.b, self.V[0] - t * self.V[1] + t**2 * self.V[2]
        return float(gap @ np.linalg.solve(V, gap) / len(gap))

    def crossings(self, critical: float) -> list[float]:
        """The statistic is c where det(L c V - gap gap') = 0: a quadratic eigenvalue problem."""
        a, b, c = self.a, self.b, len(self.a) * critical
        M0, M2 = c * self.V[0] - np.outer(a, a), c * self.V[2] - np.outer(b, b)
        M1 = np.outer(a, b) + np.outer(b, a) - c * self.V[1]
        eye = np.eye(len(a))
        roots = linalg.eigvals(np.block([[0 * eye, eye], [-M0, -M1]]), linalg.block_diag(eye, M2))
        real = roots[np.isfinite(roots) & (np.abs(roots.imag) <= 1e-9 * np.abs(roots))].real
        return (self.centre + self.unit * np.unique(real)).tolist()
