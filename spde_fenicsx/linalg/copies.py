"""Nodes that are copies of others, as on opposite faces of a periodic box."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from ..parallel import Halo, Routing, reduced
from ..support.arrays import Floats, Indices
from .rows import SymmetricRows, summation


class Copies:
    """Node `nodes[i]` is a copy of `originals[i]`. All ranks have both arrays whole.

    Arrays of values have a row for each owned dof, whose node is in `dof_nodes`. Let P give each
    copy the value of its original. All methods but `originals_of` and `of_basis` are collective.
    """

    def __init__(
        self, comm: MPI.Intracomm, dof_nodes: Indices, nodes: Indices, originals: Indices
    ) -> None:
        order = np.argsort(nodes)
        self._comm, self._nodes, self._originals = comm, nodes[order], originals[order]
        self._bounds = np.cumsum([0, *comm.allgather(len(dof_nodes))])
        self._first = int(self._bounds[comm.rank])
        self.is_copy = np.isin(dof_nodes, nodes)
        self._rows = np.flatnonzero(self.is_copy)

        # Each original's owner tells all ranks its global dof.
        kept = np.unique(originals)
        own, dofs = np.flatnonzero(np.isin(dof_nodes, kept)), np.zeros(len(kept), dtype=np.int64)
        dofs[np.searchsorted(kept, dof_nodes[own])] = self._first + own
        wanted = self.originals_of(dof_nodes[self._rows])
        self._original_dofs = reduced(comm, dofs)[np.searchsorted(kept, wanted)]
        self._routing = Routing(comm, self._owners(self._original_dofs))
        self._targets = self._routing.forward(self._original_dofs) - self._first

    def originals_of(self, nodes: Indices) -> Indices:
        """The original of each node. A node that is not a copy is its own original."""
        places = np.searchsorted(self._nodes, nodes).clip(max=len(self._nodes) - 1)
        return np.where(self._nodes[places] == nodes, self._originals[places], nodes)

    def copied(self, values: NDArray[Any]) -> NDArray[Any]:
        """P times the values, in place."""
        values[self._rows] = self._routing.back(values[self._targets])
        return values

    def summed(self, values: Floats) -> Floats:
        """Pᵀ times the values, in place. The rows of the copies stay as they are."""
        np.add.at(values, self._targets, self._routing.forward(values[self._rows]))
        return values

    def totals(self, values: Floats) -> Floats:
        """At each dof, the sum over its original and all copies of that."""
        return self.copied(self.summed(np.array(values, dtype=float)))

    def of_basis(self, basis: sparse.csr_array) -> sparse.csr_array:
        """A matrix with a column for each node, times P."""
        arrays = (basis.data, self.originals_of(basis.indices), basis.indptr)
        merged = sparse.csr_array(arrays, basis.shape, copy=True)
        merged.sum_duplicates()
        return merged

    def merger(self, matrix: SymmetricRows) -> Callable[[SymmetricRows], SymmetricRows]:
        """A function that gives Pᵀ A P for any A of this pattern. The copies' rows are empty."""
        comm, size, first = self._comm, matrix.size, self._first
        numbers = first + np.arange(size)
        numbers[self._rows] = self._original_dofs
        pairs = np.c_[numbers[matrix.entry_rows], matrix.with_ghosts(numbers)[matrix.csr.indices]]
        leaves = self.is_copy[matrix.entry_rows]
        routing = Routing(comm, self._owners(pairs[leaves, 0]))
        rows, columns = (np.r_[pairs[~leaves], routing.forward(pairs[leaves])] - first).T

        is_ghost = (columns < 0) | (columns >= size)
        ghosts, places = np.unique(first + columns[is_ghost], return_inverse=True)
        columns[is_ghost] = size + places
        column_map = Halo(comm, size, ghosts)
        add_up = summation(rows, columns, (size, size + len(ghosts)))

        def merge(other: SymmetricRows) -> SymmetricRows:
            entries = np.r_[other.csr.data[~leaves], routing.forward(other.csr.data[leaves])]
            return SymmetricRows(comm, add_up(entries), column_map)

        return merge

    def _owners(self, dofs: Indices) -> Indices:
        return np.searchsorted(self._bounds, dofs, side="right") - 1
