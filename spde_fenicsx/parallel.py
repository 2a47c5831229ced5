"""Running on one rank, failing on all, and moving rows between ranks."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .aborting import end_job_on_lone_failure
from .errors import InputError, SolverError


def checked_comm(comm: Any) -> MPI.Intracomm:
    if comm is None:
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(
            f"comm must be an mpi4py communicator such as MPI.COMM_SELF, not {comm!r}."
        )
    return comm


def _packed(error: BaseException) -> tuple[bytes, str, str]:
    try:
        pickled = pickle.dumps(error)
    except Exception:
        pickled = b""
    return pickled, type(error).__name__, str(error)


def _unpacked(pickled: bytes, kind: str, message: str) -> BaseException:
    """Another rank's exception, or its words alone if pickling does not keep them."""
    with suppress(Exception):
        if str(error := pickle.loads(pickled)) == message:
            return error
    return SolverError(f"{kind}: {message}")


@contextmanager
def raise_together(comm: MPI.Intracomm) -> Iterator[None]:
    """If the block fails on any rank, raise the lowest such rank's exception on all.

    The block must not communicate, since a rank that fails would skip its part.
    """
    if comm.size == 1:
        yield
        return
    end_job_on_lone_failure()  # for what fails outside these blocks
    failure: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    try:
        if failure is not None and comm.rank == first:
            comm.bcast(_packed(failure), root=first)
            raise failure
        raise _unpacked(*comm.bcast(None, root=first))
    finally:
        del failure  # a cycle through this frame would keep collective objects alive


def on_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T | None:
    """Run `work` on rank 0, which alone gets the result. Its failure is raised on all."""
    result = None
    with raise_together(comm):
        if comm.rank == 0:
            result = work()
    return result


def require_agreement(comm: MPI.Intracomm, **arguments: Any) -> None:
    """Refuse arguments that differ between ranks, which would give a hang or a wrong field."""
    for rank, theirs in enumerate(everyone := comm.allgather(arguments)):
        for name, value in everyone[0].items():
            if theirs[name] != value:
                raise InputError(
                    f"{name} is {value!r} on rank 0 but {theirs[name]!r} on rank {rank}. Pass the "
                    "same value on every rank, or give each its own domain with comm=MPI.COMM_SELF."
                )


def gather_on_root(comm: MPI.Intracomm, rows: NDArray[Any]) -> NDArray[Any]:
    """All ranks' rows, one after another, on rank 0. The others get none."""
    counts = np.array(comm.allgather(len(rows)))
    with raise_together(comm):
        whole = np.empty((counts.sum() if comm.rank == 0 else 0, *rows.shape[1:]), dtype=rows.dtype)
    comm.Gatherv(np.ascontiguousarray(rows), [whole, counts * int(np.prod(rows.shape[1:]))])
    return whole


def slice_bounds(total: int, ranks: int) -> NDArray[np.int64]:
    """Rank r holds bounds[r]:bounds[r + 1] of `total` items."""
    return np.arange(ranks + 1, dtype=np.int64) * total // ranks


def own_range(comm: MPI.Intracomm, total: int) -> tuple[int, int]:
    bounds = slice_bounds(total, comm.size)
    return int(bounds[comm.rank]), int(bounds[comm.rank + 1])


def offset_of(comm: MPI.Intracomm, count: int) -> int:
    """The sum of `count` over the lower ranks."""
    return int(comm.scan(count)) - count


class Memory:
    """Where a redistribution puts the result of each of its steps: here, in a new array."""

    def empty(self, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
        return np.empty(shape, dtype)

    def take(self, rows: NDArray[Any], index: NDArray[np.int64]) -> NDArray[Any]:
        return rows.take(index, axis=0)


FRESH = Memory()


class Redistribution:
    """Moves rows between a scattered layout and even slices sorted by each row's key.

    Keys lie in range(total). `keys` lists those that this rank gets in `to_slices`.
    """

    def __init__(self, comm: MPI.Intracomm, keys: NDArray[np.int64], total: int) -> None:
        self._comm = comm
        destinations = np.searchsorted(slice_bounds(total, comm.size), keys, side="right") - 1
        self._scattered_counts = np.bincount(destinations, minlength=comm.size)
        self._slice_counts = np.array(comm.alltoall(self._scattered_counts.tolist()))
        self._by_destination = np.argsort(destinations, kind="stable")
        self._from_destination = inverse_permutation(self._by_destination)
        arrived = self._exchange(
            keys[self._by_destination], self._scattered_counts, self._slice_counts
        )
        self._by_key = np.argsort(arrived)
        self._from_key = inverse_permutation(self._by_key)
        self.keys = arrived[self._by_key]

    def to_slices(self, rows: NDArray[Any]) -> NDArray[Any]:
        arrived, index = self.unsorted_slices(rows)
        return arrived.take(index, axis=0)

    def unsorted_slices(
        self, rows: NDArray[Any], memory: Memory = FRESH
    ) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """The slice's rows as they arrive, and the index that sorts them."""
        if self._comm.size > 1:
            rows = memory.take(rows, self._by_destination)
            rows = self._exchange(rows, self._scattered_counts, self._slice_counts, memory)
        return rows, self._by_key

    def from_slices(self, rows: NDArray[Any], memory: Memory = FRESH) -> NDArray[Any]:
        rows = memory.take(rows, self._from_key)
        if self._comm.size > 1:
            rows = self._exchange(rows, self._slice_counts, self._scattered_counts, memory)
            rows = memory.take(rows, self._from_destination)
        return rows

    def _exchange(
        self,
        rows: NDArray[Any],
        sent: NDArray[np.int64],
        received: NDArray[np.int64],
        memory: Memory = FRESH,
    ) -> NDArray[Any]:
        width = int(np.prod(rows.shape[1:]))
        result = memory.empty((int(received.sum()), *rows.shape[1:]), rows.dtype)
        self._comm.Alltoallv([rows, sent * width], [result, received * width])
        return result


def inverse_permutation(order: NDArray[Any]) -> NDArray[Any]:
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order), dtype=order.dtype)
    return inverse


def joined(comm: MPI.Intracomm, rows: NDArray[Any]) -> NDArray[Any]:
    """All ranks' rows, one after another, on every rank."""
    counts = np.array(comm.allgather(len(rows)))
    with raise_together(comm):
        whole = np.empty((counts.sum(), *rows.shape[1:]), dtype=rows.dtype)
    comm.Allgatherv(np.ascontiguousarray(rows), [whole, counts * int(np.prod(rows.shape[1:]))])
    return whole


def reduced(comm: MPI.Intracomm, array: NDArray[Any], op: MPI.Op = MPI.SUM) -> NDArray[Any]:
    """The ranks' arrays combined entry by entry, on every rank."""
    result = np.empty(array.shape, dtype=array.dtype)
    comm.Allreduce(np.ascontiguousarray(array), result, op=op)
    return result


def evened(comm: MPI.Intracomm, rows: NDArray[Any], numbers: NDArray[np.int64]) -> NDArray[Any]:
    """This rank's even slice of rows with the given `numbers`, which ascend on each rank."""
    if comm.size == 1:
        return rows
    return Redistribution(comm, numbers, comm.allreduce(len(rows))).to_slices(rows)
