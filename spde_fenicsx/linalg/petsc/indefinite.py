"""MUMPS's factorisation of a symmetric matrix of blocks, with its determinant."""

import math

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...errors import SolverError
from ...parallel import reduced
from ...support.arrays import Floats
from . import mumps
from .ksp import PREFIX, direct_options, options_in_force, product, solved, to_petsc

_ADVICE = "Use a coarser or more even mesh."
_MOST_CORRECTION = 0.03
_NO_PATTERN = (np.empty(0), np.empty(0))


class Factorisation:
    """Holds one matrix at a time. One with the last one's pattern reuses its analysis."""

    _matrix: PETSc.Mat
    _ksp: PETSc.KSP

    def __init__(self) -> None:
        self._pattern = _NO_PATTERN
        self.analyses = 0

    def factorise(
        self,
        comm: MPI.Intracomm,
        rows: sparse.csr_array,
        dim: int,
        width: int = 1,
        threshold: float = 0,
    ) -> "Factorisation":
        """This rank's `rows`, `width` to a node, with global columns and a stored diagonal.

        A pivot must be `threshold` times the rest of its column.
        """
        self._options = _options(dim, width, threshold)
        rows.sort_indices()
        pattern = (rows.indptr, rows.indices)
        is_same = all(map(np.array_equal, pattern, self._pattern))
        can_reuse = comm.allreduce(is_same, op=MPI.LAND)
        if can_reuse:
            self._matrix.setValuesCSR(*(x.astype(PETSc.IntType) for x in pattern), rows.data)
            self._matrix.assemble()
            self._ksp.getPC().getFactorMatrix().setMumpsCntl(1, threshold)
        else:
            self._matrix = to_petsc(comm, rows)
            self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

        def attempt(room: int) -> PETSc.PC:
            nonlocal can_reuse
            with options_in_force({mumps.ROOM_OPTION: room, **self._options}, _ADVICE):
                if not can_reuse:
                    self._ksp = PETSc.KSP().create(comm)
                    self._ksp.setOptionsPrefix(PREFIX)
                    self._ksp.setOperators(self._matrix)
                    self._ksp.setFromOptions()
                    self.analyses += 1
                can_reuse = False
                self._ksp.getPC().setUp()  # the solver's own set-up overlooks new values
            return self._ksp.getPC()

        self._pattern = _NO_PATTERN  # a failure leaves nothing to reuse
        factor = mumps.factorise(attempt).getFactorMatrix()
        self._pattern = pattern
        mantissa, exponent = factor.getMumpsRinfog(12), factor.getMumpsInfog(34)
        self.log_determinant = math.log(abs(mantissa)) + exponent * math.log(2)
        return self

    def solve(self, block: Floats) -> Floats:
        """The solutions for the columns. One step of refinement mends what pivots have lost."""
        with options_in_force(self._options, _ADVICE):
            solution = solved(self._matrix, self._ksp.matSolve, block)
            residual = block - product(self._matrix, solution)
            correction = solved(self._matrix, self._ksp.matSolve, residual)
        sizes = np.array([np.abs(x).max(axis=0, initial=0) for x in (correction, solution)])
        corrections, solutions = reduced(self._matrix.comm.tompi4py(), sizes, MPI.MAX)
        if not (corrections <= _MOST_CORRECTION * solutions).all():
            raise SolverError(
                "Rounding has ruined the factorisation. Use a more even mesh, a shorter range, or "
                "more noise."
            )
        return solution + correction


def _options(dim: int, width: int, threshold: float) -> dict[str, object]:
    # Scaling would let pivots through that multiply out the powers of the operator.
    controls = {"icntl_6": 0, "icntl_8": 0, "icntl_12": 1, "icntl_33": 1, "cntl_1": threshold}
    if width > 1:
        controls["icntl_15"] = -width  # a node's unknowns stay together, and so do its pivots
    named = {f"mat_mumps_{name}": value for name, value in controls.items()}
    return {**direct_options(dim if width < 4 else 3), **named}
