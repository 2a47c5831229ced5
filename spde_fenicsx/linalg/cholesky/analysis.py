"""The order in which a rank eliminates its rows, and the pattern of its factor."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import SolverError, naming
from ...parallel import raise_together
from ...runtime.native import load_kernel, struct_pointer
from ..banding import interface_rows
from ..rows import SymmetricRows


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
            parts.append(np.array([rows[i], rows[j], self._entry_start[s] + j * len(rows) + i]))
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
