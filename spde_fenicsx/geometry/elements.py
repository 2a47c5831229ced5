"""Splits finite elements of any shape and order into simplices on the same nodes.

An element of higher order is first cut into linear pieces between its nodes. A solid piece then
becomes the cones from its lowest corner over the faces that do not touch that corner, and each
face a fan from its own lowest corner. Two elements agree on which corner of their common face is
the lowest, so their simplices fit together.

Height is measured along one oblique direction. So the split depends neither on the numbers of
the nodes nor on the partition, and all boxes of a grid are split alike.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Indices, Mask
from ..support.points import dots
from .faces import triangles_of
from .lattices import CORNERS, lattice, lattice_order, pieces

_UP = (1.0, 0.7548776662466927, 0.5698402909980532)
_BLOCK = 1 << 14
_ALIASES = {
    "interval": "line",
    "curve": "line",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "hex": "hexahedron",
    "prism": "wedge",
}
# Where each of VTK's corners stands in the order of DOLFINx, which counts x fastest.
TENSOR_ORDERS = {
    "quad": [0, 1, 3, 2],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
    "pyramid": [0, 1, 3, 2, 4],
}


class Split(NamedTuple):
    cells: Indices
    parents: Indices  # the element of each simplex, in rising order
    is_folded: Mask  # for each element, whether its simplices overlap


def shape_of(name: str) -> str:
    """The shape in an element's name, as "hexahedron" in "hexahedron20"."""
    shape = name.lower().removeprefix("vtk_lagrange_").rstrip("_0123456789")
    return _ALIASES.get(shape, shape)


def dimension_of(shape: str) -> int:
    return 2 if shape == "polygon" else CORNERS[shape].shape[1]


def split(shape: str, points: Floats, table: Indices, *, is_ordered: bool = False) -> Split:
    """The simplices of elements of one shape and size, whose corners come first in VTK's order.

    Points have three coordinates. `is_ordered` says that the other nodes are in the order of the
    lattice. An element that has no known lattice is taken through its corners.
    """
    if shape != "polygon" and table.shape[1] > len(CORNERS[shape]):
        if (weights := lattice(shape, table.shape[1])) is None:
            table = table[:, : len(CORNERS[shape])]
        elif not is_ordered and len(table) and len(points):
            table = table[:, lattice_order(weights, points, table)]
    count, dim = len(table), dimension_of(shape)
    if table.shape[1] == dim + 1 or not count or not len(points):
        return Split(table[:, : dim + 1], np.arange(count), np.zeros(count, dtype=bool))
    parts = [[np.arange(table.shape[1])]] if shape == "polygon" else pieces(shape, table.shape[1])
    method = [_of_curves, _of_faces, _of_solids][dim - 1]
    with np.errstate(all="ignore"):
        blocks = [method(points, table[k : k + _BLOCK], parts) for k in range(0, count, _BLOCK)]
    cells, counts, is_folded = (np.concatenate(column) for column in zip(*blocks, strict=True))
    return Split(cells, np.repeat(np.arange(count), counts), is_folded)


# Each gives the simplices, their number for each element, and which elements are folded.
type _Block = tuple[Indices, Indices, Mask]


def _of_curves(points: Floats, table: Indices, parts: list[list[Indices]]) -> _Block:
    cells = table[:, np.concatenate(parts)].reshape(-1, 2)
    return cells, np.full(len(table), len(parts)), np.zeros(len(table), dtype=bool)


def _of_faces(points: Floats, table: Indices, parts: list[list[Indices]]) -> _Block:
    found = [triangles_of(points, table[:, loop]) for [loop] in parts]
    cells = np.concatenate([part.corners for part in found], axis=1)
    is_folded = np.any([part.is_crossed for part in found], axis=0)
    if len(parts) > 1:
        a, b, c = points.take(cells.transpose(2, 0, 1), axis=0, mode="clip")
        normals = np.cross(b - a, c - a)
        is_folded |= (dots(normals, normals.sum(axis=1, keepdims=True)) < 0).any(axis=1)
    return cells.reshape(-1, 3), np.full(len(table), cells.shape[1]), is_folded


def _of_solids(points: Floats, table: Indices, parts: list[list[Indices]]) -> _Block:
    x = points.take(table, axis=0, mode="clip")
    heights = x[..., 0] * _UP[0] + x[..., 1] * _UP[1] + x[..., 2] * _UP[2]
    rows, cones, keeps = np.arange(len(table))[:, None], [], []
    for faces in parts:
        corners = np.unique(np.concatenate(faces))
        ranks = heights[:, corners]
        if len(corners) > 4 and max(map(len, faces)) == 3:
            # Any apex fits triangular faces, and the most central gives the best shapes.
            spokes = x[:, corners] - x[:, corners].mean(axis=1, keepdims=True)
            ranks = (dots(spokes, spokes) / dots(spokes, spokes).max(axis=1)[:, None]).round(6)
        apex = table[rows, corners[ranks.argmin(axis=1)][:, None]]
        for face in faces:
            lowest = heights[:, face].argmin(axis=1)[:, None]
            loop = table[rows, face[(lowest + np.arange(len(face))) % len(face)]]
            is_opposite = (loop != apex).all(axis=1)
            for k in range(1, len(face) - 1):
                a, b, c = loop[:, 0], loop[:, k], loop[:, k + 1]
                cones.append(np.column_stack([apex, a, b, c]))
                # Some programs write a wedge as a hexahedron with repeated nodes.
                keeps.append(is_opposite & (a != b) & (b != c) & (c != a))
    keep = np.stack(keeps, axis=1)
    keep[~keep.any(axis=1), 0] = True  # so that an element of no size is counted as dropped
    cells, counts = np.stack(cones, axis=1)[keep], keep.sum(axis=1)
    apexes, a, b, c = points.take(cells.T, axis=0, mode="clip")
    volumes, starts = dots(np.cross(a - apexes, b - apexes), c - apexes), np.cumsum(counts) - counts
    net, gross = (np.add.reduceat(sizes, starts) for sizes in (volumes, np.abs(volumes)))
    return cells, counts, np.abs(net) < (1 - 1e-6) * gross
