"""Points and cells become a partitioned DOLFINx mesh.

We put the mesh together from DOLFINx's compiled parts. `dolfinx.mesh.create_mesh` takes ten times
as long, mostly to build the graph of neighbouring cells, from which it finds a partition, an order
and the vertices that ranks share. We find all three without that graph.

The compiled parts are no stable interface. If they do not work as expected, `create_mesh` is used
after all: the nodes, the cells and the samples are the same, and only the partition differs.
"""

from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakSet

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from ..errors import InputError
from ..parallel import Lookup, Routing, inverse_permutation, offset_of, private_comm, raise_together
from ..support.arrays import Floats, Indices
from ..support.limits import require_nodes
from .partition import Order, banded_order, cell_ranks

_CELL_NAMES = {2: "interval", 3: "triangle", 4: "tetrahedron"}

# The MPI tag with which DOLFINx finds the neighbours of an index map, as in its own meshes.
_CONSENSUS_TAG = 1202

_REBUILDABLE: WeakSet[ufl.Mesh] = WeakSet()


def mesh_from_parts(
    comm: MPI.Intracomm, points: Floats, cells: Indices, *, is_banded: bool = False
) -> dolfinx.mesh.Mesh:
    """The mesh whose input is the ranks' `points` and `cells`, joined in the order of ranks.

    `is_banded` says that both run row by row already, as in a grid, and need no reordering.
    """
    if not comm.allreduce(_can_assemble(), op=MPI.LAND):
        # With no bound on the cells at a facet, ranks share a junction instead of duplicating it.
        # The default partitioner has the bound 2, without which it would take quadratic time.
        element = _element(points, cells)
        return dolfinx.mesh.create_mesh(comm, cells, element, points, max_facet_to_cell_links=None)
    numbers = offset_of(comm, len(cells)) + np.arange(len(cells))
    if comm.size > 1:
        routing = Routing(comm, cell_ranks(comm, points, cells))
        cells, numbers = routing.forward(cells), routing.forward(numbers)
        del routing
    with raise_together(comm):
        require_countable(*cells.shape)
    lookup = Lookup(comm, len(points), cells)
    del cells
    corners = lookup.places
    if is_banded and comm.size == 1:  # nothing needs to be reordered
        vertex_map, x = dolfinx.common.IndexMap(comm, len(lookup.rows)), lookup.fetch(points)
        return _put_together(comm, vertex_map, x, lookup.rows, corners.astype(np.int32), numbers)
    order: Order = np.arange(len(lookup.rows))
    if not is_banded:
        order, cell_order = banded_order(corners, len(order))
        corners, numbers = corners.take(cell_order, axis=0), numbers.take(cell_order)
    order, vertex_map = _with_owners(comm, lookup, len(points), order)
    corners = inverse_permutation(order.astype(np.int32))[corners]
    x, inputs = lookup.fetch(points).take(order, axis=0), lookup.rows.take(order)
    del lookup
    return _put_together(comm, vertex_map, x, inputs, corners, numbers)


def is_rebuildable(mesh: dolfinx.mesh.Mesh) -> bool:
    """Whether the mesh was put together here, so that `recipe_of` can make it again."""
    return mesh.ufl_domain() in _REBUILDABLE


def recipe_of(comm: MPI.Intracomm, mesh: dolfinx.mesh.Mesh) -> Callable[[], dolfinx.mesh.Mesh]:
    """A collective function that builds the same mesh, from copies of its arrays."""
    geometry, vertices = mesh.geometry, mesh.geometry.index_map()
    size, ghosts, owners = vertices.size_local, np.array(vertices.ghosts), np.array(vertices.owners)
    x, inputs = geometry.x[:, : geometry.dim].copy(), np.array(geometry.input_global_indices)
    cells, numbers = geometry.dofmaps[0].copy(), np.array(mesh.topology.original_cell_index)
    return lambda: _put_together(
        comm, _ghosted_map(comm, size, ghosts, owners), x, inputs, cells, numbers
    )


def require_countable(cells: float, corners: int) -> None:
    """Refuse more cells on one rank than the 32-bit indices of meshes and matrices can count."""
    # The matrix of intervals or triangles has more entries than the cells have corners.
    if cells > (most := 2**31 / min(corners + 1, 4) - 64):
        raise InputError(
            f"One rank would hold {cells:.3g} cells, and its 32-bit numbers end at "
            f"{most:.3g}. Run on more ranks with mpirun, or use a coarser mesh."
        )


def require_feasible(nodes: float, h: float) -> None:
    """Refuse a width `h` that would give more nodes than the limit allows."""
    require_nodes(nodes, f"The mesh width `h` = {h:g}", "Use a larger width")


@cache
def _can_assemble() -> bool:
    """Whether the compiled parts give the expected mesh of one cell, on this rank alone."""
    comm, x, rows = MPI.COMM_SELF, np.array([[0.0], [1.0]]), np.arange(2)
    try:
        vertex_map = _ghosted_map(comm, 2, rows[:0], np.empty(0, dtype=np.int32))
        mesh = _put_together(comm, vertex_map, x, rows + 3, np.array([[1, 0]], np.int32), rows[1:])
        inputs = np.asarray(mesh.geometry.input_global_indices)[mesh.geometry.dofmaps[0]]
        return inputs.tolist() == [[4, 3]] and list(mesh.topology.original_cell_index) == [1]
    except Exception:  # a changed interface may fail in any way
        return False


def _element(points: Floats, cells: NDArray[Any]) -> Any:
    name = _CELL_NAMES[cells.shape[1]]
    return basix.ufl.element("Lagrange", name, 1, shape=(points.shape[1],), dtype=np.float64)


def _with_owners(comm: MPI.Intracomm, lookup: Lookup, held: int, order: Order) -> tuple[Order, Any]:
    """Give each vertex to the highest rank that uses it.

    `held` is the number of points in this rank's slice of the input. Returns `order` with this
    rank's ghosts moved to the end, and DOLFINx's map of the vertices.
    """
    if comm.size == 1:
        return order, dolfinx.common.IndexMap(comm, len(order))

    def greatest(offers: NDArray[Any]) -> NDArray[Any]:
        """For each of this rank's vertices, the greatest value that any rank offers for it."""
        table = np.full(held, -1, dtype=offers.dtype)
        np.maximum.at(table, lookup.asked, offers)
        return lookup.fetch(table)

    owners = greatest(np.repeat(np.arange(comm.size, dtype=np.int32), lookup.received))
    is_owned = owners[order] == comm.rank
    owned, ghosts = order[is_owned], order[~is_owned]
    numbers = np.full(len(order), -1)
    numbers[owned] = offset_of(comm, len(owned)) + np.arange(len(owned))
    numbers = greatest(lookup.forward(numbers))
    vertex_map = _ghosted_map(comm, len(owned), numbers[ghosts], owners[ghosts])
    return np.concatenate([owned, ghosts]), vertex_map


def _ghosted_map(comm: MPI.Intracomm, size: int, ghosts: Indices, owners: NDArray[Any]) -> Any:
    return dolfinx.common.IndexMap(private_comm(comm), size, ghosts, owners, _CONSENSUS_TAG)


def _put_together(
    comm: MPI.Intracomm,
    vertex_map: Any,
    x: Floats,
    input_vertices: Indices,
    corners: NDArray[np.int32],
    input_cells: Indices,
) -> dolfinx.mesh.Mesh:
    element, cpp = _element(x, corners), dolfinx.cpp
    topology = cpp.mesh.Topology(
        cpp.mesh.to_type(_CELL_NAMES[corners.shape[1]]),
        vertex_map,
        dolfinx.common.IndexMap(comm, len(corners)),
        cpp.graph.AdjacencyList_int32(corners),
        input_cells,
    )
    cell_map = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = dolfinx.mesh.create_geometry(vertex_map, corners, cell_map, x, input_vertices)
    mesh = cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
    _REBUILDABLE.add(ufl_mesh := ufl.Mesh(element))
    return dolfinx.mesh.Mesh(mesh, ufl_mesh)
