"""The link between DOLFINx's numbering of the nodes and the order of the user's input."""

import math
import zlib
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from .. import parallel
from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Indices
from . import functions
from .held_space import HeldSpace


def with_ghosts(index_map: dolfinx.common.IndexMap, rows: NDArray[Any]) -> NDArray[Any]:
    """The owned `rows`, followed by the rows of the ghosts from their owners. Collective."""
    vector = dolfinx.la.vector(index_map, math.prod(rows.shape[1:]), rows.dtype)
    extended = vector.array.reshape(index_map.size_local + index_map.num_ghosts, *rows.shape[1:])
    extended[: len(rows)] = rows
    vector.scatter_forward()
    return extended.copy()


class Numbering:
    """Node i is the i-th vertex of the input that some cell uses.

    A *dof* array has a row for each degree of freedom that this rank owns in `space`. A *node*
    array has a row for each node in `local_range`.

    `host` numbers the same nodes on the user's own mesh, if this one was made by splitting that.
    """

    def __init__(
        self, comm: MPI.Intracomm, mesh: dolfinx.mesh.Mesh, host: "Numbering | None" = None
    ) -> None:
        self.comm, self.host = comm, host
        self._checksum = _checksum(mesh)
        self.held = HeldSpace(comm, mesh)
        dof_map = self.space.dofmap.index_map
        self.num_dofs: int = dof_map.size_local
        self.num_nodes: int = dof_map.size_global
        self.local_range = parallel.own_range(comm, self.num_nodes)

        # Geometry nodes and dofs are numbered apart, but each cell lists both in the same order.
        geometry_nodes = np.empty(self.num_dofs + dof_map.num_ghosts, dtype=np.int32)
        geometry_nodes[self.space.dofmap.list] = mesh.geometry.dofmaps[0]
        owned = geometry_nodes[: self.num_dofs]
        inputs = np.asarray(mesh.geometry.input_global_indices, dtype=np.int64)[owned]

        nodes, self.redistribution = self._node_numbers(inputs)
        self.local_nodes = with_ghosts(dof_map, nodes)  # the node of each dof on this rank
        self.local_nodes.flags.writeable = False
        self._cell_range, self._received_cells = self._exchange_cells()
        self.input_indices = self.to_nodes(inputs)
        self.points = self.to_nodes(mesh.geometry.x[:, : mesh.geometry.dim].take(owned, axis=0))
        self.visible_points = self.points  # a geometry with a coordinate system replaces them

    @property
    def space(self) -> dolfinx.fem.FunctionSpace:
        """The piecewise linear functions. Do not use it on one rank alone: see `HeldSpace`."""
        return self.held.space

    def _node_numbers(self, inputs: Indices) -> tuple[Indices, parallel.Redistribution]:
        """The node of each owned dof, given its input vertex, and the move from dofs to nodes."""
        total = self.comm.allreduce(int(inputs.max(initial=-1)), op=MPI.MAX) + 1
        ordered = parallel.Redistribution(self.comm, inputs, total)
        if self.comm.allreduce(bool((np.diff(ordered.keys) == 0).any()), op=MPI.LOR):
            raise InputError(
                "The mesh holds one input vertex twice, as happens when a branching mesh is "
                "partitioned as if it were a manifold. Create it and its partitioner with "
                "max_facet_to_cell_links=None, or use domains.from_arrays."
            )
        if total == self.num_nodes:  # no vertex is unused
            return inputs, ordered
        count = len(ordered.keys)
        first = parallel.offset_of(self.comm, count)
        nodes = ordered.from_slices(first + np.arange(count, dtype=np.int64))
        return nodes, parallel.Redistribution(self.comm, nodes, self.num_nodes)

    def _exchange_cells(self) -> tuple[Indices, NDArray[Any]]:
        """Receive those cells of this rank's slice that other ranks own.

        This is done at once so that `cells` need not communicate. It returns the slice's start and
        stop, and a row for each received cell with its number and its nodes.
        """
        comm, numbers = self.comm, self.cell_numbers()
        total = comm.allreduce(int(numbers.max(initial=-1)), op=MPI.MAX) + 1
        bounds = parallel.slice_bounds(total, comm.size)
        start, stop = own = bounds[comm.rank : comm.rank + 2]
        leaving = np.flatnonzero((numbers < start) | (numbers >= stop))
        numbers, kind = numbers.take(leaving), np.min_scalar_type(max(total, self.num_nodes))
        nodes = self.local_nodes.astype(kind).take(self.space.dofmap.list.take(leaving, axis=0))
        routing = parallel.Routing(comm, np.searchsorted(bounds, numbers, side="right") - 1)
        return own, routing.forward(np.column_stack([numbers.astype(kind), nodes]))

    def to_nodes(self, dof_rows: NDArray[Any]) -> NDArray[Any]:
        """Turn a dof array into a node array."""
        return self.redistribution.to_slices(dof_rows)

    def to_dofs(self, node_rows: NDArray[Any]) -> NDArray[Any]:
        """Turn a node array into a dof array."""
        return self.redistribution.from_slices(node_rows)

    def with_ghosts(self, dof_rows: NDArray[Any]) -> NDArray[Any]:
        """A dof array, followed by the rows of the ghosts."""
        return with_ghosts(self.space.dofmap.index_map, dof_rows)

    def on(self, mesh: dolfinx.mesh.Mesh) -> "Numbering | None":
        """The numbering of these nodes on `mesh`, if that is this one or its host."""
        if mesh._cpp_object is self.space.mesh._cpp_object:
            return self
        return self.host.on(mesh) if self.host else None

    def cell_numbers(self) -> Indices:
        """The place of each owned cell in the input."""
        return self.held.cell_numbers()

    def require_unmoved(self) -> None:
        """Refuse a DOLFINx mesh that was moved in place, which makes all kept results stale."""
        if self.comm.allreduce(self._checksum != _checksum(self.space.mesh), op=MPI.LOR):
            raise InputError(
                "The mesh's coordinates have changed since this domain was made. Make a new one "
                "with domains.from_dolfinx(mesh)."
            )
        if self.host:
            self.host.require_unmoved()

    def cells(self) -> Indices:
        """This rank's slice of the cells, in the input's order and as node numbers.

        It does not communicate, so one rank may call it alone.
        """
        numbers, (start, stop) = self.cell_numbers(), self._cell_range
        kept = np.flatnonzero((numbers >= start) & (numbers < stop))
        own = self.local_nodes.take(self.held.cell_dofs.take(kept, axis=0))
        cells = np.vstack([own, self._received_cells[:, 1:]], dtype=np.int64)
        return cells.take(np.argsort(np.append(numbers[kept], self._received_cells[:, 0])), axis=0)

    def evaluated(self, values: Floats, basis: sparse.csr_array | None) -> Floats:
        """Rows of nodal values at the points of `basis`, on every rank. None leaves them as given.

        The values and the basis may have several layers of nodes, as a `Placement` explains.
        """
        if basis is None:
            return values
        start, stop = basis.shape[1] // self.num_nodes * np.array(self.local_range)
        return parallel.reduced(self.comm, (basis[:, start:stop] @ values.T).T)

    def nodal(self, name: str, values: Any, max_ndim: int = 2) -> Floats:
        """This rank's slice of a nodal argument, as real numbers."""
        values = self._without_functions(name, values)
        with parallel.raise_together(self.comm):
            array = checks.real_array(name, values)
            if array.ndim > max_ndim:
                shapes = "(nodes,)" if max_ndim == 1 else "(nodes,) or (n, nodes)"
                raise InputError(f"{name} has the shape {array.shape}, but must be {shapes}.")
        return self.local_part(name, array)

    def local_part(self, name: str, values: Any) -> NDArray[Any]:
        """This rank's slice of a nodal array that is given either in slices or whole."""
        (start, stop), values = self.local_range, self._without_functions(name, values)
        with parallel.raise_together(self.comm):
            array = np.asarray(values)
        is_whole = self.comm.allreduce(array.shape[-1:] == (self.num_nodes,), op=MPI.LAND)
        with parallel.raise_together(self.comm):
            if not is_whole and array.shape[-1:] != (stop - start,):
                wanted = f"the domain's {self.num_nodes} nodes"
                if self.comm.size > 1:
                    wanted += f" on every rank, or over each rank's own ({stop - start} here)"
                cure = ""
                if array.ndim > 1 and len(array) in (stop - start, self.num_nodes):
                    cure = " Transpose it."
                elif array.size == self.num_nodes:
                    cure = " Flatten an image with ravel()."
                elif array.size > self.input_indices.max(initial=-1) >= stop:
                    cure = " Of values for the whole input, pass those at domain.input_indices."
                raise InputError(
                    f"{name} has the shape {array.shape}, but its last axis must run over {wanted}."
                    + cure
                )
        parallel.require_agreement(self.comm, **{f"The leading shape of {name}": array.shape[:-1]})
        return array[..., start:stop] if is_whole else array

    def of_function(self, name: str, function: dolfinx.fem.Function) -> Floats:
        """A DOLFINx function at this rank's nodes, with the shape of its values in front."""
        functions.require_readable(name, function)
        self.require_unmoved()
        if own := self.on(function.function_space.mesh):
            columns = own.to_nodes(functions.values_at_dofs(function, own.space))
        else:
            columns, outside = functions.values_at_points(function, self.visible_points)
            count = self.comm.allreduce(len(outside))
            with parallel.raise_together(self.comm):
                for row in outside[:1]:
                    raise InputError(
                        f"{name} is a function on another mesh, which lacks {count} of the "
                        f"domain's nodes, such as {self.visible_points[row].tolist()}. Define it "
                        "on a mesh that covers the domain."
                    )
        return np.ascontiguousarray(columns.T).reshape(*function.ufl_shape, len(columns))

    def _without_functions(self, name: str, values: Any) -> Any:
        """The nodal values of a function or of a list of functions. Anything else stays."""
        if isinstance(values, dolfinx.fem.Function):
            return self.of_function(name, values)
        is_list = isinstance(values, list | tuple) and len(values)
        if is_list and all(isinstance(row, dolfinx.fem.Function) for row in values):
            return [self.of_function(name, row) for row in values]
        return values


def _checksum(mesh: dolfinx.mesh.Mesh) -> int:
    return zlib.crc32(mesh.geometry.x.ravel())
