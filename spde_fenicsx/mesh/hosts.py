"""Splits a user's DOLFINx mesh into linear simplices, if its cells are of another kind.

The user's mesh is then called the *host* of the mesh of simplices. Both have the same nodes.
"""

from dataclasses import dataclass

import basix
import dolfinx
import numpy as np

from ..errors import InputError
from ..geometry.elements import TENSOR_ORDERS, shape_of, split
from ..geometry.lattices import CORNERS, lattice, lattice_order
from ..parallel import Redistribution, fetched, offset_of
from ..readers.arrays import positions_within
from ..support.arrays import Floats, Indices
from .functions import cell_numbers
from .numbering import Numbering


@dataclass(frozen=True, eq=False)
class Pieces:
    """The simplices in a mesh's owned cells."""

    corners: Indices  # as local nodes of the mesh's geometry
    parents: Indices  # the owned cell that each simplex lies in
    numbers: Indices  # among all simplices, in the order of the mesh's input
    folded: int = 0  # the number of cells whose simplices overlap


def is_simplicial(mesh: dolfinx.mesh.Mesh) -> bool:
    return mesh.geometry.dofmaps[0].shape[1] == mesh.topology.dim + 1


def pieces_of(mesh: dolfinx.mesh.Mesh) -> Pieces:
    """The simplices of a mesh, which may be its own cells. Collective."""
    comm, own = mesh.comm, cell_numbers(mesh)
    table = mesh.geometry.dofmaps[0][: len(own)]
    if is_simplicial(mesh):
        return Pieces(table, np.arange(len(own)), own)
    shape, element = shape_of(mesh.topology.cell_type.name), _element(mesh)
    columns = np.arange(table.shape[1])
    columns[: len(CORNERS[shape])] = TENSOR_ORDERS.get(shape, range(len(CORNERS[shape])))
    weights = lattice(shape, len(columns))
    if weights is None or element.family != basix.ElementFamily.P:
        raise InputError(
            f"The mesh's geometry is of the family {element.family.name} and the degree "
            f"{element.degree}. Create it with Lagrange elements of a degree up to 10."
        )
    columns = columns[lattice_order(weights, element.points, columns[None])]
    found = split(shape, mesh.geometry.x, table[:, columns].astype(np.int64), is_ordered=True)

    counts = np.bincount(found.parents, minlength=len(own))
    in_order = Redistribution(comm, own, comm.allreduce(len(own)))
    sizes = in_order.to_slices(counts)
    starts = in_order.from_slices(offset_of(comm, int(sizes.sum())) + np.cumsum(sizes) - sizes)
    numbers = starts[found.parents] + positions_within(counts)
    return Pieces(found.cells, found.parents, numbers, comm.allreduce(int(found.is_folded.sum())))


def reference_nodes(mesh: dolfinx.mesh.Mesh) -> Floats:
    """Where the nodes of a cell lie in its reference cell."""
    return np.ascontiguousarray(_element(mesh).points)


def _element(mesh: dolfinx.mesh.Mesh) -> basix.finite_element.FiniteElement:
    return mesh.ufl_domain().ufl_coordinate_element().basix_element


def at_corners(numbering: Numbering, mesh: dolfinx.mesh.Mesh, values: Floats) -> Floats:
    """Take values at the nodes of the host's cells to the corners of the local simplices."""
    comm, pieces = numbering.comm, pieces_of(mesh)
    nodes = mesh.geometry.dofmaps[0][pieces.parents]
    places = (nodes[:, None] == pieces.corners[..., None]).argmax(axis=2)
    in_order = Redistribution(comm, pieces.numbers, comm.allreduce(len(places)))
    rows = in_order.to_slices(values[pieces.parents[:, None], places])
    return fetched(comm, rows, numbering.cell_numbers())
