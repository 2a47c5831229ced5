"""Sends rows of arrays to other ranks, and brings their answers back in the rows' order."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..support.arrays import Indices
from .pieces import by_rank, is_one_piece, transfer


class Memory:
    """Provides the arrays that receive moved rows. This one allocates; a subclass may reuse."""

    def empty(self, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
        return np.empty(shape, dtype)

    def take(self, rows: NDArray[Any], index: Indices) -> NDArray[Any]:
        return rows.take(index, axis=0)


FRESH = Memory()


class Exchange:
    """Moves rows that are grouped by destination, `counts[r]` of them to rank r.

    They arrive in the order of their senders' ranks, and each sender's in its own order.
    """

    def __init__(self, comm: MPI.Intracomm, counts: Indices) -> None:
        self._comm, self.sent = comm, counts
        self.received = np.array(comm.alltoall(counts.tolist()))
        self._most_rows = comm.allreduce(int(max(counts.sum(), self.received.sum())), op=MPI.MAX)

    def forward(self, rows: NDArray[Any], memory: Memory = FRESH) -> NDArray[Any]:
        return self._moved(rows, self.sent, self.received, memory)

    def back(self, answers: NDArray[Any], memory: Memory = FRESH) -> NDArray[Any]:
        return self._moved(answers, self.received, self.sent, memory)

    def _moved(
        self, rows: NDArray[Any], sent: Indices, received: Indices, memory: Memory
    ) -> NDArray[Any]:
        if self._comm.size == 1:
            return rows
        width = math.prod(rows.shape[1:])
        result = memory.empty((int(received.sum()), *rows.shape[1:]), rows.dtype)
        rows = np.ascontiguousarray(rows)
        if is_one_piece(self._most_rows * width * rows.itemsize):
            self._comm.Alltoallv([rows, sent * width], [result, received * width])
        else:
            transfer(self._comm, by_rank(rows, sent), by_rank(result, received))
        return result


class Routing(Exchange):
    """An exchange in which row i goes to the rank `destinations[i]`, in any order of ranks."""

    def __init__(self, comm: MPI.Intracomm, destinations: NDArray[np.integer]) -> None:
        super().__init__(comm, np.bincount(destinations, minlength=comm.size))
        # NumPy sorts integers of one or two bytes in linear time.
        self._order = np.argsort(destinations.astype(np.min_scalar_type(comm.size)), kind="stable")

    def forward(self, rows: NDArray[Any], memory: Memory = FRESH) -> NDArray[Any]:
        return super().forward(memory.take(rows, self._order), memory)

    def back(self, answers: NDArray[Any], memory: Memory = FRESH) -> NDArray[Any]:
        grouped = super().back(answers, memory)
        rows = memory.empty(grouped.shape, grouped.dtype)
        rows[self._order] = grouped
        return rows


class Lookup(Exchange):
    """Fetches rows of a distributed array, of which each rank holds `held` consecutive rows.

    `wanted` are the global numbers of the rows that this rank needs. `rows` are those numbers
    sorted and without repeats, so that `rows[places]` equals `wanted`. `asked` are the local
    numbers of the rows that the ranks need from this one, rank after rank.
    """

    def __init__(self, comm: MPI.Intracomm, held: int, wanted: Indices) -> None:
        self.bounds = bounds = np.cumsum([0, *comm.allgather(held)])
        self.rows, self.places = distinct(wanted)
        super().__init__(comm, np.diff(np.searchsorted(self.rows, bounds)))
        self.asked = self.forward(self.rows) - bounds[comm.rank]

    def fetch(self, own_slice: NDArray[Any]) -> NDArray[Any]:
        return self.back(own_slice.take(self.asked, axis=0))


def fetched(comm: MPI.Intracomm, own_slice: NDArray[Any], wanted: Indices) -> NDArray[Any]:
    """The rows with the global numbers `wanted`, of an array of which each rank has a slice."""
    lookup = Lookup(comm, len(own_slice), wanted)
    return lookup.fetch(own_slice).take(lookup.places, axis=0)


def distinct(numbers: Indices) -> tuple[Indices, NDArray[np.integer]]:
    """Like `np.unique` with `return_inverse`. Dense numbers use a table instead of a sort."""
    span = int(numbers.max(initial=-1)) + 1
    if span > 4 * numbers.size:
        values, places = np.unique(numbers, return_inverse=True)
        return values, places.reshape(numbers.shape)
    is_present = np.zeros(span, dtype=bool)
    is_present[numbers] = True
    values = np.flatnonzero(is_present)
    if len(values) == span:
        return values, numbers
    table = np.empty(span, dtype=np.int32)
    table[values] = np.arange(len(values), dtype=np.int32)
    return values, table[numbers]
