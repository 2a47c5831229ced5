"""Bounds the number of objects that hold communicators, of which MPICH has only about 2,000.

DOLFINx duplicates the communicator for each mesh, and PETSc for each factorisation by MUMPS. When
very many of these live at once, the oldest give theirs back and are built again at their next use.
"""

from itertools import count
from threading import Lock
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from mpi4py import MPI


class Resident(Protocol):
    def release(self) -> None:
        """Drop whatever holds communicators, without communicating."""


class _Queue:
    def __init__(self) -> None:
        self.entries: WeakKeyDictionary[Resident, int] = WeakKeyDictionary()
        self.tickets, self.lock = count(), Lock()


class Residents:
    """The objects of one kind. On each `comm`, at most `capacity` of them hold communicators."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._key, self._serial = MPI.Comm.Create_keyval(), _Queue()

    def admit(self, comm: MPI.Intracomm, newcomer: Resident) -> None:
        """Make room for an object that is about to take communicators. Collective."""
        queue = self._queue(comm)
        with queue.lock:
            entries = list(queue.entries.items())
            queue.entries[newcomer] = next(queue.tickets)
        last = entries[-self.capacity][1] if len(entries) >= self.capacity else -1
        # The garbage collector may have freed an object on some ranks only.
        last = comm.allreduce(last, op=MPI.MAX)
        for resident, ticket in entries:
            if ticket > last:
                break
            with queue.lock:
                if queue.entries.pop(resident, None) is not None:
                    resident.release()

    def _queue(self, comm: MPI.Intracomm) -> _Queue:
        if comm.size == 1:
            return self._serial
        queue: Any = comm.Get_attr(self._key)
        if queue is None:
            comm.Set_attr(self._key, queue := _Queue())
        return queue
