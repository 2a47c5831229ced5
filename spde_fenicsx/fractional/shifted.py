"""Applies a rational function of a matrix through shifted solves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..approximation.realisation import RationalPower
from ..errors import InputError
from ..linalg.chebyshev.polynomial import Report, in_parts
from ..linalg.cholesky.chains import ChainFactors
from ..linalg.cholesky.factors import Factors, Shifted
from ..linalg.pencil import Pencil
from ..linalg.petsc import ksp
from ..support import progress
from ..support.arrays import Floats
from .costs import SOLVE_BLOCK_SIZE
from .problem import EPSILON


class PetscSolver:
    """M^(−whole) (k + Σ rᵢ (M + sᵢ)⁻¹) for the M of a pencil, by MUMPS or multigrid."""

    block_size = SOLVE_BLOCK_SIZE

    def __init__(
        self,
        pencil: Pencil,
        function: RationalPower,
        solver: str,
        options: Mapping[str, Any],
        residual: float,
    ) -> None:
        self._pencil, self._function = pencil, function
        shifts = [*function.fractions.shifts, *([0.0] if function.whole else [])]
        rtol = max(residual / pencil.mass_condition, EPSILON)
        self._systems: list[ksp.LinearSystem] = []
        for shift in shifts:
            matrix = ksp.to_petsc(pencil.comm, pencil.shifted(shift).with_global_columns())
            if solver == "direct":
                defaults = ksp.direct_options(pencil.pair.dim)
            else:
                # Options may be meant for multigrid, so with them every system gets it.
                is_easy = (pencil.condition + shift) / (1 + shift) <= ksp.JACOBI_CONDITION
                defaults = ksp.cg_options("jacobi" if is_easy and not options else "gamg", rtol)
                ksp.set_near_kernel(matrix, 1 / pencil.weights)
            # A factorisation needs no check of its residual, unless options have replaced it.
            checked = rtol if solver == "cg" or options else None
            self._systems.append(ksp.LinearSystem(matrix, defaults, options, checked))
            progress.advance("preparing solvers", 1 / len(shifts))

        unused = set(options).intersection(*(system.unused_options for system in self._systems))
        if unused:
            raise InputError(
                f"PETSc has no use for the petsc_options {sorted(unused)} with "
                f"solver={solver!r}. Check their spelling, or choose the solver they suit."
            )

    def apply(self, block: Floats, report: Report) -> Floats:
        """The product with the columns of `block`."""
        fractions, whole = self._function.fractions, self._function.whole
        share = 1 / max(len(fractions.shifts) + whole, 1)
        result = np.asfortranarray(fractions.constant * block)
        right = np.asfortranarray(self._pencil.times_mass(block))
        for residue, system in zip(fractions.residues, self._systems, strict=False):
            result += residue * system.solve(right)
            report(share)
        # One solve after another: a power of the matrix itself would lose all accuracy.
        for _ in range(whole):
            result = self._systems[-1].solve(self._pencil.times_mass(result))
            report(share)
        return result


class CholeskySolver:
    """The same function by the package's own factorisation, which suits curves and surfaces."""

    def __init__(self, pencil: Pencil, function: RationalPower, has_chains: bool) -> None:
        self._pencil, self._function = pencil, function
        shifts = np.r_[function.shifts, [0.0] * bool(function.whole)]
        operator, mass = pencil.operator, pencil.mass.csr.data if pencil.mass else None
        self._factors: ChainFactors | Factors
        if has_chains:
            self._factors = ChainFactors(operator, shifts)
        else:
            self._factors = Factors(operator, [Shifted(operator.csr.data, mass, x) for x in shifts])
        progress.advance("preparing solvers", 1)
        self.block_size = self._factors.block_size

    def apply(self, block: Floats, report: Report) -> Floats:
        if block.shape[1] > self.block_size:
            return in_parts(self.apply, block, self.block_size, report)
        pencil, fractions, whole = self._pencil, self._function.fractions, self._function.whole
        poles, block = len(fractions.shifts), np.ascontiguousarray(block)
        steps = [(fractions.constant, dict(enumerate(fractions.residues)))]
        for constant, weights in [*steps, *[(0.0, {poles: 1.0})] * whole]:
            if weights:
                self._factors.solve(block, pencil.times_mass(block), constant, weights)
                report(len(weights) / (poles + whole))
            else:
                block *= constant
        return block
