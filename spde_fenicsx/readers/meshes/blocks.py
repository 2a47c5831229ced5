"""Blocks of elements of one type each, under meshio's names, become simplices."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, integers, split_polygons
from ..faults import broken, no_cells, shortened

type Block = tuple[str, Any]

# The dimension and the number of corners, which come first in an element of any order.
_SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "curve": (1, 2),
    "polyline": (1, None),
    "triangle": (2, 3),
    "quad": (2, 4),
    "quadrilateral": (2, 4),
    "polygon": (2, None),
    "tetra": (3, 4),
    "tetrahedron": (3, 4),
}


def simplices(points: Any, blocks: Iterable[Block]) -> MeshArrays:
    """Keep the blocks of the highest dimension, and turn their elements into simplices."""
    by_dimension: dict[int, list[Any]] = {}
    for name, table in blocks:
        if not len(table):
            continue
        shape = name.lower().removeprefix("vtk_lagrange_").rstrip("_0123456789")
        if shape not in _SHAPES:
            raise unusable(f"cells of the type {shortened(shape)}")
        dimension, corners = _SHAPES[shape]
        if table.shape[1] < (corners or 0):
            raise broken(f"a {shape} has only {table.shape[1]} nodes")
        if shape == "polyline":
            table = np.stack([table[:, :-1], table[:, 1:]], axis=-1).reshape(-1, 2)
        by_dimension.setdefault(dimension, []).append(integers(table[:, :corners]))
    if not (dimension := max(by_dimension, default=0)):
        raise no_cells()
    counts, widths = zip(*(table.shape for table in by_dimension[dimension]), strict=True)
    indices, sizes = np.concatenate(by_dimension[dimension], axis=None), np.repeat(widths, counts)
    cells = indices.reshape(-1, 4) if dimension == 3 else split_polygons(indices, sizes)
    padded = np.zeros((len(points), 3))
    padded[:, : points.shape[1]] = points
    return MeshArrays(padded, cells)


def concatenated(pieces: list[MeshArrays]) -> MeshArrays:
    """The pieces' vertices one after another, and their cells of the highest dimension."""
    width = max(piece.cells.shape[1] for piece in pieces)
    cells, start = [], 0
    for points, own in pieces:
        if len(pieces) > 1 and not 0 <= own.min() <= own.max() < len(points):
            raise broken("a cell uses a vertex that its piece does not have")
        if own.shape[1] == width:
            cells.append(own + start)
        start += len(points)
    return MeshArrays(np.concatenate([piece.points for piece in pieces]), np.concatenate(cells))


def unusable(what: str) -> InputError:
    return InputError(
        f"it holds {what}, but only lines, triangles, polygons and tetrahedra can be used. "
        "Convert them, for example with ParaView's Tetrahedralize filter."
    )
