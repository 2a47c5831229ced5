"""Points and cells become a partitioned DOLFINx mesh.

It is put together from its parts. `dolfinx.mesh.create_mesh` would take ten times as long, most of
it on the graph of neighbouring cells, from which it finds a partition, an order and the vertices
that ranks share. Here none of them needs that graph, so no junction can be split between ranks.
"""

from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from ..parallel import Lookup, Routing, inverse_permutation, offset_of
from ..support.arrays import Floats, Indices
from ..support.limits import require_nodes
from .locality import Order, banded_order
from .partition import cell_ranks

_CELL_NAMES = {2: "interval", 3: "triangle", 4: "tetrahedron"}

# Of the messages by which DOLFINx finds a map's neighbours, as in its own meshes.
_CONSENSUS_TAG = 1202


def mesh_from_parts(
    comm: MPI.Intracomm, points: Floats, cells: Indices, *, is_banded: bool = False
) -> dolfinx.mesh.Mesh:
    """The mesh whose input is the ranks' `points` and `cells`, joined in the order of ranks.

    `is_banded` says that both run row by row already, as in a grid.
    """
    numbers = offset_of(comm, len(cells)) + np.arange(len(cells))
    if comm.size > 1:
        routing = Routing(comm, cell_ranks(comm, points, cells))
        cells, numbers = routing.forward(cells), routing.forward(numbers)
        del routing
    lookup = Lookup(comm, len(points), cells)
    del cells
    corners = lookup.places
    order: Order = np.arange(len(lookup.rows))
    if not is_banded:
        order, cell_order = banded_order(corners, len(order))
        corners, numbers = corners.take(cell_order, axis=0), numbers.take(cell_order)
    order, vertex_map = _vertices(comm, lookup, len(points), order)
    corners = inverse_permutation(order.astype(np.int32))[corners]
    x, inputs = lookup.fetch(points).take(order, axis=0), lookup.rows.take(order)
    del lookup
    return _assembled(comm, vertex_map, x, inputs, corners, numbers)


def require_feasible(nodes: float, h: float) -> None:
    require_nodes(nodes, f"The mesh width h = {h:g}", "Use a larger width")


def _vertices(comm: MPI.Intracomm, lookup: Lookup, held: int, order: Order) -> tuple[Order, Any]:
    """`order` with the ghosts moved to its end, and the map. The highest rank owns a vertex."""
    if comm.size == 1:
        return order, dolfinx.common.IndexMap(comm, len(order))

    def greatest(offers: NDArray[Any]) -> NDArray[Any]:
        table = np.full(held, -1, dtype=offers.dtype)
        np.maximum.at(table, lookup.asked, offers)
        return lookup.fetch(table)

    owners = greatest(np.repeat(np.arange(comm.size, dtype=np.int32), lookup.received))
    is_owned = owners[order] == comm.rank
    owned, ghosts = order[is_owned], order[~is_owned]
    numbers = np.full(len(order), -1)
    numbers[owned] = offset_of(comm, len(owned)) + np.arange(len(owned))
    numbers = greatest(lookup.forward(numbers))
    # On a communicator of its own, where no message of the user's can be taken for the map's.
    private = comm.Dup()
    index_map = dolfinx.common.IndexMap(
        private, len(owned), numbers[ghosts], owners[ghosts], _CONSENSUS_TAG
    )
    private.Free()
    return np.concatenate([owned, ghosts]), index_map


def _assembled(
    comm: MPI.Intracomm,
    vertex_map: Any,
    x: Floats,
    input_vertices: Indices,
    corners: NDArray[np.int32],
    input_cells: Indices,
) -> dolfinx.mesh.Mesh:
    name, cpp = _CELL_NAMES[corners.shape[1]], dolfinx.cpp
    element = basix.ufl.element("Lagrange", name, 1, shape=(x.shape[1],), dtype=np.float64)
    topology = cpp.mesh.Topology(
        cpp.mesh.to_type(name),
        vertex_map,
        dolfinx.common.IndexMap(comm, len(corners)),
        cpp.graph.AdjacencyList_int32(corners),
        input_cells,
    )
    cell_map = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = dolfinx.mesh.create_geometry(vertex_map, corners, cell_map, x, input_vertices)
    mesh = cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(element))
