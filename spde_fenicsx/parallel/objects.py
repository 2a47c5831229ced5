"""Sends Python objects that hold large arrays, such as sparse matrices and tables.

mpi4py's lower-case calls put an object into one message, which fails beyond 2 GiB on Open MPI.
They remain right for numbers and other small objects.
"""

import pickle
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .failures import raise_together
from .pieces import pieces
from .rows import allgather, gather_on_root

_ALIGNMENT = 16


def broadcast(comm: MPI.Intracomm, value: Any, root: int = 0) -> Any:
    """Like `comm.bcast`, for a value of any size. The root gets its own object back."""
    if comm.size == 1:
        return value
    is_root = comm.rank == root
    with raise_together(comm):
        buffers = _buffers(value) if is_root else []
    sizes = comm.bcast([len(buffer) for buffer in buffers], root)
    with raise_together(comm):
        buffers = buffers or [np.empty(size, np.uint8) for size in sizes]
    for buffer in buffers:
        for piece in pieces(buffer):
            comm.Bcast(piece, root)
    return value if is_root else _loaded(buffers)


def allgather_objects(comm: MPI.Intracomm, value: Any) -> list[Any]:
    """Like `comm.allgather`, for values of any size."""
    return _gathered(comm, value, allgather)


def gather_objects(comm: MPI.Intracomm, value: Any) -> list[Any]:
    """Like `comm.gather`, for values of any size. The ranks other than 0 get an empty list."""
    return _gathered(comm, value, gather_on_root)


def _gathered(comm: MPI.Intracomm, value: Any, gather: Any) -> list[Any]:
    if comm.size == 1:
        return [value]
    with raise_together(comm):
        buffers = _buffers(value)
        padded = [(x, np.zeros(-len(x) % _ALIGNMENT, np.uint8)) for x in buffers]
        joined = np.concatenate([part for pair in padded for part in pair])
    all_sizes, whole = comm.allgather([len(buffer) for buffer in buffers]), gather(comm, joined)
    values, start = [], 0
    for sizes in all_sizes if len(whole) else []:
        buffers = []
        for size in sizes:
            buffers.append(whole[start : start + size])
            start += size + -size % _ALIGNMENT
        values.append(_loaded(buffers))
    return values


def _buffers(value: Any) -> list[NDArray[np.uint8]]:
    """The bytes that describe the value, and then the memory of each array in it, uncopied."""
    arrays: list[pickle.PickleBuffer] = []
    description = bytearray(pickle.dumps(value, protocol=5, buffer_callback=arrays.append))
    return [np.asarray(x) for x in (memoryview(description), *(array.raw() for array in arrays))]


def _loaded(buffers: list[NDArray[np.uint8]]) -> Any:
    return pickle.loads(buffers[0].data, buffers=buffers[1:])
