"""Intervals, rectangles and boxes on a grid. Each rank makes only its own part."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ...errors import Argument, InputError
from ...geometry.grid import Grid, simplex_offsets
from ...mesh.building import mesh_from_parts, require_countable, require_feasible
from ...parallel import checked_comm, own_range, raise_together, require_agreement
from ...support import checks
from ...support.arrays import Floats, Indices
from ..domain import Domain, Origin, plain_domain


def interval(a: float, b: float, *, h: float, comm: MPI.Intracomm | None = None) -> Domain:
    """Divide the interval [a, b] into equal cells.

    Args:
        a: The left end.
        b: The right end.
        h: The greatest length of a cell, in the same unit as `a` and `b`.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, with its nodes in order from left to right.

    Raises:
        InputError: If `a` is not below `b`, `h` is not positive, or the mesh would exceed the limit
            on nodes.
    """
    comm = checked_comm(comm)
    with raise_together(comm):
        a, b = checks.finite("a", a), checks.finite("b", b)
    return _grid(1, [a], [b], h, comm)


def rectangle(
    lower: ArrayLike, upper: ArrayLike, *, h: float, comm: MPI.Intracomm | None = None
) -> Domain:
    """Mesh a rectangle with triangles on a regular grid.

    Args:
        lower: The corner with the smallest coordinates, as (x, y).
        upper: The corner with the largest coordinates, as (x, y).
        h: The greatest step of the grid along each axis, in the unit of the coordinates.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain. Its nodes are numbered row by row, so x varies fastest.

    Raises:
        InputError: If `lower` is not below `upper` in each coordinate, `h` is not positive, or the
            mesh would exceed the limit on nodes.
    """
    return _grid(2, lower, upper, h, checked_comm(comm))


def box(
    lower: ArrayLike, upper: ArrayLike, *, h: float, comm: MPI.Intracomm | None = None
) -> Domain:
    """Mesh a box with tetrahedra on a regular grid.

    Args:
        lower: The corner with the smallest coordinates, as (x, y, z).
        upper: The corner with the largest coordinates, as (x, y, z).
        h: The greatest step of the grid along each axis, in the unit of the coordinates.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain. In the order of its nodes, x varies fastest and z slowest.

    Raises:
        InputError: If `lower` is not below `upper` in each coordinate, `h` is not positive, or the
            mesh would exceed the limit on nodes.
    """
    return _grid(3, lower, upper, h, checked_comm(comm))


def _grid(dim: int, lower: Any, upper: Any, h: float, comm: MPI.Intracomm) -> Domain:
    with raise_together(comm):
        lower, upper = checks.point("lower", lower, dim), checks.point("upper", upper, dim)
        h = checks.positive("h", h)
        sides = [high - low for low, high in zip(lower, upper, strict=True)]
        if min(sides) <= 0:
            raise InputError(
                f"The lower end {lower} must lie below the upper end {upper} in every coordinate."
            )
        require_feasible(math.prod(side / h + 1 for side in sides), h)
        boxes = math.prod(max(side / h, 1) for side in sides)
        require_countable(math.factorial(dim) * boxes / comm.size, dim + 1)
    require_agreement(comm, lower=lower, upper=upper, h=h)

    # A side that is a whole number of widths but for rounding gets no extra step.
    steps = [math.ceil(side / h * (1 - 1e-9)) or 1 for side in sides]
    shape = [count + 1 for count in steps]
    nodes = np.unravel_index(np.arange(*own_range(comm, math.prod(shape))), shape, order="F")
    points = np.empty((len(nodes[0]), dim))
    with raise_together(comm):
        for axis, (index, *line) in enumerate(zip(nodes, lower, upper, steps, strict=True)):
            points[:, axis] = _positions(index, *line)
            if (_positions(index - 1, *line) >= points[:, axis]).any(where=index > 0):
                fault = f" is lost in the rounding of {upper}. Move the origin closer."
                raise InputError(Argument("h", h), fault)
    del nodes, index

    mesh = mesh_from_parts(comm, points, _own_cells(comm, steps, shape), is_banded=True)
    grid = Grid(tuple(shape[::-1]), np.array(lower), np.diag(np.divide(sides, steps))[::-1])
    return plain_domain(comm, mesh, Origin(min(h, max(sides)), grid=grid))


def _positions(index: Indices, a: float, b: float, steps: int) -> Floats:
    """The entries `index` of `np.linspace(a, b, steps + 1)`, without making all the others."""
    return np.where(index == steps, b, index * ((b - a) / steps) + a)


def _own_cells(comm: MPI.Intracomm, steps: list[int], shape: list[int]) -> Indices:
    boxes = np.unravel_index(np.arange(*own_range(comm, math.prod(steps))), steps, order="F")
    first_nodes = np.ravel_multi_index(boxes, shape, order="F")
    offsets = simplex_offsets(np.cumprod([1, *shape[:-1]]))
    return (first_nodes[:, None, None] + offsets).reshape(-1, len(shape) + 1)
