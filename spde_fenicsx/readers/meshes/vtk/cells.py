"""Turns VTK's lists of cells into blocks, and checks their offsets, which meshio would trust."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import integers
from ...faults import broken
from ..blocks import Block, unusable

# By VTK's number: the shape, and the number of nodes unless that varies.
_TYPES = {
    1: ("vertex", 1),
    2: ("vertex", None),
    3: ("line", 2),
    4: ("polyline", None),
    5: ("triangle", 3),
    7: ("polygon", None),
    9: ("quad", 4),
    10: ("tetra", 4),
    21: ("line", 3),
    22: ("triangle", 6),
    23: ("quad", 8),
    24: ("tetra", 10),
    28: ("quad", 9),
    34: ("triangle", 7),
    35: ("line", 4),
    68: ("line", None),
    69: ("triangle", None),
    70: ("quad", None),
    71: ("tetra", None),
}
_OTHERS = {6: "triangle strip", 12: "hexahedron", 13: "wedge", 14: "pyramid", 42: "polyhedron"}


def cell_blocks(connectivity: Any, offsets: Any, types: Any) -> list[Block]:
    """One block for each run of a type and a size. `offsets` are where the cells end."""
    nodes, bounds, types = integers(connectivity), np.append(0, integers(offsets)), integers(types)
    sizes = np.diff(bounds)
    if len(sizes) != len(types) or sizes.min() < 1 or bounds.min() < 0 or bounds[-1] != len(nodes):
        raise broken("the offsets of its cells do not fit their list of nodes")
    changes = np.flatnonzero(np.diff(types) | np.diff(sizes)) + 1
    blocks = []
    for first, stop in pairwise([0, *changes, len(types)]):
        if (number := int(types[first])) not in _TYPES:
            raise unusable(f"cells of the type {_OTHERS.get(number, number)}")
        shape, size = _TYPES[number]
        if size not in (None, sizes[first]):
            raise broken(f"a {shape} has {sizes[first]} nodes, where its type has {size}")
        blocks.append((shape, nodes[bounds[first] : bounds[stop]].reshape(stop - first, -1)))
    return blocks
