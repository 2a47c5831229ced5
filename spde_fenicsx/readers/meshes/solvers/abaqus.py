"""Abaqus input files. Element sets become tags."""

import re
from collections.abc import Iterator

import numpy as np

from ....errors import InputError
from ....support.arrays import Indices
from ...arrays import MeshArrays
from ...faults import broken, excerpt, no_cells
from ...text import decode
from ..blocks import NO_TAGS, Block, simplices, unusable
from .numbers import node_rows

_FLAT = r"(?:[A-Z]*C(?:PS|PE|PEG|AX|GAX|2D)|COH(?:2D|AX)|AC2D|S?F?M3D|R3D|D?S|STRI)"
_SOLID = r"(?:[A-Z]*C3D|COH3D|SC|CSS)"
# The shape of each family of types. The pattern captures the number of nodes. Letters may follow.
_TYPES = {
    rf"{_SOLID}(4|10)": "tetra",
    rf"{_SOLID}(5)": "pyramid",
    rf"{_SOLID}(6|15)": "wedge",
    rf"{_SOLID}(8|20|27)": "hexahedron",
    rf"{_FLAT}([36])5?": "triangle",
    rf"{_FLAT}([489])": "quad",
    r"(?:T[23]D|DC1D|RB?[23]D|RAX)([23])": "line",
}
# Beams are read like the truss elements that have the same nodes.
_BEAMS = {r"(B|PIPE)[23][13]|SAX1": "T3D2", r"(B|PIPE)[23]2|SAX2": "T3D3"}
# Masses, springs and connectors are not part of the mesh.
_POINTS = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|HEATCAP"
# These keywords include, generate or move nodes and elements.
_MOVES = ("INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


def read(content: bytes) -> MeshArrays:
    text = re.sub(r"(?m)^[^\S\n]+|^\s*\*\*.*", "", decode(content).replace("\xa0", " "))
    nodes: list[list[str]] = []
    elements: list[tuple[str, Indices]] = []  # a shape, and rows of an element's number and nodes
    sets: dict[str, set[int]] = {}
    spelling: dict[str, str] = {}
    for keyword, options, lines in _sections(text):
        members: set[int] = set()
        if keyword == "NODE":
            nodes += [[*line, "", "", ""][:4] for line in lines]
        elif keyword == "ELEMENT" and lines and not re.match(_POINTS, options["TYPE"].upper()):
            elements.append(_elements(options["TYPE"], lines))
            members = set(elements[-1][1][:, 0].tolist())
        elif keyword == "ELSET" and "GENERATE" in options:
            members = _generated(lines, len(text))
        elif keyword == "ELSET":
            for word in filter(None, (x.strip(' "').upper() for line in lines for x in line)):
                # A member may have its instance's name before it, as in PART-1.7.
                word = word.rpartition(".")[2] if word not in sets else word
                members |= {int(word)} if word.isdigit() else sets.get(word, set())
        if members and (name := options.get("ELSET")) and "INTERNAL" not in options:
            spelling.setdefault(name.upper(), name)
            sets.setdefault(name.upper(), set()).update(members)
    if not elements:
        raise no_cells()

    # Sets have no numbers, so their tags count them in the order of their names in upper case.
    names = dict(enumerate(sorted(sets), 1))
    listed = {tag: np.array([*sets[name]]) for tag, name in names.items()}
    cells = node_rows([int(node[0]) for node in nodes], [table[:, 1:] for _, table in elements])
    blocks = []
    for (shape, table), rows in zip(elements, cells, strict=True):
        found = {tag: np.flatnonzero(np.isin(table[:, 0], x)) for tag, x in listed.items()}
        tags = [np.column_stack([x, np.full(len(x), tag)]) for tag, x in found.items()]
        blocks.append(Block(shape, rows, np.vstack([NO_TAGS, *tags])))
    points = [[float(x.strip().upper().replace("D", "E") or 0) for x in node[1:]] for node in nodes]
    named = {(dim, tag): spelling[name] for tag, name in names.items() for dim in range(4)}
    return simplices(np.array(points), blocks, named)


def _sections(text: str) -> Iterator[tuple[str, dict[str, str], list[list[str]]]]:
    """The keyword, the options and the split lines of each section that concerns the mesh."""
    seen: set[str] = set()
    for head, body in re.findall(r"(?m)^\*((?:.*, *\n(?=[A-Za-z]))*.*)((?:\n(?!\*).*)*)", text):
        keyword, *words = (word.strip() for word in head.split(","))
        pairs = (word.partition("=") for word in words)
        keyword, options = keyword.upper(), {a.strip().upper(): b.strip(' "') for a, _, b in pairs}
        is_moved = "INPUT" in options or options.get("SYSTEM", "R").upper() != "R"
        is_moved &= keyword in ("NODE", "ELEMENT")
        is_moved |= keyword == "INSTANCE" and bool(re.search("[1-9]", body))
        is_moved |= keyword == "SYSTEM" and bool(body.strip())
        if is_moved or keyword in _MOVES or keyword in seen & {"PART", "INSTANCE"}:
            raise InputError(
                f"its line {excerpt('*' + head)} includes, generates or places a part of the mesh, "
                "which is not followed. Export one flat file, without parts and assemblies."
            )
        seen.add(keyword)
        # An assembly numbers its reference points and connectors from 1 again.
        is_outside = "END INSTANCE" in seen or ("ASSEMBLY" in seen and "INSTANCE" not in seen)
        if keyword == "ELSET" or (keyword in ("NODE", "ELEMENT") and not is_outside):
            lines = (line.rstrip(", \t") for line in body.split("\n"))
            yield keyword, options, [line.split(",") for line in lines if line]


def _elements(name: str, lines: list[list[str]]) -> tuple[str, Indices]:
    """The shape, and a row for each element with its number, its corners and its other nodes."""
    letters = r"(?:[A-Z]+5?)?"
    kind = name.upper()
    kind = next(
        (x for beams, x in _BEAMS.items() if re.fullmatch(f"({beams}){letters}", kind)), kind
    )
    for pattern, shape in _TYPES.items():
        if found := re.fullmatch(pattern + letters, kind):
            count = int(found[1])
            if shape == "line":  # A beam may end with a node that gives its orientation.
                table = np.array([line[: count + 1] for line in lines], int)
                return shape, table[:, [0, 1, 3, 2] if count == 3 else [0, 1, 2]]
            numbers = np.array([x for line in lines for x in line], int)
            if len(numbers) % (count + 1):
                raise broken(f"not all its elements of the type {name} have {count} nodes")
            return shape, numbers.reshape(-1, count + 1)
    raise unusable(f"elements of the type {excerpt(name)}")


def _generated(lines: list[list[str]], most: int) -> set[int]:
    """The members of a set whose lines each give a first number, a last one and a step."""
    ranges = [range(a, b + 1, step) for a, b, step, *_ in ([*map(int, x), 1] for x in lines)]
    if sum(map(len, ranges)) > most:
        raise broken("one of its sets has more elements than the file")
    return set().union(*ranges)
