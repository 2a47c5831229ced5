"""Products of distributed matrices, each given as a rank's rows with global columns."""

from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...support.arrays import Floats
from .ksp import to_petsc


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
