"""Direct solves with several matrices of one pattern, such as the shifts of a pencil.

Each rank eliminates its inner rows with factorise.c and solves.c. It keeps the rows that touch
other ranks, and those with very many entries. Their Schur complement is a small distributed system
for MUMPS. Threads share the supernodes to factorise, and the columns to solve for.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ...errors import SolverError, naming
from ...parallel import offset_of, raise_together
from ...runtime.native import Kernels, struct_pointer
from ...runtime.scratch import Scratch
from ...runtime.teams import in_threads, team_size
from ...support import limits
from ...support.arrays import Floats
from ..petsc.ksp import LinearSystem, direct_options, to_petsc
from ..reporting import Report, ignore
from ..rows import SymmetricRows
from .analysis import Analysis

COLUMNS = 16
SINGULAR = "The operator is singular to rounding. Use a shorter range or a more even mesh."

_SPARE_ENTRIES = 32


class Shifted(NamedTuple):
    """The entries of scale · (A + shift · B), where B is the identity if it is None."""

    a: Floats
    b: Floats | None = None
    shift: float = 0.0
    scale: float = 1.0


# The step (k, weight) replaces x by Aₖ⁻¹ (x + weight · right), where Aₖ is matrix number k.
type Step = tuple[int, float]


def width_for(columns: int) -> int:
    """The number of columns that the kernels work on, to solve for at most `COLUMNS`."""
    return 1 if columns == 1 else max(8, 1 << (columns - 1).bit_length())


class Factors:
    """The Cholesky factors of `matrices`, which have this `pattern`. All methods are collective."""

    def __init__(self, pattern: SymmetricRows, matrices: Sequence[Shifted]) -> None:
        self._analysis = analysis = Analysis(pattern)
        self._comm = comm = pattern.comm
        self._kernels, self._scratch = Kernels(comm, "linalg/cholesky/solves.c"), Scratch(comm)
        with raise_together(comm):
            cure = naming("Use `method='chebyshev'` or Rational(solver='cg'), or more machines")
            entries = len(matrices) * analysis.entries
            limits.require_memory(8.0 * entries, "A direct solver", *cure)
            self._factors = self._factorised(matrices, team_size(1e-8 * entries))
        self._complements = self._complement_systems(matrices) if analysis.any_kept else []
        threads = team_size(1e-9 * COLUMNS * analysis.entries)
        self.block_size: int = COLUMNS * comm.allreduce(threads, op=MPI.MIN)

    def solve(
        self,
        block: Floats,
        right: Floats,
        kept: float,
        steps: Sequence[Step],
        report: Report = ignore,
        meanwhile: Callable[[Floats], object] | None = None,
    ) -> None:
        """Replace `block` by `kept` times itself, plus x after these steps from x = 0.

        Both arrays are contiguous, with at most `block_size` columns, and may be the same.
        `meanwhile(block)` is called after `right` has been read and before x is added. It may
        change the block in place.
        """
        analysis, (size, count) = self._analysis, right.shape
        share = -(-count * COLUMNS // self.block_size)
        width = width_for(max(share, min(count, 2)))
        kernel, firsts = self._kernels[width], range(0, count, width)
        with self._scratch.borrowed(2 * len(firsts) * size * width) as memory:
            work = memory.reshape(len(firsts), 2, size, width)

            def run(passes: list[tuple[str, Step]], part: int) -> None:
                first, (b, x) = firsts[part], work[part]
                shape = (count, min(count - first, width))
                for name, (k, weight) in passes:
                    if name == "read":
                        kernel.read(analysis.struct, right.ravel()[first:], *shape, b, x)
                    elif name == "forward":
                        kernel.forward(analysis.struct, self._factors[k], b, float(weight), x)
                    elif name == "backward":
                        kernel.backward(analysis.struct, self._factors[k], x)
                        if part == 0:  # only the calling thread may report
                            report(1 / len(steps))
                    else:
                        kernel.write(analysis.struct, x, float(kept), block.ravel()[first:], *shape)

            passes = [("read", steps[0])]
            for step in steps:
                passes.append(("forward", step))
                if self._complements:
                    in_threads(partial(run, passes), range(len(firsts)))
                    columns = np.hstack(list(rows := work[:, 1, analysis.free :]))
                    columns[:, :count] = self._complements[step[0]].solve(columns[:, :count])
                    rows[:], passes = np.hsplit(columns, len(rows)), []
                passes.append(("backward", step))
            if meanwhile:
                in_threads(partial(run, passes), range(len(firsts)))
                meanwhile(block)
                passes = []
            in_threads(partial(run, [*passes, ("write", steps[0])]), range(len(firsts)))

    def _factorised(self, matrices: Sequence[Shifted], threads: int) -> list[Floats]:
        analysis, count = self._analysis, len(matrices)
        factors = np.zeros((count, analysis.entries + _SPARE_ENTRIES))
        members: list[object] = []
        for (a, b, shift, scale), factor in zip(matrices, factors, strict=True):
            members += [a, 0 if b is None else b, float(shift), float(scale), factor]
        described = struct_pointer(*members)
        given = (analysis.struct, analysis.schedule, *analysis.pattern, described, count)
        shared = np.zeros(1, dtype=np.intc), np.zeros(analysis.supernodes, dtype=bool)

        def take_part(_: int) -> None:
            work = np.empty(2 * analysis.matrix.size, dtype=np.int32)
            if count and not analysis.kernel.factorise(*given, *shared, work):
                raise SolverError(SINGULAR)

        in_threads(take_part, range(threads))
        return list(factors)

    def _complement_systems(self, matrices: Sequence[Shifted]) -> list[LinearSystem]:
        """For each matrix, the distributed Schur complement on the kept rows of all ranks."""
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
        for factor, (a, b, shift, scale) in zip(self._factors, matrices, strict=True):
            inner = factor[places]
            outer = scale * (a[links] + (0 if b is None else shift * b[links]))
            entries = np.r_[inner, inner[mirrored], outer]
            complement = sparse.csr_array((entries, coordinates), (len(kept), total))
            complement.eliminate_zeros()
            distributed = to_petsc(self._comm, complement)
            systems.append(LinearSystem(distributed, direct_options(2), {}, None))
        return systems
