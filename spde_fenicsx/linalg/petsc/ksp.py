"""Matrices in PETSc: their products, and positive definite systems for blocks of columns."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...errors import InputError, SolverError
from ...parallel import Residents, reduced
from ...support.arrays import Floats, Indices
from . import mumps

# Up to this condition number, a diagonal preconditioner is cheaper than multigrid.
JACOBI_CONDITION = 100.0

_ADVICE = "Try the other of Rational(solver='direct') and solver='cg', or other petsc_options."
PREFIX = "spde_fenicsx_"
_MAX_ITERATIONS = 20_000
_FACTORISATIONS = Residents(capacity=160)  # each holds five communicators
_EPS = float(np.finfo(float).eps)
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


def to_petsc(comm: MPI.Intracomm, rows: sparse.csr_array) -> PETSc.Mat:
    """A square matrix from each rank's rows, which have global columns."""
    # PETSc defers freeing what Python has dropped until all ranks ask for it.
    PETSc.garbage_cleanup(comm)
    arrays = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    result = PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=arrays, comm=comm)
    result.assemble()
    return result


def nested_dissection(graph: sparse.csr_array) -> Indices:
    """An order of the rows that keeps a factor sparse, by METIS if PETSc has it."""
    kind = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    return to_petsc(MPI.COMM_SELF, graph).getOrdering(kind)[0].getIndices()


def set_near_kernel(matrix: PETSc.Mat, smoothest: Floats) -> None:
    """Tell multigrid the vector that it must reproduce."""
    vector = matrix.createVecRight()
    vector.array[:] = smoothest
    vector.normalize()
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[vector], comm=matrix.comm))


def _dense(matrix: PETSc.Mat, columns: Floats) -> PETSc.Mat:
    sizes = (matrix.getSizes()[0], (PETSc.DECIDE, columns.shape[1]))
    return PETSc.Mat().createDense(sizes, array=columns.ravel("F"), comm=matrix.comm)


def solved(
    matrix: PETSc.Mat, solve: Callable[[PETSc.Mat, PETSc.Mat], None], block: Floats
) -> Floats:
    """Call `solve(right, solution)` on the columns of `block`, distributed like `matrix`."""
    solution = np.zeros(block.shape, order="F")
    right, left = _dense(matrix, block), _dense(matrix, solution)
    solve(right, left)
    right.destroy()
    left.destroy()
    return solution


def product(matrix: PETSc.Mat, block: Floats) -> Floats:
    factor = _dense(matrix, block)
    dense = matrix.matMult(factor)
    result = dense.getDenseArray().copy() if len(block) else block
    factor.destroy()
    dense.destroy()
    return result


@contextmanager
def petsc_failures(advice: str) -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        raise SolverError(f"PETSc failed: {_cause(error)} {advice}") from error
    except SystemError as error:
        # This is how slepc4py passes on an error of PETSc's.
        if not isinstance(error.__cause__, PETSc.Error):
            raise
        raise SolverError(f"SLEPc failed: {_cause(error.__cause__)} {advice}") from error


@contextmanager
def options_in_force(options: Mapping[str, Any], advice: str) -> Iterator[PETSc.Options]:
    """Put the options into PETSc's global table for the duration of the block.

    PETSc reads some of them as late as the first solve.
    """
    database = PETSc.Options()
    for name, value in options.items():
        database.setValue(PREFIX + name, value)
    try:
        with petsc_failures(advice):
            yield database
    finally:
        for name in options:
            database.delValue(PREFIX + name)


def direct_options(dim: int) -> dict[str, Any]:
    options: dict[str, Any] = {"ksp_type": "preonly", "pc_type": "cholesky"}
    options["pc_factor_mat_solver_type"] = "mumps"
    if dim < 3:
        options["mat_mumps_icntl_7"] = 2  # minimum fill: dissection costs more than it saves
    return options


def cg_options(preconditioner: str, rtol: float) -> dict[str, Any]:
    return {
        "ksp_type": "cg",
        "ksp_norm_type": "unpreconditioned",
        "ksp_rtol": rtol,
        "ksp_atol": 0.0,
        "ksp_divtol": 1e300,  # the residual may grow by the root of the condition on the way
        "ksp_max_it": _MAX_ITERATIONS,
        "pc_type": preconditioner,
    }


class LinearSystem:
    """Solves A x = b. If `rtol` is given, a larger true residual raises an error."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        defaults: Mapping[str, Any],
        user_options: Mapping[str, Any],
        rtol: float | None,
    ) -> None:
        self._matrix, self._rtol = matrix, rtol
        self._comm = matrix.comm.tompi4py()
        self._options = {**defaults, **user_options}
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._user_options = user_options
        self.unused_options: set[str] = set()
        self._norm = matrix.norm(PETSc.NormType.INFINITY)
        self._ksp: PETSc.KSP | None = None
        self.iterations = 0  # the number that the last column took
        self._set_up()

    def release(self) -> None:
        """Give up the factors and their communicators. The next solve makes them again."""
        self._ksp = None

    def _set_up(self) -> PETSc.KSP:
        if "mumps" in map(str, self._options.values()):
            _FACTORISATIONS.admit(self._comm, self)
            PETSc.garbage_cleanup(self._matrix.comm)
        mumps.factorise(self._attempt)
        return self._ksp

    def _attempt(self, room: int) -> PETSc.PC:
        self._ksp = ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(self._matrix)
        with options_in_force({mumps.ROOM_OPTION: room, **self._options}, _ADVICE) as database:
            try:
                ksp.setFromOptions()
            except PETSc.Error as error:
                raise InputError(
                    f"PETSc refuses petsc_options {dict(self._user_options)}: {_cause(error)}"
                ) from None
            ksp.setUp()
            ksp.getPC().setUpOnBlocks()
            self.unused_options = {
                name
                for name in self._user_options
                if not self._comm.allreduce(database.used(PREFIX + name), op=MPI.LOR)
            }
        return ksp.getPC()

    def solve(self, block: Floats) -> Floats:
        """The solutions for the columns of `block`."""
        ksp = self._set_up() if self._ksp is None else self._ksp
        with options_in_force(self._options, _ADVICE):
            solution = solved(self._matrix, ksp.matSolve, block)
        reason, self.iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
        if self._comm.allreduce(reason < 0, op=MPI.LOR):
            raise SolverError(
                f"PETSc's solver stopped with {_REASONS.get(reason, reason)}. {_ADVICE}"
            )
        if self._rtol is not None:
            self._verify(self._rtol, block, solution, block - product(self._matrix, solution))
        return solution

    def _verify(self, rtol: float, *blocks: Floats) -> None:
        squares = np.array([np.einsum("ij,ij->j", block, block) for block in blocks])
        right, solution, residual = np.sqrt(reduced(self._comm, squares))
        allowed = rtol * right + 16 * _EPS * self._norm * solution
        if not (residual <= allowed).all():
            worst = np.argmax(residual - allowed)
            raise SolverError(
                f"PETSc's solver left a relative residual of {residual[worst] / right[worst]:.1e}, "
                f"and tol needs {rtol:.1e}. Use Rational(solver='direct'), and no petsc_options "
                "that loosen the solve."
            )


def _cause(error: PETSc.Error) -> str:
    """The end of PETSc's message, after its call stack."""
    return str(error).strip().splitlines()[-1].split("] ", 1)[-1].rstrip(".") + "."


def scaled_powers(
    comm: MPI.Intracomm,
    mass: sparse.csr_array,
    operator: sparse.csr_array,
    scaling: Floats,
    powers: range,
) -> list[sparse.csr_array]:
    """T B (B⁻¹K)ⁿ T for each n, with T = diag(scaling). Beyond n = 1, B must be diagonal."""
    terms = [to_petsc(comm, mass), to_petsc(comm, operator)]
    step, inverse_mass = terms[1].copy(), terms[0].getDiagonal()
    inverse_mass.reciprocal()
    step.diagonalScale(R=inverse_mass)
    while len(terms) < powers.stop:
        terms.append(step.matMult(terms[-1]))

    diagonal = step.createVecRight()
    diagonal.array[:] = scaling
    results = []
    for power in powers:
        term = terms[power]
        term.diagonalScale(diagonal, diagonal)
        # Exactly symmetric, as Cholesky codes check.
        term.axpy(1, term.transpose(PETSc.Mat()))
        starts, columns, entries = term.getValuesCSR()
        results.append(sparse.csr_array((entries / 2, columns, starts), shape=operator.shape))
    return results
