"""Conditioning on many observations, through one sparse matrix of the field and the data."""

import math
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..approximation.realisation import Function
from ..fractional import costs
from ..fractional.covariance import Covariance
from ..fractional.shifted import BLOCK_SIZE
from ..linalg.functionals import Functionals, variances_from
from ..linalg.inverse.kronecker import KroneckerSum
from ..linalg.petsc.indefinite import Factorisation
from ..parallel import on_root, raise_together
from ..support import limits, progress
from ..support.arrays import Floats
from .constraints import tied
from .iterated import Iteration

_PIVOT_THRESHOLD = 0.03
_LEAST_SECONDS_TO_ITERATE = 0.1

_CURE = "Ask for some points only, or estimate them from samples"


class JointSystem:
    """With C = A Σ Aᵀ + noise, and Σ a rational `function` of the pencil.

    The matrix is that of the function's realisation, plus Aᵀ noise⁻¹ A for the field. An
    observation with little or no noise is not divided by it, but becomes a constraint with an
    unknown of its own. Those follow the nodes, on the last rank, each padded to a whole block.
    """

    def __init__(
        self,
        covariance: Covariance,
        function: Function,
        sites: Functionals,
        noise: Floats,
        factorisations: Mapping[str, Factorisation],
        may_iterate: bool,
    ) -> None:
        """`may_iterate` says that there is one rank, and that solves may be all that is needed."""
        self._pencil = pencil = covariance.pencil
        self._problem, self._function, self._sites = covariance.problem, function, sites
        self._factorisations, self._realisation = factorisations, function.realisation()
        comm, whole = pencil.comm, sites.whole()
        self._cost = costs.factorisation(self._problem, self._realisation.size)

        sizes = whole.sum(axis=1)
        variances = covariance.typical_variance() * sizes**2
        self._is_tied = is_tied = comm.bcast(on_root(comm, lambda: tied(whole, noise, variances)))
        self._inverse_noise = np.divide(1, noise, out=np.zeros(len(noise)), where=~is_tied)
        self._own_ties = int(is_tied.sum()) * (comm.rank == comm.size - 1)
        self._data = (sites.local.T * self._inverse_noise).tocsr() @ whole

        # Pivots are chosen by size. So constraints get that of the operator's entries, whatever
        # the unit of the values, and growth is allowed up to the size of the data's entries.
        entry = math.exp(comm.allreduce(np.log(pencil.operator.diagonal()).sum()) / pencil.size)
        self._tie_scales = entry / sizes[is_tied]
        largest = comm.allreduce(self._data.data.max(initial=entry), op=MPI.MAX)
        self._threshold = _PIVOT_THRESHOLD * entry / largest
        self._system = self._assembled(whole, noise[is_tied])

        self._iteration = None
        is_plain = pencil.mass is None and not (len(function.shifts) or is_tied.any())
        if may_iterate and is_plain and self._cost.setup > _LEAST_SECONDS_TO_ITERATE:
            self._iteration = Iteration(
                pencil, function.whole, self._data, self._problem.tol, self._cost.setup
            )

    def log_determinant(self) -> float:
        """Of C: that of the matrix, over what it would be without observations."""
        pencil, shifts = self._pencil, self._function.shifts
        slope, offset = self._realisation

        def of(matrix: sparse.csr_array) -> float:
            factor = self._factorisations["operator"]
            return factor.factorise(pencil.comm, matrix, self._problem.dim).log_determinant

        prior = pencil.size * (np.linalg.slogdet(slope + offset)[1] - np.log1p(shifts).sum())
        prior += sum(of(pencil.shifted(shift).with_global_columns()) for shift in shifts)
        if whole := self._function.whole:
            prior += whole * of(pencil.operator.with_global_columns())
        if pencil.mass and (masses := len(slope) - whole - len(shifts)):
            prior += masses * of(pencil.mass.with_global_columns())
        noises = -np.log(self._inverse_noise[~self._is_tied]).sum()
        scaling = 2 * np.log(self._tie_scales).sum()
        return float(self._factor.log_determinant - prior + noises - scaling)

    def weights(self, residuals: Floats) -> Floats:
        """C⁻¹ times the columns."""
        field, ties = self._solve(residuals)
        weights = self._inverse_noise[:, None] * (residuals - self._sites @ field)
        weights[self._is_tied] = -self._pencil.comm.bcast(ties, root=self._pencil.comm.size - 1)
        return weights

    def smoothed(self, residuals: Floats) -> Floats:
        """Σ Aᵀ C⁻¹ times the columns."""
        return self._solve(residuals)[0]

    def precisions(self) -> Floats:
        """The diagonal of C⁻¹."""
        variances = variances_from(self._entries, self._sites, (0, 0))
        precisions = self._inverse_noise * (1 - self._inverse_noise * variances)
        precisions[self._is_tied] = (
            -self._entries.diagonal()[self._pencil.size :] * self._tie_scales**2
        )
        return precisions

    def variances(self, at: Functionals | None) -> Floats:
        """Given the observations: at points, or else of this rank's unknowns."""
        width = self._system.width
        solves = self._cost._replace(setup=0)
        inversion = (
            0 if "_entries" in vars(self) else costs.selected_inversion(self._problem, width)
        )
        if at is None or inversion < 2 * solves.seconds(len(at)):
            return variances_from(self._entries, at, self._pencil.operator.column_map.local_range)
        variances = np.empty(len(at))
        for first in range(0, len(at), BLOCK_SIZE):
            some = at[first : first + BLOCK_SIZE]
            ties = np.zeros((self._own_ties, len(some)))
            variances[first : first + BLOCK_SIZE] = some.paired(
                self._solve_for(some.columns(), ties)[0]
            )
            progress.advance("variances", len(some) / len(at))
        return variances

    @cached_property
    def _factor(self) -> Factorisation:
        comm, self._iteration = self._pencil.comm, None
        with raise_together(comm):
            what = f"Conditioning on {len(self._sites)} observations"
            cure = "Use a coarser mesh, a larger tol, or a whole number for nu + d/2"
            limits.require_memory(self._cost.memory / comm.size, what, cure)
        shape = (self._problem.dim, self._system.width)
        return self._factorisations["joint"].factorise(
            comm, self._system.rows(), *shape, self._threshold
        )

    def _assembled(self, whole: sparse.csr_array, tied_noise: Floats) -> KroneckerSum:
        local, nodes, own = self._sites.local, self._pencil.size, self._own_ties
        shape, scales = (local.shape[1] + own, nodes + len(tied_noise)), self._tie_scales
        terms = KroneckerSum.of(self._pencil, self._realisation).terms
        data = [[self._data, local[self._is_tied].T * scales]]
        if own:
            ties = whole[self._is_tied] * scales[:, None]
            data.append([ties, sparse.diags_array(-tied_noise * scales**2)])
        first = np.zeros((self._realisation.size,) * 2)
        first[0, 0] = 1
        terms = [(_padded(rows, shape), block) for rows, block in terms]
        terms.append((sparse.block_array(data, format="csr"), first))
        if len(tied_noise):
            places = (local.shape[1] + np.arange(own), nodes + np.arange(own))
            terms.append(
                (sparse.csr_array((np.ones(own), places), shape), np.eye(len(first)) - first)
            )
        return KroneckerSum(self._pencil.comm, terms)

    def _solve(self, residuals: Floats) -> tuple[Floats, Floats]:
        sections = math.ceil(residuals.shape[1] / BLOCK_SIZE)
        parts = [
            self._solve_for(
                self._sites.local.T @ (self._inverse_noise[:, None] * part),
                part[self._is_tied][: self._own_ties],
            )
            for part in np.array_split(residuals, sections, axis=1)
        ]
        return np.hstack([field for field, _ in parts]), np.hstack([ties for _, ties in parts])

    def _solve_for(self, field: Floats, ties: Floats) -> tuple[Floats, Floats]:
        if self._iteration and (solution := self._iteration.solve(field)) is not None:
            return solution, ties
        width, scales = self._system.width, self._tie_scales[: self._own_ties, None]
        right = np.zeros((width * (len(field) + len(ties)), field.shape[1]), order="F")
        right[::width] = np.vstack([field, scales * ties])
        solution = self._factor.solve(right)[::width]
        return solution[: len(field)], scales * solution[len(field) :]

    @cached_property
    def _entries(self) -> sparse.csr_array:
        tree = self._system.dissection(self._pencil.size)
        report = partial(progress.advance, "variances")
        return tree.matrix(self._system.selected_inverse(tree, _CURE, report))


def _padded(rows: sparse.csr_array, shape: tuple[int, int]) -> sparse.csr_array:
    starts = np.pad(rows.indptr, (0, shape[0] - rows.shape[0]), mode="edge")
    return sparse.csr_array((rows.data, rows.indices, starts), shape)
