"""Sends arrays of any size, in pieces that every MPI can count.

Before MPI 4, and so in Open MPI 5, a count or an offset is a 32-bit integer.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

_PIECE_BYTES = 2**30

type Messages = Iterable[tuple[int, NDArray[Any]]]  # the other rank, and a contiguous array

_PRIVATE = MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, private: private.Free())


def private_comm(comm: MPI.Intracomm) -> MPI.Intracomm:
    """The package's one duplicate of `comm`, on which no message of the user's can interfere.

    The first call is collective. The duplicate is freed together with `comm`.
    """
    private: Any = comm.Get_attr(_PRIVATE)
    if private is None:
        comm.Set_attr(_PRIVATE, private := comm.Dup())
    return private


def is_one_piece(size: int) -> bool:
    """Whether `size` bytes may go through a single call of MPI."""
    return size <= _PIECE_BYTES


def pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Flat views that cover a contiguous array."""
    flat, step = array.reshape(-1), max(_PIECE_BYTES // array.itemsize, 1)
    return (flat[start : start + step] for start in range(0, len(flat), step))


def by_rank(rows: NDArray[Any], counts: Any) -> Messages:
    """Split rows that are grouped by rank into messages, with `counts[r]` rows for rank r."""
    stops = np.cumsum(counts)
    return [(int(r), rows[stops[r] - counts[r] : stops[r]]) for r in np.flatnonzero(counts)]


def transfer(comm: MPI.Intracomm, sent: Messages, received: Messages) -> None:
    """Send some arrays to other ranks, and fill others from them. All ranks call it."""
    channel = private_comm(comm)
    requests = [channel.Irecv(piece, rank) for rank, array in received for piece in pieces(array)]
    requests += [channel.Isend(piece, rank) for rank, array in sent for piece in pieces(array)]
    MPI.Request.Waitall(requests)
