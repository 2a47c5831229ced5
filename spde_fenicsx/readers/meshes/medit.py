"""Medit text meshes: sections of a keyword, a count and a table, in any layout of lines."""

import re

import numpy as np

from ...errors import InputError
from ...geometry.lattices import CORNERS
from ..arrays import MeshArrays, integers
from ..faults import broken, no_cells
from ..text import check_numbers, decode, without_comments
from .blocks import Block, simplices, tag_pairs
from .tag_arrays import as_tags

_KEYWORD = re.compile(r"(?<!\S)(?!(?i:nan|inf)\s)([A-Za-z]\w+)(?!\S)")
_SHAPES = {
    "Edges": "line",
    "Triangles": "triangle",
    "Quadrilaterals": "quad",
    "Tetrahedra": "tetra",
    "Hexahedra": "hexahedron",
    "Prisms": "wedge",
    "Pyramids": "pyramid",
}
_ELEMENT = re.compile(rf"({'|'.join(_SHAPES)})([pq]\d)?")


def read(content: bytes) -> MeshArrays:
    text = without_comments(decode(content))
    keywords = list(_KEYWORD.finditer(text))
    names = [keyword[1].capitalize() for keyword in keywords]
    if "Meshversionformatted" not in names:
        raise InputError(
            "it lacks MeshVersionFormatted, so it is no Medit mesh. Convert it to one."
        )
    starts = [*(keyword.start() for keyword in keywords[1:]), len(text)]
    # Many files lack the closing keyword. One that stops short of a section's numbers was cut.
    if "End" not in names and not re.search(r"\d\s*\Z", text[keywords[-1].end() :]):
        raise broken("it ends at the start of a section")
    points, blocks, dimension = None, [], 3
    for name, keyword, end in zip(names, keywords, starts, strict=True):
        if name == "End":
            break
        element = _ELEMENT.fullmatch(name)
        if not (element or name in ("Dimension", "Vertices")):
            continue
        check_numbers(text, keyword.end(), end)
        first, *rest = text[keyword.end() : end].split(maxsplit=1)
        count, numbers = int(first), np.fromstring("".join(rest), sep=" ")
        if name == "Dimension":
            dimension = count
        elif count or rest:
            # Each entry ends with a tag. An element of higher order has more nodes than corners.
            needed = 1 + (len(CORNERS[_SHAPES[element[1]]]) if element else dimension)
            width = len(numbers) // count if element and element[2] else needed
            if len(numbers) != count * width or width < needed:
                raise broken(f"its {name} section does not hold {count} whole entries")
            table = numbers.reshape(count, width)
            if element:
                tags = tag_pairs(as_tags(name, table[:, -1], count))
                blocks.append(Block(_SHAPES[element[1]], integers(table[:, :-1]) - 1, tags))
            else:
                points = table[:, :-1]
    if not blocks:
        raise no_cells()
    if points is None or not 1 <= points.shape[1] <= 3:
        raise broken("it has no Vertices section with 1 to 3 coordinates")
    return simplices(points, blocks)
