"""The order in which a rank eliminates its rows, and the pattern of its factor."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import SolverError, naming
from ...parallel import raise_together
from ...runtime.native import load_kernel, struct_pointer
from ...runtime.teams import team_size
from ..rows import SymmetricRows

# Where this share of a large mesh's nodes have six neighbours, as mesh generators make them,
# a dissection halves the work of the minimum degree order. On scans it is several times worse.
_REGULAR_SHARE = 0.75
_LEAST_DISSECTED = 20_000

# Threads share the factorisation by subtrees of at most this part of the rows.
_SUBTREES = 128

# The solves prefetch this many rows ahead, so the list of rows is padded by as many.
_ROWS_AHEAD = 32


class Analysis:
    """The elimination order and the supernodes of one rank's rows.

    The `kept` rows are not eliminated, because they touch other ranks or have very many entries.
    They come last, in ascending order. `free` is the number of the other rows.
    """

    def __init__(self, matrix: SymmetricRows) -> None:
        self.matrix, count, csr = matrix, matrix.size, matrix.csr
        kernel, dissection, self.kernel = (
            load_kernel(matrix.comm, f"linalg/cholesky/{name}.c")
            for name in ("ordering", "dissection", "factorise")
        )
        self.pattern = matrix.pattern
        lengths = np.diff(csr.indptr)
        is_kept = lengths > 100 + 10 * math.sqrt(count)
        is_kept[matrix.interface_rows()] = True
        self.kept = np.flatnonzero(is_kept)
        self.free = free = count - len(self.kept)

        with raise_together(matrix.comm):
            order, position, first = np.empty((3, count + 1), dtype=np.int32)
            work, row_start = np.empty(14 * count + 1, np.int32), np.empty(count + 1, np.int64)
            room, is_first = 4 * csr.nnz + 8 * count, np.ones(count, dtype=bool)
            if free >= _LEAST_DISSECTED and (lengths == 7).sum() > _REGULAR_SHARE * count:
                work[: 11 * count], is_first[:free] = 0, False
                items = work[count : count + 10 * free].reshape(2, free, 5)
                items[0, :, 0] = np.flatnonzero(~is_kept)
                graph = struct_pointer(count, *self.pattern, *items, work, is_first)
                dissection.dissect(graph, free, team_size(3e-7 * free))
                order[:count] = np.r_[items[0, :, 0], self.kept]
                position[order[:count]] = np.arange(count)
            else:
                given = (count, *self.pattern, is_kept, work)
                _with_room(room, lambda *x: kernel.order(*given, *x, order))
                kernel.postorder(count, free, *self.pattern, order, position, is_first, work)
            ordered = (count, free, *self.pattern, order, position, is_first)
            arrays = (work, first, row_start)
            supernodes, rows = _with_room(room, lambda *x: kernel.supernodes(*ordered, *arrays, *x))
            self._first, self._row_start = first[: supernodes + 1], row_start[: supernodes + 1]
            self._rows = np.pad(rows[: row_start[supernodes]], (0, _ROWS_AHEAD))
            sizes = np.diff(self._first) * np.diff(self._row_start)
            self._entry_start = np.r_[0, np.cumsum(sizes)].astype(np.int64)
            self.supernodes, self.entries = supernodes, int(self._entry_start[-1])
            self._eliminated = int(np.searchsorted(self._first, free))
            self._arrays = (order, position, first, self._rows, row_start, self._entry_start)
            self.struct = struct_pointer(count, supernodes, self._eliminated, *self._arrays)

            pairs = (np.empty((size, 2), np.int32) for size in (len(self._rows), supernodes))
            self._lists = (np.zeros(supernodes + 2, dtype=np.int64), *pairs)
            draft = struct_pointer(0, *self._lists)
            tasks = self.kernel.schedule(self.struct, draft, count // _SUBTREES, work)
            self.schedule = struct_pointer(tasks, *self._lists)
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
            parts.append(np.array([rows[i], rows[j], self._entry_start[s] + j * len(rows) + i]))
        rows, columns, places = np.hstack(parts)
        return rows, columns, places


def _with_room(
    room: int, attempt: Callable[[NDArray[np.int32], int], int]
) -> tuple[int, NDArray[np.int32]]:
    """Call `attempt(pool, room)` with ever larger pools, until it no longer returns -1."""
    while room < 2**31:
        if (result := attempt(pool := np.empty(room, dtype=np.int32), room)) >= 0:
            return result, pool
        room *= 2
    raise SolverError(
        *naming("The factor is too large for one rank. Use more, or `method='chebyshev'`.")
    )
