"""Each rank writes its own slice of an array, at its place in one file."""

import fcntl
import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..support.replacing import flush
from .failures import raise_together
from .pieces import private_comm
from .rows import offset_of


class SharedFile:
    """A file that is open on all ranks.

    If some rank cannot reach or lock it, as on another node's disk, rank 0 writes for all.
    """

    def __init__(self, comm: MPI.Intracomm, descriptor: int, is_shared: bool) -> None:
        self._comm, self._descriptor, self._is_shared = comm, descriptor, is_shared

    def write(self, offset: int, part: NDArray[Any]) -> None:
        """Write the ranks' parts, one after another, from this byte on. Collective."""
        row_bytes = part.itemsize * int(np.prod(part.shape[1:]))

        def put(first: int, rows: NDArray[Any]) -> None:
            self._put(offset + first * row_bytes, np.ascontiguousarray(rows).ravel().view(np.uint8))

        if not self._is_shared:
            return send_to_root(self._comm, part, put)
        first = offset_of(self._comm, len(part))
        with raise_together(self._comm):
            put(first, part)

    def _put(self, offset: int, content: NDArray[np.uint8]) -> None:
        # Over NFS only a lock keeps two nodes from overwriting each other's bytes in one page.
        stretch = (len(content), offset) if self._is_shared and len(content) else None
        if stretch:
            fcntl.lockf(self._descriptor, fcntl.LOCK_EX, *stretch)
        while len(content):
            written = os.pwrite(self._descriptor, content, offset)
            content, offset = content[written:], offset + written
        if stretch:
            fcntl.lockf(self._descriptor, fcntl.LOCK_UN, *stretch)


@contextmanager
def shared_file(comm: MPI.Intracomm, draft: Path | None) -> Iterator[SharedFile]:
    """Open the existing file `draft` on all ranks. Only rank 0's path is used. Collective."""
    draft, descriptor, can_share = comm.bcast(draft and draft.absolute()), -1, False
    with ExitStack() as stack:
        # Only rank 0 must be able to open the file.
        with raise_together(comm), suppress(*[OSError] * (comm.rank > 0)):
            descriptor = stack.enter_context(draft.open("r+b", buffering=0)).fileno()
        with suppress(OSError, ValueError):
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, comm.rank)
            fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, comm.rank)
            can_share = comm.size > 1
        is_shared = comm.allreduce(can_share, op=MPI.LAND)
        yield SharedFile(comm, descriptor, is_shared)
        with raise_together(comm):
            if is_shared:  # a full disk may be reported only now
                flush(draft)


def send_to_root(
    comm: MPI.Intracomm, part: NDArray[Any], store: Callable[[int, NDArray[Any]], object]
) -> None:
    """Call `store(first row, part)` on rank 0 for each rank's part, holding one at a time."""
    lengths = comm.allgather(len(part))
    with raise_together(comm):
        part = np.ascontiguousarray(part)
        longest = max(lengths[1:], default=0) if comm.rank == 0 else 0
        inbox = np.empty((longest, *part.shape[1:]), dtype=part.dtype)
    channel = private_comm(comm)
    # This block may communicate, because rank 0 receives every message even after a failure.
    with raise_together(comm), ExitStack() as stack:
        if comm.rank != 0:
            channel.Send(part, dest=0)
            return

        def received(rank: int) -> NDArray[Any]:
            channel.Recv(inbox[: lengths[rank]], source=rank)
            return inbox[: lengths[rank]]

        parts = chain([part], map(received, range(1, comm.size)))
        stack.callback(deque, parts, maxlen=0)  # receives the remaining parts if `store` fails
        first = 0
        for rows in parts:
            if len(rows):
                store(first, rows)
            first += len(rows)
