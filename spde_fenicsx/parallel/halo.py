"""The rows that a rank needs from its neighbours."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..support.arrays import Indices
from .pieces import by_rank, transfer
from .routing import Lookup


class Halo:
    """Each rank owns `size` consecutive rows, and has copies of the rows `ghosts` of others.

    It does the work of DOLFINx's index maps and vectors. Each of those holds communicators of
    its own, of which MPICH has only about 2,000.
    """

    def __init__(self, comm: MPI.Intracomm, size: int, ghosts: Any) -> None:
        self.comm, self.ghosts = comm, np.array(ghosts, dtype=np.int64)
        self.num_ghosts = len(self.ghosts)
        lookup = Lookup(comm, size, self.ghosts)
        self.local_range = int(lookup.bounds[comm.rank]), int(lookup.bounds[comm.rank + 1])
        self.size_global = int(lookup.bounds[-1])
        self._sent = by_rank(lookup.asked, lookup.received)
        arrivals = by_rank(np.arange(len(lookup.rows)), lookup.sent)
        self._received = [(rank, slice(rows[0], rows[-1] + 1)) for rank, rows in arrivals]
        self._places: Indices = lookup.places.astype(np.int64)

    def ghost_rows(self, owned: NDArray[Any]) -> NDArray[Any]:
        """The rows of the ghosts, given those that this rank owns. Collective."""
        arrived = np.empty((self.num_ghosts, *owned.shape[1:]), owned.dtype)
        # Indexing, unlike `take`, does not first copy an array that is stored by columns.
        sent = [(rank, np.ascontiguousarray(owned[rows])) for rank, rows in self._sent]
        transfer(self.comm, sent, [(rank, arrived[rows]) for rank, rows in self._received])
        return arrived.take(self._places, axis=0)
