"""Arrays whose rows are spread over the ranks, mostly in even slices."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..support.arrays import Indices
from .failures import raise_together
from .pieces import by_rank, is_one_piece, pieces, transfer
from .routing import FRESH, Exchange, Memory


def gather_on_root(comm: MPI.Intracomm, rows: NDArray[Any]) -> NDArray[Any]:
    """All ranks' rows, one after another, on rank 0. The other ranks get an empty array."""
    return _gathered(comm, rows, is_for_all=False)


def allgather(comm: MPI.Intracomm, rows: NDArray[Any]) -> NDArray[Any]:
    """All ranks' rows, one after another, on every rank."""
    return _gathered(comm, rows, is_for_all=True)


def _gathered(comm: MPI.Intracomm, rows: NDArray[Any], is_for_all: bool) -> NDArray[Any]:
    counts, width = np.array(comm.allgather(len(rows))), math.prod(rows.shape[1:])
    receives = is_for_all or comm.rank == 0
    with raise_together(comm):
        rows = np.ascontiguousarray(rows)
        whole = np.empty((counts.sum() if receives else 0, *rows.shape[1:]), dtype=rows.dtype)
    if is_one_piece(counts.sum() * width * rows.itemsize):
        (comm.Allgatherv if is_for_all else comm.Gatherv)(rows, [whole, counts * width])
    else:
        sent = [(rank, rows) for rank in range(comm.size if is_for_all else 1)]
        transfer(comm, sent, by_rank(whole, counts) if receives else [])
    return whole


def slice_bounds(total: int, ranks: int) -> Indices:
    """Rank r holds bounds[r]:bounds[r + 1] of `total` items."""
    return np.arange(ranks + 1, dtype=np.int64) * total // ranks


def own_range(comm: MPI.Intracomm, total: int) -> tuple[int, int]:
    """The start and the stop of this rank's slice, if `total` items are shared evenly."""
    bounds = slice_bounds(total, comm.size)
    return int(bounds[comm.rank]), int(bounds[comm.rank + 1])


def offset_of(comm: MPI.Intracomm, count: int) -> int:
    """The sum of `count` over the lower ranks."""
    return int(comm.scan(count)) - count


class Redistribution:
    """Moves rows between a scattered layout and even slices sorted by each row's key.

    Keys lie in range(total). `keys` lists those that this rank gets in `to_slices`.
    """

    def __init__(self, comm: MPI.Intracomm, keys: Indices, total: int) -> None:
        self._comm = comm
        counts = np.array([len(keys)])
        if comm.size > 1:
            destinations = np.searchsorted(slice_bounds(total, comm.size), keys, side="right") - 1
            counts = np.bincount(destinations, minlength=comm.size)
            self._by_destination = np.argsort(destinations, kind="stable")
            self._from_destination = inverse_permutation(self._by_destination)
            keys = keys[self._by_destination]
        self._exchange = Exchange(comm, counts)
        arrived = self._exchange.forward(keys)
        if (arrived[1:] > arrived[:-1]).all():
            self._by_key = self._from_key = np.arange(len(arrived))
            self.keys = arrived
        else:
            self._by_key, self._from_key = _sorting(arrived)
            self.keys = arrived[self._by_key]

    def to_slices(self, rows: NDArray[Any]) -> NDArray[Any]:
        arrived, index = self.unsorted_slices(rows)
        return arrived.take(index, axis=0)

    def unsorted_slices(
        self, rows: NDArray[Any], memory: Memory = FRESH
    ) -> tuple[NDArray[Any], Indices]:
        """This rank's rows in their order of arrival, and the index that sorts them."""
        if self._comm.size > 1:
            rows = memory.take(rows, self._by_destination)
            rows = self._exchange.forward(rows, memory)
        return rows, self._by_key

    def from_slices(self, rows: NDArray[Any], memory: Memory = FRESH) -> NDArray[Any]:
        rows = memory.take(rows, self._from_key)
        if self._comm.size > 1:
            rows = self._exchange.back(rows, memory)
            rows = memory.take(rows, self._from_destination)
        return rows


def _sorting(keys: Indices) -> tuple[Indices, Indices]:
    """The order that sorts the keys, and its inverse. Keys that fill a range need no sort."""
    places, order = np.subtract(keys, keys.min(), dtype=np.int64), np.full(len(keys), -1)
    if places.max() == len(keys) - 1:
        order[places] = np.arange(len(keys))
        if order.min() >= 0:
            return order, places
    return (order := np.argsort(keys)), inverse_permutation(order)


def inverse_permutation(order: NDArray[Any]) -> NDArray[Any]:
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order), dtype=order.dtype)
    return inverse


def reduced(comm: MPI.Intracomm, array: NDArray[Any], op: MPI.Op = MPI.SUM) -> NDArray[Any]:
    """The ranks' arrays combined entry by entry, on every rank."""
    result = np.empty(array.shape, dtype=array.dtype)
    for given, total in zip(pieces(np.ascontiguousarray(array)), pieces(result), strict=True):
        comm.Allreduce(given, total, op=op)
    return result


def evened(comm: MPI.Intracomm, rows: NDArray[Any], numbers: Indices) -> NDArray[Any]:
    """Share rows evenly among the ranks, in the order of their global `numbers`.

    The numbers must ascend on each rank.
    """
    if comm.size == 1:
        return rows
    return Redistribution(comm, numbers, comm.allreduce(len(rows))).to_slices(rows)
