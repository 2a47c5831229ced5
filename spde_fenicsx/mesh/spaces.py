"""Puts nodal values into any DOLFINx function space."""

import math
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..parallel import allgather, fetched, offset_of, raise_together
from ..support import checks
from ..support.arrays import Floats
from .basis import LEAST_WEIGHT
from .geometry import Geometry
from .location import Located
from .numbering import Numbering

# The number of points in one batch, for searches in which every rank must see every point.
_BATCH = 1 << 18


def nodal_function(numbering: Numbering, values: Floats) -> dolfinx.fem.Function:
    """The function with this rank's slice of nodal values, or with one such row per component."""
    space = numbering.space
    if values.ndim > 1:
        element = basix.ufl.blocked_element(space.ufl_element(), (len(values),))
        space = dolfinx.fem.functionspace(space.mesh, element)
    function = dolfinx.fem.Function(space, dtype=np.float64)
    columns = np.atleast_2d(values).T
    at_dofs = numbering.with_ghosts(numbering.to_dofs(columns))
    rows = function.x.array.reshape(-1, columns.shape[1])
    rows[space.dofmap.list] = at_dofs[numbering.space.dofmap.list]
    return function


def interpolant(
    geometry: Geometry, values: Floats, space: Any, max_distance: float | None
) -> dolfinx.fem.Function:
    """The interpolant in `space` of the piecewise linear field with these values. Collective."""
    numbering, rows = geometry.numbering, np.atleast_2d(values)
    with raise_together(geometry.comm):
        _require_fitting(space, len(rows))
    function = dolfinx.fem.Function(space, dtype=space.mesh.geometry.x.dtype)
    shape = tuple(space.ufl_function_space().value_shape)
    own = numbering.on(space.mesh)
    if own and len(shape) < 2 and not space.ufl_element().is_quadrature:
        function.interpolate(nodal_function(own, rows if shape else rows[0]))
    elif space.element.interpolation_ident:
        points = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        found = _at_own_points(geometry, rows, space.mesh, points, max_distance)
        function.x.array[: found.size] = found.ravel()
    else:
        # The dofs are not values at points. A first pass records where DOLFINx asks for values.
        asked: list[Floats] = [np.empty((3, 0))]

        def record(x: Floats) -> Floats:
            asked.append(x.copy())
            return np.zeros((len(rows), x.shape[1]))

        function.interpolate(record)
        found = _at_own_points(geometry, rows, space.mesh, asked[-1].T, max_distance)
        function.interpolate(lambda _: np.ascontiguousarray(found.T))
    function.x.scatter_forward()
    return function


def _require_fitting(space: Any, rows: int) -> None:
    if not isinstance(space, dolfinx.fem.FunctionSpace):
        raise InputError(
            f"V is {checks.shown(space)}, not a function space. Make one with "
            "dolfinx.fem.functionspace(mesh, ('Lagrange', 1))."
        )
    if len(space.component()) or space.ufl_element().is_mixed:
        raise InputError("V is a mixed space or a part of one. Pass V.sub(k).collapse()[0].")
    if (width := math.prod(space.ufl_function_space().value_shape)) != rows:
        wanted = "(nodes,)" if width == 1 else f"({width}, nodes), with a row for each component"
        raise InputError(f"values has {rows} {'row' + 's' * (rows != 1)}, but V needs {wanted}.")


def _at_own_points(
    geometry: Geometry, rows: Floats, mesh: dolfinx.mesh.Mesh, x: Floats, max_distance: float | None
) -> Floats:
    """The values at this rank's points of another mesh, as (points, rows)."""
    comm, is_own = geometry.comm, geometry.numbering.on(mesh) is geometry.numbering
    count = (geometry.numbering.points if is_own else geometry.visible_points).shape[1]
    slack = 0.0 if x.dtype == np.float64 else 1e-6 * np.abs([geometry.lower, geometry.upper]).max()
    with raise_together(comm):
        if (np.abs(x[:, count:]) > geometry.rounding + slack).any():
            raise InputError(
                f"The mesh of V extends in {mesh.geometry.dim} coordinates, but the domain has "
                f"only {count}. Make the domain in the same coordinates."
            )
        points = np.ascontiguousarray(x[:, :count], dtype=float)
        points = points if is_own else geometry.frame.to_mesh(points, "the points of V")
    located = _located(geometry, points, max(max_distance or 0, slack) or max_distance)
    weights = np.where(located.weights < LEAST_WEIGHT, 0, located.weights)[..., None]
    corners = np.where(weights > 0, fetched(comm, rows.T, located.corners), 0)
    return (weights * corners).sum(axis=1) / weights.sum(axis=1)


def _located(geometry: Geometry, points: Floats, max_distance: float | None) -> Located:
    """The cell of each point, where each rank passes different points."""
    comm = geometry.comm
    if geometry.surface is None and geometry.stretch is None:
        vertices = geometry.mesh.geometry.x[:, : points.shape[1]]
        located = geometry.locator.holding_own(points, vertices, geometry.rounding)
    else:
        located = Located.nowhere(len(points), geometry.dim + 1)
    # Points that lie in no cell, as on a curved surface, need the search that all ranks share.
    missing, step = located.missing(), max(_BATCH // comm.size, 1)
    for first in range(0, comm.allreduce(len(missing), op=MPI.MAX), step):
        rows = missing[first : first + step]
        try:
            found = geometry.locate(allgather(comm, points[rows]), max_distance)
        except InputError as error:
            raise InputError("Some points of V lie outside the domain. ", error) from None
        own = offset_of(comm, len(rows)) + np.arange(len(rows))
        located.fill(rows, Located(found.corners[own], found.weights[own], found.scores[own]))
    return located
