"""Conditioning on many observations, through one sparse matrix of the field and the data.

The prior is Σ = E S⁻¹ Eᵀ. Most observations (A₁, N₁) are divided by their noise. Those with little
or no noise (A₂, N₂) are constraints, each with a multiplier λ. For residuals r, the system is

    ⎡ S + Eᵀ A₁ᵀ N₁⁻¹ A₁ E    Eᵀ A₂ᵀ ⎤ ⎡ x ⎤   ⎡ Eᵀ A₁ᵀ N₁⁻¹ r₁ ⎤
    ⎣        A₂ E              −N₂  ⎦ ⎣ λ ⎦ = ⎣       r₂       ⎦

Call its matrix J. Then E x is the posterior mean, E J⁻¹ Eᵀ is the posterior covariance, and

    C⁻¹ r = (N₁⁻¹ (r₁ − A₁ E x), −λ),    det C = det N₁ · |det J| / |det S|.

The multipliers follow the nodes, on the last rank, and each is padded to a whole block.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...linalg.functionals import BLOCK_SIZE, Functionals, variances_by_products, variances_from
from ...linalg.multifrontal.factors import Factors
from ...linalg.multifrontal.kronecker import KroneckerSum
from ...parallel import broadcast, on_root
from ...support import progress
from ...support.arrays import Floats, Indices
from ..prior import SparseForm
from .constraints import exact_constraints
from .site_noise import SiteNoise


@dataclass(frozen=True, eq=False)
class JointSolver:
    form: SparseForm
    sites: Functionals
    may_iterate: bool

    def factorise(self, rows: Indices, noise: SiteNoise) -> "JointSystem":
        return JointSystem(self.form, self.sites[rows], noise, self.may_iterate)


class JointSystem:
    """`System` explains the methods. J is factorised at first need."""

    def __init__(
        self, form: SparseForm, sites: Functionals, noise: SiteNoise, may_iterate: bool
    ) -> None:
        self._form, self._sites, self._noise, self._comm = form, sites, noise, sites.comm
        comm, whole = sites.comm, sites.whole()
        self._nodes, sizes = whole.shape[1], whole.sum(axis=1)
        choose = partial(exact_constraints, whole, noise, form.typical_variance() * sizes**2)
        self._is_exact = is_exact = broadcast(comm, on_root(comm, choose))
        self._inverse_noise = sparse.csr_array(noise.inverse * ~is_exact[:, None])
        self._own_constraints = int(is_exact.sum()) * (comm.rank == comm.size - 1)
        data = sites.local.T.tocsr() @ (self._inverse_noise @ whole)
        # Pivots are chosen by size, so constraints get that of S, whatever the unit of the values.
        self._scales = form.typical_entry() / sizes[is_exact]
        self._matrix = self._assembled(data, whole, noise.variances[is_exact])
        self._iteration = form.iteration(data) if may_iterate and not is_exact.any() else None
        self._first: tuple[Floats, tuple[Floats, Floats]] | None = None
        self._entries: sparse.csr_array | None = None

    def log_determinant(self) -> float:
        noises = self._noise.log_determinant(~self._is_exact)
        scaling, prior = 2 * np.log(self._scales).sum(), self._form.log_determinant
        return float(self._factors.log_determinant - scaling - prior + noises)

    def weights(self, residuals: Floats) -> Floats:
        field, multipliers = self._solve(residuals)
        weights = self._inverse_noise @ (residuals - self._sites @ field)
        weights[self._is_exact] = -broadcast(self._comm, multipliers, self._comm.size - 1)
        return weights

    def smoothed(self, residuals: Floats) -> Floats:
        return self._solve(residuals)[0]

    def precisions(self) -> Floats:
        weighted = Functionals(self._comm, self._inverse_noise @ self._sites.local)
        explained = variances_from(entries := self._inverse(), weighted, (0, 0))
        precisions = self._inverse_noise.diagonal() - explained
        precisions[self._is_exact] = -entries.diagonal()[self._nodes :] * self._scales**2
        return precisions

    def variances(self, at: Functionals | None) -> Floats:
        if at is None or self._entries is not None or self._form.prefers_inversion(len(at)):
            own = self._form.matrix.own_rows()
            return variances_from(self._inverse(), at, (own.start, own.stop))
        return variances_by_products(self.times, at)

    def times(self, block: Floats, count: int) -> Floats:
        return self._solve_for(block, np.zeros((self._own_constraints, block.shape[1])))[0]

    @cached_property
    def _factors(self) -> Factors:
        self._iteration = None
        what = f"Conditioning on {len(self._sites)} observations"
        cure = "Use a coarser mesh, a larger tol, or a whole number for nu + d/2"
        return Factors(self._matrix, self._form.analyses, self._nodes, what, cure)

    def _inverse(self) -> sparse.csr_array:
        if self._entries is None:
            self._entries = self._factors.selected_inverse(partial(progress.advance, "variances"))
        return self._entries

    def _assembled(
        self, data: sparse.csr_array, whole: sparse.csr_array, noise: Floats
    ) -> KroneckerSum:
        prior, local, own = self._form.matrix, self._sites.local, self._own_constraints
        shape, scales = (local.shape[1] + own, self._nodes + len(noise)), self._scales
        blocks = [[data, local[self._is_exact].T * scales]]
        if own:
            rows = whole[self._is_exact] * scales[:, None]
            blocks.append([rows, sparse.diags_array(-noise * scales**2)])
        first = np.zeros((prior.width, prior.width))
        first[0, 0] = 1
        terms = [(_padded(rows, shape), block) for rows, block in prior.terms]
        terms.append((sparse.block_array(blocks, format="csr"), first))
        if len(noise):
            places = (local.shape[1] + np.arange(own), self._nodes + np.arange(own))
            terms.append(
                (sparse.csr_array((np.ones(own), places), shape), np.eye(len(first)) - first)
            )
        return KroneckerSum(self._comm, terms)

    def _solve(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Solve for the field and the multipliers.

        The first solution is kept, since it belongs to the data, and every result needs it.
        """
        if self._first and np.array_equal(self._first[0], residuals):
            return self._first[1]
        step = max(BLOCK_SIZE, 100_000 // self._nodes)
        parts = [
            self._solve_for(
                self._sites.local.T @ (self._inverse_noise @ part),
                part[self._is_exact][: self._own_constraints],
            )
            for part in np.split(residuals, range(step, residuals.shape[1], step), 1)
        ]
        fields, multipliers = zip(*parts, strict=True)
        solution = np.hstack(fields), np.hstack(multipliers)
        self._first = self._first or (residuals, solution)
        return solution

    def _solve_for(self, field: Floats, constraints: Floats) -> tuple[Floats, Floats]:
        if self._iteration and (solution := self._iteration(field)) is not None:
            return solution, constraints
        scales = self._scales[: self._own_constraints, None]
        solution = self._factors.solve(np.vstack([field, scales * constraints]))
        return solution[: len(field)], scales * solution[len(field) :]


def _padded(rows: sparse.csr_array, shape: tuple[int, int]) -> sparse.csr_array:
    starts = np.pad(rows.indptr, (0, shape[0] - rows.shape[0]), mode="edge")
    return sparse.csr_array((rows.data, rows.indices, starts), shape)
