"""SLEPc's Krylov-Schur method on a pencil, and Sylvester's count of its eigenvalues."""

import math
from functools import partial

import numpy as np
from petsc4py import PETSc

from ...errors import SolverError
from ...parallel import reduced
from ...support.arrays import Floats
from ..pencil import Pencil
from . import mumps
from .ksp import PREFIX, options_in_force, petsc_failures, to_petsc

try:
    from slepc4py import SLEPc
except ImportError:  # only the spectra of large meshes need it
    SLEPc = None

_ADVICE = "Remesh the smallest cells, or ask for another count of eigenpairs."
_TOLERANCE = 1e-13
_MAX_RESTARTS = 100


def _use_cholesky(pc: PETSc.PC) -> None:
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")


class ShiftInvert:
    def __init__(self, pencil: Pencil, gap: float) -> None:
        """The shift should lie below the spectrum by about the `gap` between its lowest values."""
        if SLEPc is None:
            raise SolverError(
                "Eigenpairs on a mesh of this size need slepc4py, which cannot be imported. With "
                "conda, run conda install -c conda-forge slepc4py. Otherwise install the SLEPc and "
                "slepc4py that match your PETSc."
            )
        self._pencil, self._gap, self._is_shift_close = pencil, gap, False
        self._operator = to_petsc(pencil.comm, pencil.operator.with_global_columns())
        self._mass = pencil.mass and to_petsc(pencil.comm, pencil.mass.with_global_columns())
        self._starts = 0
        mumps.factorise(partial(self._set_up, 1 - min(gap, 1)))

    def _set_up(self, shift: float, room: int) -> PETSc.PC:
        self._eps = eps = SLEPc.EPS().create(self._pencil.comm)
        eps.setOptionsPrefix(PREFIX)
        eps.setOperators(self._operator, self._mass)
        eps.setProblemType(eps.ProblemType.HEP if self._mass is None else eps.ProblemType.GHEP)
        eps.setTarget(shift)
        eps.setWhichEigenpairs(eps.Which.TARGET_MAGNITUDE)
        eps.setTolerances(_TOLERANCE, _MAX_RESTARTS)
        transform = eps.getST()
        transform.setType("sinvert")
        transform.setMatStructure(PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        solver = transform.getKSP()
        solver.setType("preonly")
        _use_cholesky(solver.getPC())
        with options_in_force({f"st_{mumps.ROOM_OPTION}": room}, _ADVICE):
            try:
                eps.setUp()
            except (PETSc.Error, SystemError):
                # SLEPc raises on a failed factorisation, which `factorise` will find and judge.
                if solver.getPC().getFactorMatrix().getMumpsInfog(1) >= 0:
                    raise
        return solver.getPC()

    def nearest(self, count: int, known: Floats) -> tuple[Floats, Floats]:
        """At least `count` eigenpairs near the shift, apart from the `known` vectors."""
        eps = self._eps
        with petsc_failures(_ADVICE):
            basis_size = min(2 * count + 20, self._pencil.size - known.shape[1])
            eps.setDimensions(count, basis_size, basis_size)
            # A reused basis may keep work arrays that are too short, so each solve gets a new one.
            eps.setBV(SLEPc.BV().create(self._pencil.comm))
            if known.shape[1]:
                eps.setDeflationSpace([self._vector(column) for column in known.T])
            # Use a new start vector: the last one would miss the other vectors of an eigenspace.
            self._starts += 1
            start = self._pencil.probes(range(self._starts, self._starts + 1))
            eps.setInitialSpace([self._vector(start[:, 0])])
            eps.solve()
        found = eps.getConverged()
        if found < count and not self._is_shift_close:
            # The lower bound was far from the spectrum, where the eigenvalues are crowded.
            mumps.factorise(partial(self._set_up, _just_below_spectrum(self._pencil, self._gap)))
            self._is_shift_close = True
            return self.nearest(count, known)
        if found < count:
            raise SolverError(
                f"SLEPc found {found} of {count} eigenpairs in {_MAX_RESTARTS} restarts. "
                "Ask for more of them, which gives it more room."
            )
        vector = self._operator.createVecRight()
        pencil, vectors = self._pencil, np.empty((len(known), found))
        for index in range(found):
            eps.getEigenvector(index, vector)
            vectors[:, index] = vector.array_r
        # Rayleigh's quotient is sharper than SLEPc's value where that is far from the shift.
        images = np.array([pencil.operator @ vectors, pencil.times_mass(vectors)])
        energies, squares = reduced(pencil.comm, np.einsum("kij,ij->kj", images, vectors))
        return energies / squares, vectors / np.sqrt(squares)

    def _vector(self, values: Floats) -> PETSc.Vec:
        vector = self._operator.createVecRight()
        vector.array[:] = values
        return vector


def count_below(pencil: Pencil, value: float) -> int:
    """The number of eigenvalues below `value`: the negative pivots of an LDLᵀ factorisation."""
    matrix = to_petsc(pencil.comm, pencil.shifted(-value).with_global_columns())
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)

    def attempt(room: int) -> PETSc.PC:
        pc = PETSc.PC().create(pencil.comm)
        pc.setOperators(matrix)
        with petsc_failures(_ADVICE):
            _use_cholesky(pc)
            pc.setFactorSetUpSolverType()
            factor = pc.getFactorMatrix()
            factor.setMumpsIcntl(13, 1)  # ScaLAPACK would not count the last pivots
            factor.setMumpsIcntl(14, room)
            pc.setUp()
        return pc

    pc = mumps.factorise(attempt)
    return pc.getFactorMatrix().getMumpsInfog(12)


def _just_below_spectrum(pencil: Pencil, gap: float) -> float:
    """A shift just below the lowest eigenvalue, by bisection on the count of eigenvalues."""
    low, high = 1.0, pencil.condition
    while high - low > max(gap, 1e-12 * high):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if count_below(pencil, middle) else (middle, high)
    return low - max(gap, 1e-12 * high)
