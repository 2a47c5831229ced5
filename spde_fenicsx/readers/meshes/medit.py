"""Medit text meshes: sections of a keyword, a count and a table, in any layout of lines."""

import re

import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, integers
from ..faults import broken, no_cells, shortened
from ..text import check_numbers, decode, without_comments
from .blocks import simplices, unusable

_KEYWORD = re.compile(r"(?<!\S)(?!(?i:nan|inf)\s)([A-Za-z]\w+)(?!\S)")
_ELEMENT = re.compile(r"(Edges|Triangles|Quadrilaterals|Tetrahedra)([pq]\d)?")
# The shape of each kind of element, and its number of corners.
_SHAPES = {
    "Edges": ("line", 2),
    "Triangles": ("triangle", 3),
    "Quadrilaterals": ("quad", 4),
    "Tetrahedra": ("tetra", 4),
}


def read(content: bytes) -> MeshArrays:
    text = without_comments(decode(content))
    keywords = list(_KEYWORD.finditer(text))
    names = [keyword[1].capitalize() for keyword in keywords]
    if "Meshversionformatted" not in names:
        raise InputError(
            "it lacks MeshVersionFormatted, so it is no Medit mesh. Convert it to one."
        )
    if "End" not in names:
        raise broken("it lacks the closing keyword End")
    points, blocks, dimension = None, [], 3
    sections = names[: names.index("End")]
    for name, keyword, following in zip(sections, keywords, keywords[1:], strict=False):
        element = _ELEMENT.fullmatch(name)
        is_solid = name.startswith(("Hexa", "Prisms", "Pyramids"))
        if not (element or is_solid or name in ("Dimension", "Vertices")):
            continue
        check_numbers(text, keyword.end(), following.start())
        first, *rest = text[keyword.end() : following.start()].split(maxsplit=1)
        count, numbers = int(first), np.fromstring("".join(rest), sep=" ")
        if name == "Dimension":
            dimension = count
        elif count and is_solid:
            raise unusable(shortened(name.lower()))
        elif count or rest:
            # Each entry ends with a tag. An element of higher order has more nodes than corners.
            needed = 1 + (_SHAPES[element[1]][1] if element else dimension)
            width = len(numbers) // count if element and element[2] else needed
            if len(numbers) != count * width or width < needed:
                raise broken(f"its {name} section does not hold {count} whole entries")
            table = numbers.reshape(count, width)
            if element:
                blocks.append((_SHAPES[element[1]][0], integers(table[:, :needed])[:, :-1] - 1))
            else:
                points = table[:, :-1]
    if not blocks:
        raise no_cells()
    if points is None or not 1 <= points.shape[1] <= 3:
        raise broken("it has no Vertices section with 1 to 3 coordinates")
    return simplices(points, blocks)
