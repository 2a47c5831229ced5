"""Matrices in the order of the user's nodes."""

import numpy as np
from scipy import sparse

from ..domains import Domain
from ..linalg.pair import MatrixPair
from ..linalg.rows import SymmetricRows
from ..parallel import Redistribution, offset_of
from ..support.arrays import Floats, Indices


class NodeOrder:
    """Puts matrix rows in the user's order. Each rank gets the free nodes in its `local_range`."""

    def __init__(self, domain: Domain, pair: MatrixPair) -> None:
        self._comm, self._total = domain.comm, domain.num_nodes
        self._dof_nodes = pair.nodes
        self._rows = Redistribution(self._comm, pair.nodes, self._total)
        self.nodes: Indices = self._rows.keys
        self._first = offset_of(self._comm, len(self.nodes))
        self.numbers = self._rows.from_slices(self._first + np.arange(len(self.nodes)))
        self._shape = (len(self.nodes), self._comm.allreduce(len(self.nodes)))

    def vector(self, values: Floats) -> Floats:
        return self._rows.to_slices(values)

    def diagonal(self, values: Floats) -> sparse.csr_array:
        rows = np.arange(len(self.nodes))
        return sparse.csr_array((self.vector(values), (rows, self._first + rows)), self._shape)

    def matrix(self, matrix: SymmetricRows) -> sparse.csr_array:
        entries = Redistribution(self._comm, self._dof_nodes[matrix.entry_rows], self._total)
        columns = entries.to_slices(matrix.with_ghosts(self.numbers)[matrix.csr.indices])
        rows = np.searchsorted(self.nodes, entries.keys)
        return sparse.csr_array((entries.to_slices(matrix.csr.data), (rows, columns)), self._shape)
