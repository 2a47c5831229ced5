"""Applies a Chebyshev polynomial of a matrix through the compiled kernel."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from mpi4py import MPI

from ...approximation.chebyshev import PolynomialPower
from ...runtime.native import Kernel, Kernels, core_cache_bytes, struct_pointer
from ...runtime.scratch import Scratch
from ...runtime.teams import in_step, in_stretches, team_size
from ...support.arrays import Floats, Indices
from ..reporting import Report, ignore
from ..rows import SymmetricRows
from .banding import CHUNK, is_volume
from .sliced import SlicedMatrix

BLOCK_SIZE = 8

_RECURRENCE = "linalg/chebyshev/recurrence.c"

# The depth is the number of steps of the recurrence that one sweep over the rows takes.
_MAX_DEPTH = 24
_SMALL_DEPTH = 96  # for a matrix that fits in the cache, where the calls take most of the time

# A volume is swept in strips. These are their depth, and about the bytes of cache that they take.
_STRIP_DEPTH, _STRIP_BYTES = 4, 2.5e6

# A sweep advances by this many chunks at a time, divided by the number of vectors.
_STRIDE_CHUNKS = 96


def block_size(entries: int, rows: int) -> int:
    """The number of vectors that share one pass over the matrix.

    It is larger for a volume mesh, whose rows have more entries to share.
    """
    return 2 * BLOCK_SIZE if is_volume(entries, rows) else BLOCK_SIZE


class PolynomialSolver:
    """p(A)^repeats for a matrix A whose spectrum lies in [1, condition]."""

    def __init__(self, matrix: SymmetricRows, condition: float, power: PolynomialPower) -> None:
        self._source: SymmetricRows = matrix
        entries = matrix.comm.allreduce(int(matrix.csr.nnz))
        self.block_size = block_size(entries, matrix.column_map.size_global)
        self._condition = condition
        self._repeats = power.repeats
        # The kernel adds three terms at a time.
        self._coefficients = np.pad(power.coefficients, (0, -len(power.coefficients) % 3))
        self._kernels = Kernels(matrix.comm, _RECURRENCE)
        self._sweeps: dict[int, Indices] = {}
        self._scratch = Scratch(matrix.comm)
        self._matrix: SlicedMatrix | None = None

    def apply(self, block: Floats, report: Report = ignore, keeps_block: bool = False) -> Floats:
        """The product with the columns of `block`, which it overwrites unless `keeps_block`."""
        block = np.ascontiguousarray(block, dtype=float)
        result, count = np.empty_like(block) if keeps_block else block, block.shape[1]
        firsts = range(0, count, self.block_size)
        for first in firsts:
            columns = block.ravel()[first:], result.ravel()[first:]
            given = min(count - first, self.block_size)
            self._apply_to(*columns, count, given, lambda share: report(share / len(firsts)))
        return result

    def _apply_to(
        self, block: Floats, result: Floats, stride: int, count: int, report: Report
    ) -> None:
        """Apply the polynomial to `count` columns of a flat array whose rows are `stride` apart."""
        width = 1 << (count - 1).bit_length()
        kernel = self._kernels[width]
        if self._matrix is None:
            span = self._condition - 1
            self._matrix = SlicedMatrix(self._source, 2 / span, -1 - 2 / span)
        matrix = self._matrix

        # The three arrays are staggered: whole pages apart, they would evict each other from cache.
        size = matrix.vector_size * width
        with self._scratch.borrowed(3 * (512 * -(-size // 512) + 160)) as memory:
            even, odd, total = memory.reshape(3, -1)[:, :size].reshape(3, matrix.vector_size, width)
            seconds = 2e-9 * size
            read = partial(kernel.read, matrix.rows, block, stride, count, even)
            in_stretches(read, matrix.padded_size, seconds)
            for repeat in range(self._repeats):
                if repeat > 0:
                    even, total = total, even
                self._sum_series(matrix, kernel, (even, odd), total, report)
            write = partial(kernel.write, matrix.position, total, result, stride, count)
            in_stretches(write, matrix.size, seconds)

    def _sum_series(
        self,
        matrix: SlicedMatrix,
        kernel: Kernel,
        terms: tuple[Floats, Floats],
        total: Floats,
        report: Report,
    ) -> None:
        """Write p(A) times `terms[0]` into `total`. Both terms are overwritten."""
        steps = len(self._coefficients) - 1
        width = total.shape[1]
        ends = self._trapezoids(matrix, width)
        depth, stride = ends.shape[1], _STRIDE_CHUNKS // width
        state = (matrix.struct, *terms, total, self._coefficients)

        def sweep(first: int, count: int, thread: int) -> None:
            if matrix.lines is None:
                begins, stop = ends[thread, :, 0].copy(), int(ends[thread, 0, 1])
                kernel.sweep(*state, first, count, stride, begins, stop)
            else:
                (planes, lines), strip = matrix.lines.shape, _strip(matrix, matrix.lines, width)
                table = struct_pointer(matrix.lines, planes, lines - 1)
                kernel.sweep_strips(*state, first, count, strip, ends[thread], table)

        def work(thread: int) -> Iterator[None]:
            for first in range(1, steps + 1, depth):
                count = min(depth, steps + 1 - first)
                if thread == 0:
                    matrix.update_ghosts(terms[(first - 1) % 2])
                yield
                sweep(first, count, thread)
                # The rows between the threads' stretches and near other ranks catch up.
                for late in range(1, count if len(ends) > 1 or matrix.comm.size > 1 else 0):
                    yield
                    if thread == 0:
                        matrix.update_ghosts(terms[(first + late - 1) % 2])
                        kernel.step(*state, first + late, ends[-1, late, 1], matrix.chunks)
                    # Each thread takes the nearer half of the gap on either side.
                    if thread + 1 < len(ends):
                        low, high = ends[thread, late, 1], ends[thread + 1, late, 0]
                        kernel.step(*state, first + late, low, (low + high) // 2)
                    if thread > 0:
                        low, high = ends[thread - 1, late, 1], ends[thread, late, 0]
                        kernel.step(*state, first + late, (low + high) // 2, high)
                yield
                if thread == 0:
                    report(count / (steps * self._repeats))

        in_step(work, len(ends))

    def _trapezoids(self, matrix: SlicedMatrix, width: int) -> Indices:
        if width not in self._sweeps:
            depth = _sweep_depth(matrix, width)
            threads = team_size(1e-9 * depth * matrix.size * (1 + width))
            self._sweeps[width] = matrix.trapezoids(depth, threads)
        return self._sweeps[width]


def _sweep_depth(matrix: SlicedMatrix, width: int) -> int:
    """How many steps one pass over the matrix makes: as many as stay in or near a core's cache."""
    if matrix.comm.size == 1 and matrix.size * width < 5000:
        return _SMALL_DEPTH
    band_bytes = matrix.band_rows * (matrix.bytes_per_row + 3 * 8 * width)
    depth = min(max(int(2 * core_cache_bytes() / max(band_bytes, 1)), 3), _MAX_DEPTH)
    depth = depth if matrix.lines is None else _STRIP_DEPTH
    return matrix.comm.allreduce(depth, op=MPI.MIN)


def _strip(matrix: SlicedMatrix, lines: Indices, width: int) -> int:
    """How many lines of a volume's planes are swept together."""
    chunks = np.diff(lines)
    line_bytes = CHUNK * (chunks**2).sum() / chunks.sum() * (matrix.bytes_per_row + 3 * 8 * width)
    return max(int(_STRIP_BYTES / (_STRIP_DEPTH + 2) / line_bytes), 2)
