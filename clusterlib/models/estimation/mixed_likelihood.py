"""The profiled likelihood of a linear mixed model, and its whitening, from cross-products.

One set of effects gives a group the covariance I + Z L L'Z', in units of the residual variance.
With S = I + L'Z'Z L, its determinant is |S| and its inverse I - Z L S^-1 L'Z', so all the work is
on matrices as small as the number of effects. A second set is removed in the same way, after the
first. Nothing here takes an absolute value or a conjugate, so complex steps give exact gradients.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterlib.basics.arrays import Array, require_memory
from clusterlib.basics.grouping import Grouping


@dataclass(frozen=True, eq=False)
class Term:
    """Random coefficients on the N x q columns Z, one vector for each group."""

    groups: Grouping
    Z: Array

    @property
    def q(self) -> int:
        return self.Z.shape[1]

    def sums(self, values: Array) -> Array:
        """Z_g'values_g, G x q x m."""
        return np.stack([self.groups.sums(values, z) for z in self.Z.T], axis=1)

    def rows(self, coefficients: Array) -> Array:
        """Z_g times G x q x m coefficients."""
        return np.einsum("iq,iqm->im", self.Z, coefficients[self.groups.codes])


def _log_det(matrices: Array) -> complex:
    sign, size = np.linalg.slogdet(matrices)
    return np.sum(size + np.log(sign))


def _root_correction(L: Array, ZZ: Array) -> Array:
    """The matrices C for which I - Z C Z' is the symmetric inverse root of I + Z L L'Z'."""
    values, vectors = np.linalg.eigh(L.T @ ZZ @ L)
    root = np.sqrt(1 + np.maximum(values, 0))
    return L @ (vectors / (root * (root + 1))[:, None]) @ vectors.mT @ L.T


@dataclass(frozen=True, eq=False)
class MixedLikelihood:
    """The likelihood of W = [X y]. `inner` is nested in `outer` or, if `crossed`, cuts across its
    intercepts, which are then treated as the many effects of a single group."""

    W: Array
    inner: Term
    outer: Term | None
    crossed: bool
    reml: bool

    @property
    def terms(self) -> list[Term]:
        return [self.inner, self.outer] if self.outer else [self.inner]

    @property
    def dof(self) -> int:
        return len(self.W) - self.reml * (self.W.shape[1] - 1)

    @cached_property
    def _products(self) -> tuple[Array, Array, Array]:
        """With V = [outer's columns, W]: Z_g'Z_g, Z_g'V_g, and V'V for each outer group."""
        inner, outer, W = self.inner, self.outer, self.W
        ZZ = inner.groups.cross_products(inner.Z)
        if outer is None:
            return ZZ, inner.sums(W), (W.T @ W)[None]
        if not self.crossed:
            V = np.column_stack([outer.Z, W])
            return ZZ, inner.sums(V), outer.groups.cross_products(V)
        size = 8 * inner.groups.count * inner.q, outer.groups.count
        require_memory(*size, "Crossed effects", "Absorb one of them, or cluster two ways.")
        D, DW = outer.groups.indicator().T, outer.groups.sums(W)
        ZD = np.stack([(inner.groups.indicator(z) @ D).toarray() for z in inner.Z.T], axis=1)
        VV = np.block([[np.diag(outer.groups.sizes), DW], [DW.T, W.T @ W]])
        return ZZ, np.concatenate([ZD, inner.sums(W)], axis=2), VV[None]

    @cached_property
    def _parents(self) -> Grouping | None:
        return (
            self.inner.groups.within(self.outer.groups) if self.outer and not self.crossed else None
        )

    def factors(self, params: Array) -> list[Array]:
        """Each term's lower-triangular L. The sinh lets large variances move in proportion."""
        factors = []
        for term in self.terms:
            L, lower = np.zeros((term.q, term.q), dtype=params.dtype), np.tril_indices(term.q)
            L[lower], params = np.sinh(params[: len(lower[0])]), params[len(lower[0]) :]
            factors.append(L)
        return factors

    def start(self) -> Array:
        return np.concatenate([0.5 * np.eye(t.q)[np.tril_indices(t.q)] for t in self.terms])

    def _outer_factor(self, L: Array) -> Array:
        return L[0, 0] * np.eye(self.terms[1].groups.count) if self.crossed else L

    @staticmethod
    def _remove(L: Array, ZZ: Array, ZV: Array, parents: Grouping | None) -> tuple[Array, complex]:
        """What one set of effects takes out of V'V in each parent, and its log determinant."""
        S, B = np.eye(len(L)) + L.T @ ZZ @ L, L.T @ ZV
        solved, m = np.linalg.inv(S) @ B, B.shape[2]
        if parents is None:
            return (B.reshape(-1, m).T @ solved.reshape(-1, m))[None], _log_det(S)
        return parents.sums((B.mT @ solved).reshape(len(B), -1)).reshape(-1, m, m), _log_det(S)

    def _after_inner(self, L: Array) -> tuple[Array, complex]:
        ZZ, ZV, VV = self._products
        taken, log_det = self._remove(L, ZZ, ZV, self._parents)
        return VV - taken, log_det

    def value(self, params: Array) -> complex:
        """The log likelihood, maximised over the coefficients and the residual variance."""
        factors = self.factors(params)
        VV, log_det = self._after_inner(factors[0])
        A = VV[0]
        if self.outer:
            q = len(L := self._outer_factor(factors[1]))
            taken, more = self._remove(L, VV[:, :q, :q], VV[:, :q, q:], None)
            A, log_det = VV[:, q:, q:].sum(axis=0) - taken[0], log_det + more
        ssr = A[-1, -1] - A[-1, :-1] @ np.linalg.solve(A[:-1, :-1], A[:-1, -1])
        log_det += _log_det(A[:-1, :-1]) if self.reml else 0
        return -(self.dof * (1 + np.log(2 * np.pi * ssr / self.dof)) + log_det) / 2

    def per_group(self, params: Array) -> tuple[float, Array]:
        values = np.array([self.value(params + 1e-20j * e) for e in np.eye(len(params))])
        G = self.inner.groups.count
        return values[0].real / G, values.imag / 1e-20 / G

    def whiten(self, values: Array, params: Array) -> Array:
        factors, inner, outer = self.factors(params), self.inner, self.outer
        C = _root_correction(factors[0], self._products[0])

        def by_inner(v: Array) -> Array:
            return v - inner.rows(C @ inner.sums(v))

        white = by_inner(values)
        if outer is None:
            return white
        q = len(L := self._outer_factor(factors[1]))
        correction = _root_correction(L, self._after_inner(factors[0])[0][:, :q, :q])
        sums = outer.sums(by_inner(white))
        moved = (correction @ sums.reshape(len(correction), q, -1)).reshape(sums.shape)
        return white - by_inner(outer.rows(moved))
