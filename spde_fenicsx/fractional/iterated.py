"""The posterior mean for an integer power, by conjugate gradients.

These converge quickly if the observations are dense.
"""

from scipy import sparse
from scipy.sparse.linalg import matrix_power

from ..errors import SolverError
from ..linalg.pencil import Pencil
from ..linalg.petsc.ksp import LinearSystem, cg_options, to_petsc
from ..support.arrays import Floats

# Near rounding, so that the result is that of a factorisation for every purpose.
_RESIDUAL = 1e-12

_SECONDS_PER_ENTRY = 1.2e-9


class Iteration:
    """Solves with M^power + data on one rank, until it fails or has used up its time."""

    def __init__(
        self, pencil: Pencil, power: int, data: sparse.csr_array, tol: float, seconds: float
    ) -> None:
        precision = matrix_power(pencil.operator.csr, power) + data
        self._last_count = 0  # the steps that the last column took
        self._steps = int(seconds / (_SECONDS_PER_ENTRY * precision.nnz))
        # No eigenvalue is below 1, so the largest bounds what a residual means for the solution.
        if _RESIDUAL * (pencil.condition**power + data.sum(axis=1).max()) > tol / 10:
            self._steps = 0
        self._matrix = to_petsc(pencil.comm, precision.sorted_indices()) if self._steps else None

    def solve(self, block: Floats) -> Floats | None:
        """The solutions for the columns of `block`, or None if a factorisation must take over."""
        if (steps := self._steps // block.shape[1]) <= self._last_count:
            return None
        options = {**cg_options("jacobi", _RESIDUAL / 2), "ksp_max_it": steps}
        system = LinearSystem(self._matrix, options, {}, _RESIDUAL)
        try:
            solution = system.solve(block)
        except SolverError:
            self._steps = 0
            return None
        self._last_count = system.iterations
        self._steps = max(self._steps - block.shape[1] * system.iterations, 0)
        return solution
