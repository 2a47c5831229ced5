"""A matrix in the layout of recurrence.c, with the exchange of its halo."""

from functools import partial

import numpy as np

from ...parallel import Halo, offset_of
from ...runtime.native import aligned_zeros, load_kernel, struct_pointer
from ...runtime.teams import in_stretches, stretches
from ...support.arrays import Floats, Indices
from ..rows import SymmetricRows
from .banding import CHUNK, band_of


class SlicedMatrix:
    """The matrix scale · A + shift · I, stored in chunks of rows.

    A vector for it holds each owned row at its `position`, with padding, and then the ghosts.
    """

    def __init__(self, matrix: SymmetricRows, scale: float, shift: float) -> None:
        self.comm, self.size, csr = matrix.comm, matrix.size, matrix.csr
        kernel = load_kernel(self.comm, "linalg/chebyshev/layout.c")
        source, seconds = (*matrix.pattern, csr.data), 2e-9 * csr.nnz
        lengths = np.zeros(
            self.size + 1, dtype=np.int32
        )  # the last entry is for row -1, the padding
        in_stretches(partial(kernel.lengths, *source, lengths), self.size, seconds)
        self.rows, self.lines = band_of(matrix, lengths[:-1], kernel)
        self.padded_size, self.chunks = len(self.rows), len(self.rows) // CHUNK

        columns = csr.indices if self.comm.size > 1 else csr.indices[:0]
        ghosts = np.unique(columns[columns >= self.size])
        self.vector_size = self.padded_size + len(ghosts)
        position = np.zeros(csr.shape[1] + 1, dtype=np.int32)
        position[self.rows] = np.arange(self.padded_size, dtype=np.int32)
        position[ghosts] = self.padded_size + np.arange(len(ghosts))
        self.position = position[: self.size]

        slots = np.maximum.reduce([*lengths[self.rows].reshape(-1, CHUNK).T])
        first_slot = np.concatenate([[0], np.cumsum(slots)]).astype(np.int64)
        columns = np.empty(CHUNK * first_slot[-1], dtype=np.int32)
        entries, diagonal = aligned_zeros(len(columns)), aligned_zeros(self.padded_size)
        last_columns, is_run = np.empty(self.chunks, np.int32), np.empty(self.chunks, bool)
        given = (*source, self.rows, position, float(scale), float(shift), first_slot)
        pack = partial(kernel.pack, *given, columns, entries, diagonal, last_columns, is_run)
        in_stretches(pack, self.chunks, 3 * seconds)

        reach = np.maximum.accumulate(last_columns // CHUNK)
        ready = np.searchsorted(reach, np.arange(self.chunks + 1)).astype(np.int64)
        lead = np.minimum(reach + 1, self.chunks) - np.arange(self.chunks)
        self.band_rows = CHUNK * float(np.sort(lead)[3 * self.chunks // 4]) if self.chunks else 0.0
        self.bytes_per_row = 8 + 12 * len(columns) / max(self.size, 1)

        self._reach, self._ready = reach, ready
        self._arrays = (first_slot, columns, entries, diagonal, ready, is_run)
        self.struct = struct_pointer(self.chunks, *self._arrays)
        self._halo = None
        if self.comm.size > 1:
            first = offset_of(self.comm, self.padded_size)
            numbers = matrix.with_ghosts(first + self.position.astype(np.int64))
            self._halo = Halo(self.comm, self.padded_size, numbers[ghosts])

    def trapezoids(self, depth: int, threads: int) -> Indices:
        """For each thread and each of `depth` steps, the chunks (begin, end) that it can do alone.

        At each step both ends move inwards by the bandwidth, since the rows beyond need another
        thread's results. If that would leave a thread with nothing, fewer threads are used.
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
