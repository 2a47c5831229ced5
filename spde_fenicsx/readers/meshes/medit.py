"""Medit text meshes, through meshio, which needs one layout and trusts the counts."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import InputError
from ..arrays import MeshArrays
from ..faults import broken, no_cells
from ..text import check_numbers, decode, without_comments
from .blocks import simplices, unusable

_KEYWORD = re.compile(r"(?<!\S)(?!(?i:nan|inf)\s)([A-Za-z]\w+)(?!\S)")
_ELEMENT = re.compile(r"(Edges|Triangles|Quadrilaterals|Tetrahedra)([pq]\d)?")
_CORNERS = {"Edges": 2, "Triangles": 3, "Quadrilaterals": 4, "Tetrahedra": 4}


def read(content: bytes) -> MeshArrays:
    import meshio

    text = without_comments(decode(content))
    keywords = list(_KEYWORD.finditer(text))
    names = [keyword[1].capitalize() for keyword in keywords]
    if "Meshversionformatted" not in names:
        raise InputError(
            "it lacks MeshVersionFormatted, so it is no Medit mesh. Convert it to one."
        )
    if "End" not in names:
        raise broken("it lacks the closing keyword End")
    plain, dimension = ["MeshVersionFormatted 2"], 3
    for name, keyword, following in zip(
        names[: names.index("End")], keywords, keywords[1:], strict=False
    ):
        element = _ELEMENT.fullmatch(name)
        is_solid = name.startswith(("Hexa", "Prisms", "Pyramids"))
        if not (element or is_solid or name in ("Dimension", "Vertices")):
            continue
        check_numbers(text, keyword.end(), following.start())
        first, *words = text[keyword.end() : following.start()].split()
        count = int(first)
        if name == "Dimension":
            dimension = count
        elif count and is_solid:
            raise unusable(name.lower())
        elif count or words:
            needed = 1 + (_CORNERS[element[1]] if element else dimension)
            width = len(words) // count if element and element[2] else needed
            if len(words) != count * width or width < needed:
                raise broken(f"its {name} section does not hold {count} whole entries")
            if width > needed:
                words = [word for place, word in enumerate(words) if place % width < needed]
            title = element[1] if element else f"Dimension {dimension}\nVertices"
            plain += [title, first, " ".join(words)]
    if len(plain) == 1:
        raise no_cells()
    with TemporaryDirectory() as folder:
        (file := Path(folder, "plain.mesh")).write_text("\n".join([*plain, "End\n"]))
        mesh = meshio.medit.read(str(file))
    return simplices(mesh.points, [(block.type, block.data) for block in mesh.cells])
