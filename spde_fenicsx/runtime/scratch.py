"""Work arrays that are kept between calls, because fresh memory pages are slow at first use."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from ..parallel import raise_together
from ..support.arrays import Floats
from .native import aligned_zeros

_MOST_KEPT_BYTES = 6e8


class Scratch:
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._spare: dict[int, Floats] = {}

    @contextmanager
    def borrowed(self, size: int) -> Iterator[Floats]:
        """Lend an uninitialised, aligned array to this thread alone. Collective."""
        with raise_together(self._comm):
            spare = self._spare.pop(size, None)
            memory = aligned_zeros(size) if spare is None else spare
        yield memory
        self._spare = {size: memory} if memory.nbytes <= _MOST_KEPT_BYTES else {}
