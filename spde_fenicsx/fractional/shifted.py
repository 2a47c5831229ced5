"""Applies a rational function of a matrix through shifted solves."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..approximation.realisation import RationalPower
from ..errors import InputError
from ..linalg.cholesky.chains import ChainFactors
from ..linalg.cholesky.factors import Factors, Shifted, Step
from ..linalg.pencil import Pencil
from ..linalg.petsc import ksp
from ..linalg.reporting import Report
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


class DirectSolver(ABC):
    """A solver that uses the package's own factorisation, which suits curves and surfaces."""

    block_size: int

    def apply(self, block: Floats, report: Report) -> Floats:
        if (count := block.shape[1]) > self.block_size:
            parts = np.split(block, range(self.block_size, count, self.block_size), axis=1)
            return np.hstack([self.apply(x, lambda done: report(done / len(parts))) for x in parts])
        self.overwrite(block := np.ascontiguousarray(block, dtype=float), report)
        return block

    @abstractmethod
    def overwrite(self, block: Floats, report: Report) -> None:
        """Apply the function in place, to a contiguous block of at most `block_size` columns."""


class CholeskySolver(DirectSolver):
    """Applies a rational function by solves that are nested as in Horner's rule, to save memory.

    With Sᵢ = (1 + sᵢ) / (x + sᵢ), the poles' sum is S₁ (c₁ + S₂ (c₂ + …)). The shifts fall, which
    gives all cᵢ the sign of the residues, so nothing cancels.
    """

    def __init__(self, pencil: Pencil, function: RationalPower) -> None:
        self._pencil, self._constant = pencil, function.fractions.constant
        order = np.argsort(-function.shifts)
        shifts, residues = function.shifts[order], function.fractions.residues[order]
        self._poles: list[Step] = []
        for k, shift in enumerate(shifts):
            self._poles.insert(0, (k, residues[k:].sum() / (1 + shift)))
            residues = residues * (shift - shifts) / (1 + shift)
        self._wholes: list[Step] = [(len(shifts), 0.0)] * function.whole
        entries, mass = pencil.operator.csr.data, pencil.mass.csr.data if pencil.mass else None
        shifts = np.r_[shifts, [0.0] * bool(function.whole)]
        matrices = [Shifted(entries, mass, shift, 1 / (1 + shift)) for shift in shifts]
        self._factors = Factors(pencil.operator, matrices)
        self.block_size = self._factors.block_size
        progress.advance("preparing solvers", 1)

    def overwrite(self, block: Floats, report: Report) -> None:
        steps, kept = [*self._poles, *self._wholes], self._constant
        if self._wholes:
            steps[len(self._poles)], kept = (len(self._poles), kept), 0
        if self._pencil.mass is None and steps:
            return self._factors.solve(block, block, kept, steps, report)
        x = np.zeros_like(block)
        for number, weight in steps:
            self._factors.solve(x, self._pencil.times_mass(x + weight * block), 0, [(number, 1)])
        block[:] = kept * block + x
        report(1)


class ChainSolver(DirectSolver):
    """Applies a rational function on a network, with several shifts in one pass over its chains."""

    def __init__(self, pencil: Pencil, function: RationalPower) -> None:
        shifts = np.r_[function.shifts, [0.0] * bool(function.whole)]
        self._function, self._factors = function, ChainFactors(pencil.operator, shifts)
        self.block_size = self._factors.block_size
        progress.advance("preparing solvers", 1)

    def overwrite(self, block: Floats, report: Report) -> None:
        fractions = self._function.fractions
        if len(fractions.shifts):
            weights = dict(enumerate(fractions.residues))
            self._factors.solve(block, block, fractions.constant, weights)
        else:
            block *= fractions.constant
        for _ in range(self._function.whole):
            self._factors.solve(block, block, 0, {len(fractions.shifts): 1})
        report(1)
