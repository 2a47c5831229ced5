"""Reads the values of DOLFINx functions, with a column for each of their components."""

import math
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..support.arrays import Floats, Indices
from ..support.points import padded_to_3d
from .asking import best_answers


def nodal_space(mesh: dolfinx.mesh.Mesh) -> dolfinx.fem.FunctionSpace:
    """The continuous Lagrange space that has a dof at each node of the mesh's geometry."""
    return dolfinx.fem.functionspace(mesh, _element(mesh))


def _element(mesh: dolfinx.mesh.Mesh, **options: Any) -> Any:
    own = mesh.ufl_domain().ufl_coordinate_element().basix_element
    return basix.ufl.element("Lagrange", own.cell_type, own.degree, own.lagrange_variant, **options)


def cell_numbers(mesh: dolfinx.mesh.Mesh) -> Indices:
    """The place of each owned cell in the mesh's input."""
    cell_map = mesh.topology.index_map(mesh.topology.dim)
    try:
        return np.asarray(mesh.topology.original_cell_index, dtype=np.int64)[: cell_map.size_local]
    except RuntimeError:  # a submesh has no input of its own
        return np.arange(*cell_map.local_range, dtype=np.int64)


def values_at_dofs(function: dolfinx.fem.Function, space: dolfinx.fem.FunctionSpace) -> Floats:
    """The values at the owned dofs of the `nodal_space` of the function's mesh. Collective.

    Where the function jumps, it is the mean of the values in the cells around the node.
    """
    mesh, dofmap, width = space.mesh, space.dofmap, math.prod(function.ufl_shape)
    function.x.scatter_forward()
    if function.ufl_element() == space.ufl_element():
        values = np.empty(dofmap.index_map.size_local + dofmap.index_map.num_ghosts)
        values[dofmap.list] = function.x.array[function.function_space.dofmap.list]
        return values[: dofmap.index_map.size_local, None]
    element = _element(mesh, discontinuous=True, shape=function.ufl_shape or None)
    broken = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    broken.interpolate(function)
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    in_cells = broken.x.array.reshape(-1, width)[broken.function_space.dofmap.list[:owned].ravel()]
    vector = dolfinx.la.vector(dofmap.index_map, width + 1)
    sums = vector.array.reshape(-1, width + 1)
    for column, weights in enumerate([*in_cells.T, None]):
        sums[:, column] = np.bincount(dofmap.list[:owned].ravel(), weights, len(sums))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return (sums[:, :-1] / sums[:, -1:].clip(min=1))[: dofmap.index_map.size_local]


def values_at_points(function: dolfinx.fem.Function, points: Floats) -> tuple[Floats, Indices]:
    """The values at this rank's points, and the rows that lie outside the function's mesh.

    It is collective on the communicator of that mesh.
    """
    mesh, width = function.function_space.mesh, math.prod(function.ufl_shape)
    vertices, numbers, dim = mesh.geometry.x, cell_numbers(mesh), mesh.topology.dim
    largest = mesh.comm.allreduce(float(np.abs(vertices).max(initial=0)), op=MPI.MAX)
    slack = max(1e-11, 8 * float(np.finfo(vertices.dtype).eps)) * largest
    function.x.scatter_forward()
    owned = np.arange(len(numbers), dtype=np.int32)
    tree = dolfinx.geometry.bb_tree(mesh, dim, padding=slack, entities=owned)

    def answer(asked: Floats) -> Floats:
        answers = np.full((len(asked), 2 + width), np.inf)
        if not len(asked) or not len(owned):
            return answers
        asked = np.ascontiguousarray(asked, dtype=vertices.dtype)
        boxes = dolfinx.geometry.compute_collisions_points(tree, asked)
        rows, cells = np.repeat(np.arange(len(asked)), np.diff(boxes.offsets)), boxes.array
        is_near = dolfinx.geometry.squared_distance(mesh, dim, cells, asked[rows]) <= slack**2
        rows, cells = rows[is_near], cells[is_near]
        order = np.lexsort((numbers[cells], rows))
        firsts = order[np.diff(rows[order], prepend=-1) > 0]
        rows, cells = rows[firsts], cells[firsts]
        values = function.eval(asked[rows], cells).reshape(len(rows), width) if len(rows) else 0
        answers[rows, 0], answers[rows, 1], answers[rows, 2:] = 0, numbers[cells], values
        return answers

    best = best_answers(mesh.comm, padded_to_3d(points), vertices, slack, answer)
    return best[:, 2:], np.flatnonzero(np.isinf(best[:, 0]))


def require_readable(name: str, function: dolfinx.fem.Function) -> None:
    """Refuse a function that has no real value at every point."""
    if function.x.array.dtype.kind != "f":
        raise InputError(f"{name} is a function of {function.x.array.dtype}, but must be real.")
    if function.ufl_element().is_mixed:
        raise InputError(f"{name} is in a mixed space. Pass one of its parts, such as f.sub(0).")
    if function.ufl_element().is_quadrature:
        raise InputError(
            f"{name} has values at quadrature points only. Project it into a Lagrange space first."
        )
