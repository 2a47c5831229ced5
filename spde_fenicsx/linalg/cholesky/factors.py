"""Direct solves for several shifts of a pencil. One pass over the factor serves eight shifts.

Each rank eliminates its inner rows with cholesky.c. It keeps the rows that touch other ranks, and
those with very many entries. Their Schur complement is a small distributed system for MUMPS.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...errors import SolverError, naming
from ...parallel import offset_of, raise_together
from ...runtime.native import aligned_zeros, load_kernel, struct_pointer
from ...support import limits
from ...support.arrays import Floats
from ..banding import interface_rows
from ..pencil import Pencil
from ..petsc.ksp import LinearSystem, direct_options, to_petsc
from ..rows import SymmetricRows

LANES = COLUMNS = 8


class Analysis:
    """The elimination order and the supernodes of one rank's rows.

    The `kept` rows, which are not eliminated, come last and in ascending order.
    """

    def __init__(self, matrix: SymmetricRows) -> None:
        self.matrix, count, csr = matrix, matrix.size, matrix.csr
        kernel = load_kernel(matrix.comm, "linalg/cholesky/ordering.c")
        self.pattern = [x.astype(np.int32, copy=False) for x in (csr.indptr, csr.indices)]
        is_kept = np.diff(csr.indptr) > 100 + 10 * math.sqrt(count)
        is_kept[interface_rows(matrix)] = True
        self.kept = np.flatnonzero(is_kept)
        self.free = free = count - len(self.kept)

        with raise_together(matrix.comm):
            order, position, first = np.empty((3, count + 1), dtype=np.int32)
            work, row_start = np.empty(14 * count + 1, np.int32), np.empty(count + 1, np.int64)
            room = 4 * csr.nnz + 8 * count
            _with_room(
                room, lambda *x: kernel.order(count, *self.pattern, is_kept, work, *x, order)
            )
            kernel.postorder(count, free, *self.pattern, order, position, work)
            given = (count, free, *self.pattern, order, position, work, first, row_start)
            supernodes, rows = _with_room(room, lambda *x: kernel.supernodes(*given, *x))
            self._first, self._row_start = first[: supernodes + 1], row_start[: supernodes + 1]
            self._rows = rows[: row_start[supernodes]].copy()
            sizes = np.diff(self._first) * np.diff(self._row_start)
            self._entry_start = np.r_[0, np.cumsum(sizes)].astype(np.int64)
        self.entries = int(self._entry_start[-1])
        self._eliminated = int(np.searchsorted(self._first, free))
        self._arrays = (order, position, first, self._rows, row_start, self._entry_start)
        self.struct = struct_pointer(count, supernodes, self._eliminated, *self._arrays)
        self.any_kept: bool = matrix.comm.allreduce(len(self.kept)) > 0

    def complement(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The entries of the Schur complement's lower triangle.

        The results are their rows and columns among the kept rows, and their places in the factor.
        """
        parts = [np.empty((3, 0), dtype=np.int64)]
        for s in range(self._eliminated, len(self._first) - 1):
            rows = self._rows[self._row_start[s] : self._row_start[s + 1]] - self.free
            width = self._first[s + 1] - self._first[s]
            i, j = np.tril_indices(len(rows), m=width)
            parts.append(np.array([rows[i], rows[j], self._entry_start[s] + i * width + j]))
        rows, columns, places = np.hstack(parts)
        return rows, columns, places


def _with_room(
    room: int, attempt: Callable[[NDArray[np.int32], int], int]
) -> tuple[int, NDArray[np.int32]]:
    while room < 2**31:
        if (result := attempt(pool := np.empty(room, dtype=np.int32), room)) >= 0:
            return result, pool
        room *= 2
    raise SolverError(
        *naming("The factor is too large for one rank. Use more, or `method='chebyshev'`.")
    )


class Factors:
    """The Cholesky factors of operator + shift · mass, for one shift or for up to `LANES`."""

    def __init__(self, pencil: Pencil, analysis: Analysis, shifts: Floats) -> None:
        self._analysis, self._comm = analysis, pencil.comm
        self._lanes = lanes = 1 if len(shifts) == 1 else LANES
        self._kernel = load_kernel(self._comm, "linalg/cholesky/cholesky.c", LANES=lanes)
        with raise_together(self._comm):
            cure = naming("Use `method='chebyshev'` or Rational(solver='cg'), or more machines")
            limits.require_memory(8.0 * lanes * analysis.entries, "A direct solver", *cure)
            self._factor = aligned_zeros(lanes * analysis.entries)
            mass = pencil.mass.csr.data if pencil.mass else None
            matrices = (*analysis.pattern, pencil.operator.csr.data, mass, self._in_lanes(shifts))
            work = np.empty(5 * analysis.matrix.size, dtype=np.int32)
            if not self._kernel.factorise(analysis.struct, *matrices, self._factor, work):
                raise SolverError(
                    "The operator is singular to rounding. Use a shorter range or a more even mesh."
                )
        self._complements = self._complement_systems(pencil, shifts) if analysis.any_kept else []

    def add_solutions(self, right: Floats, weights: Floats, total: Floats, work: Floats) -> None:
        """Add Σ weights · solutions to `total`, for up to `COLUMNS` contiguous columns.

        `work` is aligned, with room for as many lanes and columns of each row.
        """
        analysis, (size, given) = self._analysis, right.shape
        shared = (analysis.struct, self._factor)
        shape = (size, 1 if given == 1 else COLUMNS, self._lanes)
        self._kernel.forward(*shared, right, given, work)
        kept = work[: math.prod(shape)].reshape(shape)[analysis.free :, :given]
        for lane, system in enumerate(self._complements):
            kept[:, :, lane] = system.solve(kept[:, :, lane])
        self._kernel.backward(*shared, self._in_lanes(weights), total, given, work)

    def _in_lanes(self, values: Floats) -> Floats:
        lanes = aligned_zeros(self._lanes)
        lanes[: len(values)] = values
        return lanes

    def _complement_systems(self, pencil: Pencil, shifts: Floats) -> list[LinearSystem]:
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
        for lane, shift in enumerate(shifts):
            inner = self._factor[self._lanes * places + lane]
            mass = pencil.mass.csr.data[links] if pencil.mass else 0
            outer = matrix.csr.data[links] + shift * mass
            entries = np.r_[inner, inner[mirrored], outer]
            complement = sparse.csr_array((entries, coordinates), (len(kept), total))
            complement.eliminate_zeros()
            distributed = to_petsc(self._comm, complement)
            systems.append(LinearSystem(distributed, direct_options(2), {}, None))
        return systems
