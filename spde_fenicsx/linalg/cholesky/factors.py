"""Direct solves with several matrices of one pattern, such as the shifts of a pencil.

Each rank eliminates its inner rows with cholesky.c. It keeps the rows that touch other ranks, and
those with very many entries. Their Schur complement is a small distributed system for MUMPS.
Threads share the matrices to factorise, and the columns to solve for.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ...errors import SolverError, naming
from ...parallel import offset_of, raise_together
from ...runtime.native import Kernels
from ...runtime.scratch import Scratch
from ...runtime.teams import in_threads, team_size
from ...support import limits
from ...support.arrays import Floats
from ..petsc.ksp import LinearSystem, direct_options, to_petsc
from ..rows import SymmetricRows
from .analysis import Analysis

COLUMNS = 16
SINGULAR = "The operator is singular to rounding. Use a shorter range or a more even mesh."

_SPARE_ENTRIES = 32


class Shifted(NamedTuple):
    """The entries of A + shift · B, where B is the identity if it is None."""

    a: Floats
    b: Floats | None = None
    shift: float = 0.0


def width_for(columns: int) -> int:
    """The number of columns that the kernels work on, to solve for at most `COLUMNS`."""
    return 1 if columns == 1 else 8 if columns <= 8 else COLUMNS


class Factors:
    """The Cholesky factors of `matrices`, which have this `pattern`. All here is collective."""

    def __init__(self, pattern: SymmetricRows, matrices: Sequence[Shifted]) -> None:
        self._analysis = analysis = Analysis(pattern)
        self._comm = comm = pattern.comm
        self._kernels, self._scratch = Kernels(comm, "linalg/cholesky/cholesky.c"), Scratch(comm)
        kernel = self._kernels[1]

        def factorised(matrix: Shifted) -> Floats:
            factor = np.zeros(analysis.entries + _SPARE_ENTRIES)
            given = (*analysis.pattern, matrix.a, matrix.b, float(matrix.shift))
            work = np.empty(6 * pattern.size, dtype=np.int32)
            if not kernel.factorise(analysis.struct, *given, factor, work):
                raise SolverError(SINGULAR)
            return factor

        with raise_together(comm):
            cure = naming("Use `method='chebyshev'` or Rational(solver='cg'), or more machines")
            entries = len(matrices) * analysis.entries
            limits.require_memory(8.0 * entries, "A direct solver", *cure)
            self._factors = in_threads(factorised, matrices, team_size(1e-8 * entries))
        self._complements = self._complement_systems(matrices) if analysis.any_kept else []
        threads = team_size(1e-9 * COLUMNS * analysis.entries)
        self.block_size: int = COLUMNS * comm.allreduce(threads, op=MPI.MIN)

    def solve(self, block: Floats, right: Floats, kept: float, weights: dict[int, float]) -> None:
        """Replace `block` by `kept` times itself, plus the solutions for `right` with some of the
        matrices, each times the weight of its number.

        Both arrays are contiguous, with at most `block_size` columns, and may be the same.
        """
        analysis, (size, count) = self._analysis, right.shape
        share = -(-count * COLUMNS // self.block_size)
        width = width_for(max(share, min(count, 2)))
        kernel, firsts = self._kernels[width], range(0, count, width)
        with self._scratch.borrowed(3 * len(firsts) * size * width) as memory:
            # For each part of the columns: the right-hand sides, one solution, and their sum.
            work = memory.reshape(len(firsts), 3, size, width)

            def run(steps: list[tuple[str, int]], part: int) -> None:
                first, (b, x, total) = firsts[part], work[part]
                shape = (count, min(count - first, width))
                for step, k in steps:
                    if step == "read":
                        kernel.read(analysis.struct, right.ravel()[first:], *shape, b, total)
                    elif step == "forward":
                        kernel.forward(analysis.struct, self._factors[k], b, float(weights[k]), x)
                    elif step == "backward":
                        kernel.backward(analysis.struct, self._factors[k], x, total)
                    else:
                        kernel.write(
                            analysis.struct, total, float(kept), block.ravel()[first:], *shape
                        )

            steps = [("read", 0)]
            for k in weights:
                steps.append(("forward", k))
                if self._complements:
                    in_threads(partial(run, steps), range(len(firsts)))
                    columns = np.hstack(list(rows := work[:, 1, analysis.free :]))
                    columns[:, :count] = self._complements[k].solve(columns[:, :count])
                    rows[:], steps = np.hsplit(columns, len(rows)), []
                steps.append(("backward", k))
            in_threads(partial(run, [*steps, ("write", 0)]), range(len(firsts)))

    def _complement_systems(self, matrices: Sequence[Shifted]) -> list[LinearSystem]:
        analysis, matrix, kept = self._analysis, self._analysis.matrix, self._analysis.kept
        first, total = offset_of(self._comm, len(kept)), self._comm.allreduce(len(kept))
        numbers = np.zeros(matrix.size, dtype=np.int64)
        numbers[kept] = first + np.arange(len(kept))
        numbers = matrix.with_ghosts(numbers)
        links = np.flatnonzero(matrix.csr.indices >= matrix.size)
        rows, columns, places = analysis.complement()
        mirrored = rows != columns
        coordinates = (
            np.r_[rows, columns[mirrored], numbers[matrix.entry_rows[links]] - first],
            np.r_[first + columns, first + rows[mirrored], numbers[matrix.csr.indices[links]]],
        )
        systems = []
        for factor, (a, b, shift) in zip(self._factors, matrices, strict=True):
            inner, outer = factor[places], a[links] + (0 if b is None else shift * b[links])
            entries = np.r_[inner, inner[mirrored], outer]
            complement = sparse.csr_array((entries, coordinates), (len(kept), total))
            complement.eliminate_zeros()
            distributed = to_petsc(self._comm, complement)
            systems.append(LinearSystem(distributed, direct_options(2), {}, None))
        return systems
