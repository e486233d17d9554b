"""How strongly the instruments move the endogenous regressors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, stats

from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError
from clusterlib.covariance.choices.dof import RULES, reference
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.sandwich import sandwich
from clusterlib.covariance.variance import Variance
from clusterlib.inference.fit import Fit
from clusterlib.inference.hypothesis import Hypothesis
from clusterlib.inference.wald import TestResult, wald_statistic
from clusterlib.inputs.design.matrices import Design

from .ols import estimate_ols

TOLERATED_BIAS = 0.1


def reduced_form(design: Design, outcome: Array) -> Estimate:
    """OLS on the exogenous regressors and then the excluded instruments."""
    if design.instruments is None:
        raise InputError("This needs a fit by cl.iv.")
    names = design.instrument_names
    return estimate_ols(replace(design, X=design.instruments, y=outcome, names=names))


def endogenous(estimate: Estimate) -> dict[str, Array]:
    design = estimate.design
    names = [name for name in estimate.names if name not in design.instrument_names]
    return {name: design.column(name) for name in names}


@dataclass(frozen=True, eq=False)
class _Stage:
    """One variable's regression on all the instruments. Rb are the coefficients of the excluded
    ones, after the exogenous regressors are partialled out and they are made orthonormal."""

    fit: Fit
    reduced: Estimate
    variance: Variance
    R: Array

    @classmethod
    def of(cls, fit: Fit, outcome: Array) -> "_Stage":
        design = fit.estimate.design
        reduced = reduced_form(design, outcome)
        excluded = np.array([name not in design.names for name in reduced.names])
        root = np.linalg.qr(reduced.bread[excluded].T)[1]
        R = np.linalg.solve(root.T, np.eye(len(excluded))[excluded])
        cov, dof, each = fit.options.cov, fit.options.dof, np.eye(len(excluded))
        variance, scales = cov(reduced, fit.clusters), np.ones(len(excluded))
        dofs, scales[excluded] = reference(
            reduced, fit.clusters, cov, dof, variance, each[excluded]
        )
        # A rule's degrees of freedom are for one restriction.
        if dof not in RULES or len(dofs) == 1:
            variance = replace(variance, dof=dofs[0])
        return cls(fit, reduced, variance.rescaled(np.nan_to_num(scales)), R)

    @property
    def pi(self) -> Array:
        return self.R @ self.reduced.params

    def test(self) -> TestResult:
        """The F test of the excluded instruments.

        An interacted regressor is zero outside its group, and so are its first stage's residuals.
        An instrument that varies only there has a coefficient with no variance. If that coefficient
        is zero it is left out of the test, and otherwise F is infinite.
        """
        white = sandwich(self.R @ self.reduced.bread, self.reduced.scores.rows())
        sizes, directions = np.linalg.eigh(white)
        noisy = sizes > 1e-14 * sizes[-1]
        if self.fit.options.cov.name == "iid":
            noisy = np.full(len(sizes), noisy.any())
        text = "the instruments explain nothing"
        if np.linalg.norm(self.pi @ directions[:, ~noisy]) >= 1e-7 * np.linalg.norm(self.pi) > 0:
            return TestResult.f(text, np.inf, len(sizes), self.variance.dof)
        null = Hypothesis(text, directions[:, noisy].T @ self.R, np.zeros(noisy.sum()))
        W = wald_statistic(self.reduced, self.variance, null)
        return TestResult.f(text, W / null.q, null.q, self.variance.dof)

    def effective(self) -> tuple[float, float]:
        """pi'pi/tr(V) for orthonormal instruments, and its simplified 5% critical value."""
        shares = linalg.eigvalsh(self.R @ self.variance.matrix @ self.R.T)
        if (total := shares.sum()) <= 1e-20 * (self.pi @ self.pi):
            return np.inf, np.nan
        shares, x = shares / total, 1 / TOLERATED_BIAS
        k = (1 + 2 * x) / (shares @ shares + 2 * x * shares.max())
        return float(self.pi @ self.pi / total), float(stats.ncx2.ppf(0.95, k, k * x) / k)


def instruments_f(fit: Fit, outcome: Array) -> TestResult:
    """The F test, with the fit's covariance, that the excluded instruments do not explain this."""
    return _Stage.of(fit, outcome).test()


def _conditional(fit: Fit, stages: list[_Stage], j: int) -> float:
    """Fit regressor j on the other endogenous ones by 2SLS, and test what is left of it."""
    x = np.column_stack([stage.reduced.design.y for stage in stages])
    pi = np.column_stack([stage.pi for stage in stages])
    delta = np.linalg.lstsq(np.delete(pi, j, axis=1), pi[:, j])[0]
    test = instruments_f(fit, x[:, j] - np.delete(x, j, axis=1) @ delta)
    return test.statistic * test.df / (len(pi) - len(delta))


def first_stage(fit: Fit) -> pd.DataFrame:
    columns = endogenous(fit.estimate)
    stages, rows = [_Stage.of(fit, values) for values in columns.values()], []
    for j, stage in enumerate(stages):
        test = stage.test()
        conditional = _conditional(fit, stages, j) if len(stages) > 1 else test.statistic
        plain = [test.statistic, test.df, test.df_denom, test.pvalue]
        rows.append([*plain, *stage.effective(), conditional])
    names = ["F", "df", "df_denom", "pvalue", "effective_F", "critical_value", "conditional_F"]
    return pd.DataFrame(rows, list(columns), names)
