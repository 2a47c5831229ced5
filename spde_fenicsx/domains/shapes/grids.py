"""Regular grids of pixels or voxels, whole or within a mask. Each rank makes only its own part."""

import math
import numbers
from itertools import product
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ...errors import Argument, InputError
from ...geometry.grid import Grid, simplex_offsets
from ...mesh.building import mesh_from_parts, require_countable
from ...parallel import (
    broadcast,
    checked_comm,
    on_root,
    own_range,
    raise_together,
    require_agreement,
)
from ...support import checks
from ...support.arrays import Floats, Indices, Mask
from ...support.limits import require_nodes
from ...support.points import EPSILON, LARGEST, norms
from ...support.types import GridShape
from ..domain import Domain, Origin, plain_domain, warn_of_lone_nodes


def grid(
    shape: GridShape,
    *,
    spacing: ArrayLike = 1.0,
    origin: ArrayLike = 0.0,
    mask: ArrayLike | None = None,
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Make a domain whose nodes are the pixels or voxels of an image.

    The nodes are in NumPy's C order, so `u.reshape(shape)` turns a sample into the image. The node
    with the indices i lies at `origin + i * spacing`, so the first axis is x. With the default
    lumping, a grid without a mask has the mass matrix of the trapezoid rule and the
    finite-difference stencil of 3, 5 or 7 points.

    Args:
        shape: The number of nodes along each axis, for 1 to 3 axes.
        spacing: The distance between neighbouring nodes, as one number or one for each axis. Its
            unit becomes the unit of all lengths on the domain.
        origin: The coordinates of the first node, as one number or one for each axis.
        mask: An array of booleans with the shape `shape`, which is true at the nodes to keep. To
            put their values back into an image, use `image.flat[domain.input_indices] = u`. Under
            MPI, only rank 0's mask is used.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain. If a node of the mask belongs to no cell, it is left out with a warning.

    Raises:
        InputError: If an axis has fewer than two nodes, a spacing is not positive, the mask has the
            wrong shape or leaves no cell, or the grid would exceed the limit on nodes.

    Example:
        >>> domain = spde.domains.grid((2, 3), spacing=10)
        >>> domain.points[:, 1].reshape(2, 3).tolist()
        [[0.0, 10.0, 20.0], [0.0, 10.0, 20.0]]
    """
    comm = checked_comm(comm)
    with raise_together(comm):
        sides = _checked_shape(shape)
        steps = _by_axis("spacing", spacing, len(sides))
        start = _by_axis("origin", origin, len(sides))
        for step in steps:
            checks.positive("spacing", step)
    require_agreement(comm, shape=sides, spacing=steps.tolist(), origin=start.tolist())
    lattice = Grid(sides, start, np.diag(steps), has_stencil=True)
    return grid_domain(comm, lattice, on_root(comm, lambda: _checked_mask(mask, sides)))


def grid_domain(comm: MPI.Intracomm, grid: Grid, mask: Mask | None) -> Domain:
    """The domain of a grid within rank 0's mask, which has the grid's shape."""
    lengths = norms(grid.steps[np.array(grid.shape) > 1])
    share = comm.bcast(1.0 if mask is None else float(mask.mean()))
    with raise_together(comm):
        require_nodes(grid.size, f"A grid of the shape {grid.shape}", "Use fewer nodes")
        boxes = share * math.prod(side - 1 for side in grid.sides)
        require_countable(math.factorial(len(lengths)) * boxes / comm.size, len(lengths) + 1)
        reach = (np.abs(grid.origin) + np.array(grid.shape) @ np.abs(grid.steps)).max()
        if not 1e3 * EPSILON * reach < lengths.min() or not 1 / LARGEST < reach < LARGEST:
            raise InputError(
                f"A spacing of {lengths.min():g} cannot be computed with coordinates of up to "
                f"{reach:g}. Move the origin closer, or use another unit."
            )
    packed = broadcast(comm, None if mask is None or share == 1 else np.packbits(mask))
    if packed is not None:
        mask = np.unpackbits(packed, count=grid.size).view(bool).reshape(grid.sides)
    cells = _own_cells(comm, grid.sides, None if packed is None else mask)
    if not comm.allreduce(len(cells)):
        raise InputError("The mask leaves no cell. It must be true at some neighbouring nodes.")
    mesh = mesh_from_parts(comm, grid.points(*own_range(comm, grid.size)), cells, is_banded=True)
    origin = Origin(float(lengths.max()), num_input_nodes=grid.size, grid=grid)
    domain = plain_domain(comm, mesh, origin)
    if packed is not None:
        warn_of_lone_nodes(round(share * grid.size) - domain.num_nodes)
    return domain


def _own_cells(comm: MPI.Intracomm, sides: tuple[int, ...], mask: Mask | None) -> Indices:
    """This rank's simplices of the boxes that lie wholly in the mask.

    A *lone* node of the mask is in no such box. Its simplices are kept if they lie in the mask.
    """
    windows = [*product((slice(None, -1), slice(1, None)), repeat=len(sides))]
    offsets = simplex_offsets(np.cumprod([1, *sides[:0:-1]])[::-1])
    is_first = np.zeros(sides, dtype=bool)  # whether the box that starts at a node is wanted
    is_first[windows[0]] = mask is None or np.logical_and.reduce([mask[x] for x in windows])
    if mask is not None:
        is_whole, is_lone = is_first.copy(), mask.copy()
        for window in windows:
            is_lone[window] &= ~is_whole[windows[0]]
        is_first[windows[0]] |= np.logical_or.reduce([is_lone[x] for x in windows])
    firsts = np.flatnonzero(is_first)
    firsts = firsts[slice(*own_range(comm, len(firsts)))]
    cells = (firsts[:, None] + offsets.ravel()).reshape(-1, len(sides) + 1)
    if mask is None:
        return cells
    is_kept = np.repeat(is_whole.ravel()[firsts], len(offsets))
    rim = cells[~is_kept]
    is_kept[~is_kept] = mask.ravel()[rim].all(axis=1) & is_lone.ravel()[rim].any(axis=1)
    return cells[is_kept]


def _checked_shape(shape: Any) -> tuple[int, ...]:
    sides = [shape] if isinstance(shape, numbers.Number) else shape
    if not isinstance(sides, list | tuple | np.ndarray) or not 1 <= len(sides) <= 3:
        raise InputError(
            Argument("shape"),
            f" is {checks.shown(shape)}, but must give the number of nodes along 1, 2 or 3 axes.",
        )
    return tuple(checks.count("Each entry of shape", side, least=2) for side in sides)


def _by_axis(name: str, value: Any, axes: int) -> Floats:
    array = checks.real_array(name, value)
    return np.array(checks.point(name, np.full(axes, array) if array.ndim == 0 else array, axes))


def _checked_mask(mask: Any, shape: tuple[int, ...]) -> Mask | None:
    if mask is None:
        return None
    is_plain = type(mask) is np.ndarray and mask.dtype == bool
    array = mask if is_plain else checks.real_array("mask", mask)
    if array.shape != shape:
        raise InputError(f"mask has the shape {array.shape}, but the grid has {shape}.")
    if not is_plain and not np.isin(array, (0, 1)).all():
        raise InputError("mask must hold booleans, or 0 and 1. Pass a comparison, as in image > 0.")
    return array.astype(bool)
