"""A rank's rows of a distributed symmetric matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from ..parallel import Halo, offset_of
from ..runtime.native import Kernel, load_kernel
from ..runtime.teams import in_stretches
from ..support.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class SymmetricRows:
    """Rows for the owned dofs. Columns are the owned dofs and then the ghosts of `column_map`.

    The pattern is sorted and symmetric, and holds the diagonal, even where entries are zero.
    """

    comm: MPI.Intracomm
    csr: sparse.csr_array
    column_map: Halo

    @property
    def size(self) -> int:
        return self.csr.shape[0]

    @cached_property
    def entry_rows(self) -> NDArray[np.int32]:
        """The row of each stored entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.csr.indptr))

    @property
    def pattern(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The rows' starts and the columns, as the kernels take them."""
        starts, columns = self.csr.indptr, self.csr.indices
        return starts.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)

    def interface_rows(self) -> NDArray[np.int32]:
        """The rows that read ghosts. By symmetry, they are also those that other ranks read."""
        if self.csr.shape[1] == self.size:
            return np.empty(0, dtype=np.int32)
        return np.unique(self.entry_rows[self.csr.indices >= self.size])

    def with_ghosts(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values at the owned dofs, followed by those at the ghosts. Collective."""
        if self.comm.size == 1:
            return values
        extended = np.empty((self.csr.shape[1], *values.shape[1:]), values.dtype)
        extended[: self.size], extended[self.size :] = values, self.column_map.ghost_rows(values)
        return extended

    def __matmul__(self, block: Floats) -> Floats:
        return self.csr @ self.with_ghosts(block)

    def with_entries(self, entries: Floats) -> "SymmetricRows":
        """A matrix that shares this one's pattern."""
        csr = sparse.csr_array((entries, self.csr.indices, self.csr.indptr), shape=self.csr.shape)
        return replace(self, csr=csr)

    def diagonal(self) -> Floats:
        return self.csr.diagonal()

    def plus_diagonal(self, diagonal: Floats | float) -> "SymmetricRows":
        entries = np.empty(self.csr.nnz)
        self._pass("plus_diagonal", np.broadcast_to(diagonal, self.size), entries)
        return self.with_entries(entries)

    def scaled(self, factors: Floats) -> "SymmetricRows":
        """D A D for the diagonal D of `factors`. Collective."""
        self._pass("scale", self.with_ghosts(factors), entries := np.empty(self.csr.nnz))
        return self.with_entries(entries)

    def magnitudes_times(self, x: Floats, image: Floats, divisor: float) -> float:
        """Write abs(A) x / divisor into `image`, and return max (abs(A) x)ᵢ / xᵢ. Collective."""
        bits = self._pass("magnitudes", self.with_ghosts(x), image, divisor)
        return self.comm.allreduce(float(np.int64(max(bits)).view(float)), op=MPI.MAX)

    def _pass(self, name: str, vector: Floats, *others: Any) -> list[int]:
        """Run a function of rows.c over all rows, and return its result from each thread."""
        given = (*self.pattern, self.csr.data, np.ascontiguousarray(vector, dtype=float), *others)
        work = partial(getattr(_kernel(), name), *given)
        return in_stretches(work, self.size, 2e-9 * self.csr.nnz)

    def with_global_columns(self) -> sparse.csr_array:
        first, _ = self.column_map.local_range
        numbers = np.concatenate([first + np.arange(self.size), self.column_map.ghosts])
        arrays = (self.csr.data, numbers[self.csr.indices], self.csr.indptr)
        # Sorted into a copy, or SciPy might later sort the entries that this matrix shares.
        return sparse.csr_array(arrays, (self.size, self.column_map.size_global)).sorted_indices()

    def times(self, factor: float) -> "SymmetricRows":
        return self.with_entries(factor * self.csr.data)

    def plus(self, other: "SymmetricRows", factor: float = 1.0) -> "SymmetricRows":
        """The sum with a multiple of a matrix that has the same pattern."""
        return self.with_entries(self.csr.data + factor * other.csr.data)

    def submap(self, rows: NDArray[Any], ghosts: NDArray[Any]) -> Halo:
        """The halo of some rows and ghost columns. Each ghost's owner must keep it. Collective."""
        numbers = np.full(self.size, -1, dtype=np.int64)
        numbers[rows] = offset_of(self.comm, len(rows)) + np.arange(len(rows))
        return Halo(self.comm, len(rows), self.with_ghosts(numbers)[ghosts])

    def restriction(self, kept: Mask) -> Callable[["SymmetricRows"], "SymmetricRows"]:
        """A function that cuts any matrix of this pattern down to the `kept` rows and columns.

        This method is collective, but the function is not.
        """
        is_column_kept = self.with_ghosts(kept.astype(np.int32)) > 0
        rows, columns = np.flatnonzero(kept), np.flatnonzero(is_column_kept)
        column_map = self.submap(rows, columns[len(rows) :])
        stays = kept[self.entry_rows] & is_column_kept[self.csr.indices]
        indices = (np.cumsum(is_column_kept) - 1).astype(np.int32)[self.csr.indices[stays]]
        lengths = np.bincount(self.entry_rows[stays], minlength=self.size)[rows]
        starts = np.r_[0, np.cumsum(lengths)].astype(np.int32)

        def restrict(matrix: SymmetricRows) -> SymmetricRows:
            arrays = (matrix.csr.data[stays], indices, starts)
            csr = sparse.csr_array(arrays, shape=(len(rows), len(columns)))
            return SymmetricRows(matrix.comm, csr, column_map)

        return restrict


def summation(
    rows: Indices, columns: Indices, shape: tuple[int, int]
) -> Callable[[Floats], sparse.csr_array]:
    """A function that adds up entries at these places, in matrices of one sorted pattern."""
    keys, slots = np.unique(rows.astype(np.int64, copy=False) << 32 | columns, return_inverse=True)
    indices = (keys & 0xFFFFFFFF).astype(np.int32)
    starts = np.searchsorted(keys >> 32, np.arange(shape[0] + 1)).astype(np.int32)

    def add_up(entries: Floats) -> sparse.csr_array:
        totals = np.bincount(slots, entries, len(indices)).astype(float)
        return sparse.csr_array((totals, indices, starts), shape)

    return add_up


@cache
def _kernel() -> Kernel:
    return load_kernel(MPI.COMM_SELF, "linalg/rows.c")
