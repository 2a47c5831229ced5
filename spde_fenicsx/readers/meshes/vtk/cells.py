"""Turns VTK's lists of cells into blocks, and checks their offsets."""

from typing import Any

import numpy as np

from ....geometry.elements import TENSOR_ORDERS
from ....support.arrays import Indices
from ...arrays import integers
from ...faults import broken
from ..blocks import Block, ragged, unusable

# By VTK's number: the shape, and the number of nodes unless that varies.
_TYPES = {
    1: ("vertex", 1),
    2: ("vertex", None),
    3: ("line", 2),
    4: ("polyline", None),
    5: ("triangle", 3),
    6: ("strip", None),
    7: ("polygon", None),
    8: ("quad", 4),
    9: ("quad", 4),
    10: ("tetra", 4),
    11: ("hexahedron", 8),
    12: ("hexahedron", 8),
    13: ("wedge", 6),
    14: ("pyramid", 5),
    21: ("line", 3),
    22: ("triangle", 6),
    23: ("quad", 8),
    24: ("tetra", 10),
    25: ("hexahedron", 20),
    26: ("wedge", 15),
    27: ("pyramid", 13),
    28: ("quad", 9),
    29: ("hexahedron", 27),
    32: ("wedge", 18),
    34: ("triangle", 7),
    35: ("line", 4),
    68: ("line", None),
    69: ("triangle", None),
    70: ("quad", None),
    71: ("tetra", None),
    72: ("hexahedron", None),
    73: ("wedge", None),
}
_PIXEL, _VOXEL = 8, 11
_OTHERS = {42: "polyhedron"}
# The types in the four lists of polygonal data, in the order in which cell data run through them.
_LIST_TYPES = (2, 4, 7, 6)


def cell_blocks(connectivity: Any, offsets: Any, types: Any, tags: Indices | None) -> list[Block]:
    """One block for each type and size. `offsets` are where the cells end."""
    nodes, bounds, types = integers(connectivity), np.append(0, integers(offsets)), integers(types)
    sizes = np.diff(bounds)
    is_sound = sizes.min(initial=1) >= 1 and bounds.min() >= 0 and bounds[-1] == len(nodes)
    if len(sizes) != len(types) or not is_sound:
        raise broken("the offsets of its cells do not fit their list of nodes")
    blocks = []
    for number in np.unique(types).tolist():
        if number not in _TYPES:
            raise unusable(f"cells of the type {_OTHERS.get(number, number)}")
        shape, size = _TYPES[number]
        for block in ragged(shape, nodes, bounds, sizes, np.flatnonzero(types == number), tags):
            if size not in (None, width := block.table.shape[1]):
                raise broken(f"a {shape} has {width} nodes, where its type has {size}")
            order = TENSOR_ORDERS[shape] if number in (_PIXEL, _VOXEL) else slice(None)
            blocks.append(block._replace(table=block.table[:, order]))
    return blocks


def joined_lists(lists: list[tuple[Any, Any]]) -> tuple[Indices, Indices, Indices]:
    """Join polygonal data's four lists of cells into connectivity, offsets and types."""
    nodes, ends = ([integers(part) for part in column] for column in zip(*lists, strict=True))
    if [part[-1] if len(part) else 0 for part in ends] != [*map(len, nodes)]:
        raise broken("the offsets of its cells do not fit their list of nodes")
    sizes = np.concatenate([np.diff(part, prepend=0) for part in ends])
    return np.concatenate(nodes), np.cumsum(sizes), np.repeat(_LIST_TYPES, [*map(len, ends)])
