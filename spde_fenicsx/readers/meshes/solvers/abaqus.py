"""Abaqus input files. Element sets become tags."""

import re
from io import StringIO

import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, excerpt, no_cells
from ...text import decode
from ..blocks import Block, one_each, simplices, unusable

# An element type that meshio knows, for each family of Abaqus types. Letters may follow.
_TYPES = {
    r"[A-Z]*C3D(4|6|8|10|15|20)": r"C3D\1",
    r"(?:[A-Z]*C(?:PS|PE|PEG|AX|2D)|M3D|R3D|D?S|STRI)3": "CPS3",
    r"(?:[A-Z]*C(?:PS|PE|PEG|AX|2D)|M3D|R3D|D?S)4": "CPS4",
    r"(?:[A-Z]*C(?:PS|PE|PEG|AX|2D)|M3D|D?S)6|STRI65": "CPE6",
    r"(?:[A-Z]*C(?:PS|PE|PEG|AX|2D)|M3D|D?S)8": "S8R",
    r"(?:M3D|S)9": "S9R5",
    r"T[23]D2|B[23][13]|DC1D2|R2D2": "T3D2",
    r"T[23]D3|B[23]2|DC1D3": "T3D3",
}
_POINTS = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP"
_MOVES = ("INCLUDE", "SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


def read(content: bytes) -> MeshArrays:
    import meshio

    text = re.sub(r"(?m)^[^\S\n]+|^\s*\*\*.*", "", decode(content).replace("\xa0", " "))
    names: dict[str, str] = {}
    nodes, elements, sets, seen = "", "", "", []
    for head, body in re.findall(r"(?m)^\*((?:.*, *\n(?=[A-Za-z]))*.*)((?:\n(?!\*).*)*)", text):
        keyword, *words = (word.strip() for word in head.split(","))
        options = {
            a.strip().upper(): b.strip(' "') for a, _, b in (x.partition("=") for x in words)
        }
        seen.append(keyword := keyword.upper())
        body = re.sub(r"(?m),? *$", "", body) + "\n"
        is_moved = "INPUT" in options or options.get("SYSTEM", "R").upper() != "R"
        is_moved &= keyword in ("NODE", "ELEMENT")
        is_moved |= keyword == "INSTANCE" and bool(re.search("[1-9]", body))
        if is_moved or keyword in _MOVES or max(map(seen.count, ("PART", "INSTANCE"))) > 1:
            raise InputError(
                f"its line {excerpt('*' + head)} includes, generates or places a part of the mesh, "
                "which is not followed. Export one flat file, without parts and assemblies."
            )
        # Each section gets a set of its own, since meshio mixes up sets of one name.
        if keyword in ("ELEMENT", "ELSET"):
            names[own := f"S{len(names)}"] = options.get("ELSET", "")
        if keyword == "NODE":
            nodes += body
        elif keyword == "ELEMENT" and not re.match(_POINTS, options["TYPE"].upper()):
            if re.fullmatch(r"D?C3D5H?", options["TYPE"].upper()):
                # meshio knows no pyramid, so it gets a hexahedron whose top is one node.
                options["TYPE"], body = "C3D8", re.sub(r"(?m)(,[^,\n]+)$", r"\1" * 4, body)
            elements += f"*ELEMENT,TYPE={_known_type(options['TYPE'])},ELSET={own}{body}"
        elif keyword == "ELSET" and not re.search(r"[A-Za-z]", body) and "INTERNAL" not in options:
            members = _generated(body, len(text)) if "GENERATE" in options else body
            sets += f"*ELSET,ELSET={own}{members}"
    if not elements:
        raise no_cells()
    mesh = meshio.abaqus.read(StringIO(f"*NODE{nodes}{elements}{sets}"))

    # Sets have no numbers, and their names no case.
    spelling = {x.upper(): x for own, x in reversed(names.items()) if x and own in mesh.cell_sets}
    numbers = {name: number for number, name in enumerate(sorted(spelling), 1)}
    blocks = []
    for index, block in enumerate(mesh.cells):
        tags = [
            np.column_stack([rows[index], np.full(len(rows[index]), numbers[names[own].upper()])])
            for own, rows in mesh.cell_sets.items()
            if names[own] and rows
        ]
        blocks.append(Block(block.type, block.data, np.vstack([one_each(None), *tags])))
    named = {(dim, numbers[key]): name for key, name in spelling.items() for dim in range(4)}
    return simplices(mesh.points[:, :3], blocks, named)


def _known_type(name: str) -> str:
    for pattern, known in _TYPES.items():
        if found := re.fullmatch(rf"(?:{pattern})(?:[A-Z]+5?)?", name.upper()):
            return found.expand(known)
    raise unusable(f"elements of the type {excerpt(name)}")


def _generated(body: str, most: int) -> str:
    """Lines of a first number, a last one and a step, written out."""
    lines = [[*map(int, line.split(",")), 1] for line in body.split("\n") if line]
    ranges = [range(first, last + 1, step) for first, last, step, *_ in lines]
    if sum(map(len, ranges)) > most:
        raise broken("one of its sets has more elements than the file")
    return "\n" + "".join(f"{number}\n" for numbers in ranges for number in numbers)
