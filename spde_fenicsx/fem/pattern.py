"""The sparsity pattern that all matrices of a mesh share, and the assembly into it.

DOLFINx's own assembly serves any element, and takes longer than drawing a sample. So a small C
kernel adds up FFCx's element tensors instead.
"""

import ctypes
from functools import partial
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from ..linalg.rows import SymmetricRows
from ..mesh.building import require_countable
from ..parallel import Halo, Routing, raise_together
from ..runtime.native import load_kernel
from ..runtime.teams import in_stretches
from ..support.arrays import Floats
from .compilation import kernel_address

type _Indices = NDArray[np.int32]

# The kernel may read this many columns beyond the end of a row.
_SPARE = 32


class Pattern:
    """Each rank assembles its own cells, and sends the entries in ghost rows to their owners."""

    def __init__(self, comm: MPI.Intracomm, space: dolfinx.fem.FunctionSpace) -> None:
        mesh, dof_map = space.mesh, space.dofmap.index_map
        self._comm, self._space, self._owned = comm, space, dof_map.size_local
        self._cells = space.dofmap.list[: mesh.topology.index_map(mesh.topology.dim).size_local]
        with raise_together(comm):
            require_countable(*self._cells.shape)
        self._kernel = load_kernel(comm, "fem/assembly.c", CORNERS=self._cells.shape[1])
        self._column_map, self._routing = Halo(comm, self._owned, []), None
        sent = received = np.empty((0, 2), dtype=np.int32)
        if comm.size > 1:
            sent = self._ghost_entries()
            self._routing = Routing(comm, dof_map.owners[sent[:, 0] - self._owned])
            received = self._exchange_places(self._routing, sent)
        self._starts, self._columns = self._rows(self._owned + dof_map.num_ghosts, received)
        self._sent, self._received = self._places(sent), self._places(received)

    def vector(self, form: dolfinx.fem.Form) -> Floats:
        """Assemble a linear form with one integral over the cells, at the owned dofs."""
        vector = dolfinx.la.vector(self._space.dofmap.index_map)
        self._add(form, None, None, None, vector.array)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: self._owned].copy()

    def matrix(self, form: dolfinx.fem.Form, facets: _Indices | None = None) -> SymmetricRows:
        """Assemble a form with one integral, over the cells or over these (cell, facet) pairs."""
        entries = np.zeros(len(self._columns))
        self._add(form, facets, self._starts, self._columns, entries)
        if self._routing:
            np.add.at(entries, self._received, self._routing.forward(entries[self._sent]))
        starts = self._starts[: self._owned + 1]
        arrays = (entries[: starts[-1]], self._columns[: starts[-1]], starts)
        shape = (self._owned, self._owned + self._column_map.num_ghosts)
        return SymmetricRows(self._comm, sparse.csr_array(arrays, shape), self._column_map)

    def _add(self, form: dolfinx.fem.Form, facets: _Indices | None, *target: Any) -> None:
        """Add the element tensors to `target`, which is the row starts, columns and entries."""
        geometry, address = self._space.mesh.geometry, ctypes.c_void_p(kernel_address(form))
        coefficients = next(iter(dolfinx.fem.pack_coefficients(form).values()), np.empty((0, 0)))
        count = len(self._cells if facets is None else facets)
        values = (coefficients, coefficients.shape[1], dolfinx.fem.pack_constants(form))
        mesh = (geometry.x, geometry.dofmaps[0], self._cells)
        add = partial(self._kernel.assemble, address, count, facets, *values, *mesh, *target)
        in_stretches(add, len(self._starts) - 1, 5e-8 * count)

    def _ghost_entries(self) -> _Indices:
        """The pairs of row and column that this rank's cells give to rows of others."""
        ghost_corners = np.flatnonzero(self._cells >= self._owned)
        cells = self._cells[np.unique(ghost_corners // self._cells.shape[1])]
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
        is_foreign = rows >= self._owned
        keys = np.unique(rows[is_foreign].astype(np.int64) << 32 | columns[is_foreign])
        return np.c_[keys >> 32, keys & 0xFFFFFFFF].astype(np.int32)

    def _exchange_places(self, routing: Routing, sent: _Indices) -> _Indices:
        """Send the (row, column) pairs to the rows' owners, and return those that arrive.

        They are returned in local numbers. Columns that are new to this rank join the column map.
        """
        dof_map, owned = self._space.dofmap.index_map, self._owned
        first, ghosts = dof_map.local_range[0], np.asarray(dof_map.ghosts)
        pairs = routing.forward(dof_map.local_to_global(sent.ravel()).reshape(sent.shape)) - first
        is_ghost = (pairs[:, 1] < 0) | (pairs[:, 1] >= owned)
        wanted = first + pairs[is_ghost, 1]
        ghosts = np.r_[ghosts, np.setdiff1d(wanted, ghosts)]
        by_number = np.argsort(ghosts)
        pairs[is_ghost, 1] = owned + by_number[np.searchsorted(ghosts, wanted, sorter=by_number)]
        self._column_map = Halo(self._comm, owned, ghosts)
        return pairs.astype(np.int32)

    def _rows(self, count: int, received: _Indices) -> tuple[_Indices, _Indices]:
        """The row starts and the columns of the pattern, including the `received` entries."""
        cells, width = self._cells, self._owned + self._column_map.num_ghosts
        extra = sparse.csr_array((np.ones(len(received)), tuple(received.T)), (count, width))
        given = [x.astype(np.int32, copy=False) for x in (extra.indptr, extra.indices)]
        starts = np.zeros(count + 1, dtype=np.int32)

        def columns_of(begin: int, end: int) -> _Indices:
            # This room is more than enough. Pages that stay untouched cost nothing.
            room = count + cells.size * (cells.shape[1] - 1) + extra.nnz + _SPARE
            columns, around = np.empty(room, np.int32), np.empty(cells.size, np.int32)
            work = (np.zeros(end - begin + 1, np.int32), around, np.full(width, -1, np.int32))
            found = self._kernel.pattern(
                len(cells), cells, *given, *work, starts[1:], columns, begin, end
            )
            columns.resize(found + _SPARE * (end == count), refcheck=False)
            return columns

        parts = in_stretches(columns_of, count, 1e-8 * cells.size)
        columns = np.concatenate(parts) if parts[1:] else parts[0]
        return np.cumsum(starts, dtype=np.int32), columns[:-_SPARE]

    def _places(self, pairs: _Indices) -> _Indices:
        """Where each pair of a row and a column lies in the array of entries."""
        if not len(pairs):
            return pairs[:, 0]
        arrays = (np.arange(len(self._columns), dtype=np.int32), self._columns, self._starts)
        shape = (len(self._starts) - 1, self._owned + self._column_map.num_ghosts)
        return sparse.csr_array(arrays, shape)[pairs[:, 0], pairs[:, 1]]
