"""A matrix in the layout of recurrence.c, with the exchange of its halo."""

import numpy as np
from numpy.typing import NDArray

from ...parallel import Halo, inverse_permutation
from ...runtime.native import Kernel, aligned_zeros, struct_pointer
from ...runtime.teams import stretches
from ...support.arrays import Floats, Indices
from ..banding import band_order, interface_rows
from ..rows import SymmetricRows

CHUNK = 8

# Sorting by length within so many rows spares most of the padding and barely widens the band.
_SORTING_WINDOW = 64


def _sorted_in_windows(lengths: NDArray[np.integer]) -> Indices:
    padding = (0, -len(lengths) % _SORTING_WINDOW)
    keys = np.pad(np.minimum(lengths, 254), padding, constant_values=255)
    places = np.argsort(keys.astype(np.uint8).reshape(-1, _SORTING_WINDOW), axis=1, kind="stable")
    return (places + _SORTING_WINDOW * np.arange(len(places))[:, None]).ravel()[: len(lengths)]


class SlicedMatrix:
    """The matrix scale · A + shift · I, stored in chunks of rows.

    A vector for it holds the owned rows in `order`, then padding, and then the ghosts.
    """

    def __init__(self, matrix: SymmetricRows, scale: float, shift: float, kernel: Kernel) -> None:
        self.comm, self.size = matrix.comm, matrix.size
        self.chunks = -(-self.size // CHUNK)
        self.padded_size = self.chunks * CHUNK
        csr = matrix.csr
        starts, indices = csr.indptr.astype(np.int32), csr.indices.astype(np.int32, copy=False)

        # Right angles give zeros, which `pack` skips.
        lengths = np.diff(starts) - 1
        zeros = np.flatnonzero(csr.data == 0)
        lengths -= np.bincount(np.searchsorted(starts, zeros, "right") - 1, minlength=self.size)

        interface = interface_rows(matrix)
        order = band_order(matrix, interface)
        self.order = order[_sorted_in_windows(lengths[order])].astype(np.int64)
        self.position = inverse_permutation(self.order)

        ghosts = np.unique(indices[indices >= self.size])
        self.vector_size = self.padded_size + len(ghosts)
        position = np.zeros(csr.shape[1], dtype=np.int32)
        position[: self.size] = self.position
        position[ghosts] = self.padded_size + np.arange(len(ghosts))

        slots = np.maximum.reduceat(lengths[self.order], np.arange(0, self.size, CHUNK))
        first_slot = np.concatenate([[0], np.cumsum(slots)]).astype(np.int64)
        # Padding has weight zero and reads the chunk's own first row, which is in cache.
        columns = np.repeat(CHUNK * np.arange(self.chunks, dtype=np.int32), CHUNK * slots)
        entries, diagonal = aligned_zeros(len(columns)), aligned_zeros(self.padded_size)
        last_columns = np.zeros(self.chunks, dtype=np.int32)
        source = (self.size, starts, indices, csr.data, position)
        kernel.pack(*source, scale, first_slot, columns, entries, diagonal, last_columns)
        diagonal += shift

        reach = np.maximum.accumulate(last_columns // CHUNK)
        ready = np.searchsorted(reach, np.arange(self.chunks + 1)).astype(np.int64)
        lead = np.minimum(reach + 1, self.chunks) - np.arange(self.chunks)
        self.band_rows = CHUNK * float(np.quantile(lead, 0.75)) if self.chunks else 0.0
        self.bytes_per_row = 8 + 12 * len(columns) / max(self.size, 1)

        self._reach, self._ready = reach, ready
        self._arrays = (first_slot, columns, entries, diagonal, ready)
        self.struct = struct_pointer(self.chunks, *self._arrays)
        self._halo = None
        if self.comm.size > 1:
            numbers = matrix.with_ghosts(matrix.column_map.local_range[0] + self.position)
            self._halo = Halo(self.comm, self.size, numbers[ghosts])

    def trapezoids(self, depth: int, threads: int) -> Indices:
        """For each thread and each of `depth` steps, the chunks (begin, end) that it can do alone.

        Both ends draw in by a band at each step. If too little would be left, fewer threads do.
        """
        ends = np.empty((threads, depth, 2), dtype=np.int64)
        ends[:, 0], beyond = stretches(self.chunks, threads), np.r_[0, self._reach + 1]
        for step in range(1, depth):
            ends[:, step, 0] = beyond[ends[:, step - 1, 0]].clip(max=self.chunks)
            ends[:, step, 1] = self._ready[ends[:, step - 1, 1]]
        if threads > 1 and (ends[..., 0] >= ends[..., 1]).any():
            return self.trapezoids(depth, 2 * threads // 3)
        return ends

    def update_ghosts(self, vectors: Floats) -> None:
        """Fetch the other ranks' rows of `vectors`, which is (vector_size, width). Collective."""
        if self._halo is not None:
            vectors[self.padded_size :] = self._halo.ghost_rows(vectors)
