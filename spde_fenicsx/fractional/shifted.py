"""Applies a rational function of a matrix through shifted solves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..approximation.realisation import RationalPower
from ..errors import InputError
from ..linalg.chebyshev.polynomial import Report, in_parts
from ..linalg.cholesky import factors as cholesky
from ..linalg.pencil import Pencil
from ..linalg.petsc import ksp
from ..runtime.scratch import Scratch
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


class LaneSolver:
    """The same function by the package's own factorisation, which suits curves and surfaces."""

    block_size = cholesky.COLUMNS

    def __init__(self, pencil: Pencil, function: RationalPower) -> None:
        self._pencil, self._function = pencil, function
        analysis, shifts = cholesky.Analysis(pencil.operator), function.fractions.shifts
        self._groups = [
            (shifts[lanes], function.fractions.residues[lanes])
            for lanes in lane_groups(len(shifts))
        ]
        systems = [*(shifts for shifts, _ in self._groups), *[np.zeros(1)] * bool(function.whole)]
        self._factors = []
        for shifts in systems:
            self._factors.append(cholesky.Factors(pencil, analysis, shifts))
            progress.advance("preparing solvers", 1 / len(systems))
        self._lanes = cholesky.LANES if any(len(shifts) > 1 for shifts in systems) else 1
        self._scratch = Scratch(pencil.comm)

    def apply(self, block: Floats, report: Report) -> Floats:
        if block.shape[1] > self.block_size:
            return in_parts(self.apply, block, self.block_size, report)
        pencil, function = self._pencil, self._function
        room = len(block) * self._lanes * (1 if block.shape[1] == 1 else self.block_size)
        share = 1 / max(len(self._groups) + function.whole, 1)
        right = np.ascontiguousarray(pencil.times_mass(block))
        total = np.multiply(function.fractions.constant, block, order="C")
        with self._scratch.borrowed(room) as work:
            for (_, residues), factors in zip(self._groups, self._factors, strict=False):
                factors.add_solutions(right, residues, total, work)
                report(share)
            for _ in range(function.whole):
                right, total = np.ascontiguousarray(pencil.times_mass(total)), np.zeros(total.shape)
                self._factors[-1].add_solutions(right, np.ones(1), total, work)
                report(share)
        return total


def lane_groups(poles: int) -> list[slice]:
    starts = range(0, poles, cholesky.LANES)
    return [slice(start, min(start + cholesky.LANES, poles)) for start in starts]
