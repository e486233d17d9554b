"""The wild restricted efficient (WRE) bootstrap for 2SLS (Davidson and MacKinnon 2010).

1. Fit the model under the hypothesis, which leaves residuals u.
2. Regress x on the instruments and u. The instruments' part of that fit is f, and e = x - f.
3. Draw x* = f + v e and y* = x* b0 + v u. One weight for both keeps x* endogenous.
4. Fit 2SLS to the draw, and take its clustered statistic for b0.

The controls are partialled out first. Step 4 then needs only sums within clusters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array, require_memory
from clusterlib.covariance.absorbed.choose import shared_columns
from clusterlib.regression.least_squares import Regression, least_squares

from .layout import Layout, studentised
from .multipliers import Multipliers


@dataclass(frozen=True, eq=False)
class InstrumentedWild:
    """x holds the endogenous regressors and any others that R is about. They, the instruments Z
    and the controls W all have orthonormal columns, and x and Z are orthogonal to W."""

    layout: Layout
    R: Array
    multipliers: Multipliers
    seed: int

    @cached_property
    def _in_x(self) -> Array:
        estimate = self.layout.estimate
        is_endogenous = ~np.isin(estimate.names, estimate.design.instrument_names)
        return is_endogenous | self.R.any(axis=0)

    @cached_property
    def _regressions(self) -> tuple[Regression, Regression]:
        """The regressions on x and on the instruments, whose bases are what is wanted."""
        estimate, design = self.layout.estimate, self.layout.estimate.design
        assert design.instruments is not None
        X = design.columns(estimate.names)
        controls = np.compress(~self._in_x, estimate.names)
        Z = design.instruments[:, ~np.isin(design.instrument_names, controls)]
        rest = design.y, design.weights, design.absorb, X[:, ~self._in_x]
        return least_squares(X[:, self._in_x], *rest), least_squares(Z, *rest)

    @cached_property
    def _W(self) -> Array:
        on_x = self._regressions[0]
        return shared_columns(on_x, self.layout.atoms)[:, len(on_x.coef) :]

    def _products(self, left: Array, right: Array) -> Array:
        """left_a'right_a for each atom a."""
        atoms, shape = self.layout.atoms, (left.shape[1], right.shape[1])
        require_memory(atoms.count, shape[0] * shape[1], "The WRE bootstrap", "Use fewer dummies.")
        products = np.empty((atoms.count, *shape))
        for j, column in enumerate(right.T):
            products[:, :, j] = atoms.sums(left, column)
        return products

    @cached_property
    def _ZW(self) -> Array:
        return self._products(self._regressions[1].basis.Z, self._W)

    def draws(self, r: Array) -> Array:
        """The bootstrap statistics under Rb = r."""
        estimate, (on_x, on_Z) = self.layout.estimate, self._regressions
        x, Z = on_x.basis.Z, on_Z.basis.Z

        # Step 1: restricted 2SLS moves the coefficients by this much.
        along = self.R @ estimate.bread
        shift = estimate.bread @ np.linalg.lstsq(along, self.R @ estimate.params - r)[0]
        u = estimate.scores.u + x @ np.linalg.solve(on_x.basis.root, shift[self._in_x])

        # Step 2, by Frisch-Waugh-Lovell.
        u_beyond_Z = u - Z @ (Z.T @ u)
        loading = u_beyond_Z @ x / (u_beyond_Z @ u_beyond_Z)
        f = Z @ (Z.T @ (x - np.outer(u, loading)))
        errors = np.column_stack([u, x - f])

        sums = self._products(Z, f), self._products(Z, errors), self._products(self._W, errors)
        cells = 8 * self.layout.atoms.count * len(self.R) + 2 * self._ZW[0].size
        weights = map(self.layout.for_atoms, self.multipliers.draw(self.seed, cells))
        return np.concatenate([self._statistics(v, *sums) for v in weights])

    def _statistics(self, v: Array, Zf: Array, Z_errors: Array, W_errors: Array) -> Array:
        """Steps 3 and 4. The last axis of the errors' sums holds u, and then e."""
        R = self.R[:, self._in_x] @ self._regressions[0].basis.root
        drawn = np.tensordot(v, Z_errors, 1)
        Zu, Zx = drawn[:, :, :1], Zf.sum(axis=0) + drawn[:, :, 1:]
        to_estimate = Zx @ np.linalg.inv(Zx.mT @ Zx)
        delta = (to_estimate.mT @ Zu)[:, :, 0]  # b* - b0

        # The draw's residuals are v (u - e delta) - f delta, less their fit on W.
        mix = np.column_stack([np.ones(len(v)), -delta])
        on_W = np.einsum("bpk,bk->bp", np.tensordot(v, W_errors, 1), mix)
        w = to_estimate @ R.T
        scores = v[:, :, None] * _each(w, Z_errors, mix) - _each(w, Zf, delta)
        scores -= _each(w, self._ZW, on_W)
        return studentised(delta @ R.T, self.layout.variances(scores))


def _each(left: Array, middle: Array, right: Array) -> Array:
    """left_b' middle_a right_b for each draw b and atom a, as one matrix product."""
    outer = np.einsum("bmq,bk->bqmk", left, right)
    return np.tensordot(outer, middle, ([2, 3], [1, 2])).swapaxes(1, 2)
