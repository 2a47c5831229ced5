"""Nastran bulk data. Property numbers become tags."""

import re

import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, no_cells
from ...text import decode
from ..blocks import Block, simplices, tag_pairs
from .numbers import node_rows

# Each card's shape, number of corners and largest number of nodes. Later fields are ignored.
_CARDS = {
    "CROD|CBAR|CBEAM|CTUBE": ("line", 2, 2),
    "CTRIA[3R]|CTRAX3|CPLST[NS]3": ("triangle", 3, 3),
    "CTRIA6|CTRIAX6?|CTRAX6|CPLST[NS]6": ("triangle", 3, 6),
    "CQUAD[4R]|CSHEAR|CQUADX4|CPLST[NS]4": ("quad", 4, 4),
    "CQUADX?8|CPLST[NS]8": ("quad", 4, 8),
    "CQUAD[9X]?": ("quad", 4, 9),
    "CTETRA": ("tetra", 4, 10),
    "CPYRA(?:M|MID)?": ("pyramid", 5, 13),
    "CPENTA": ("wedge", 6, 15),
    "CHEXA": ("hexahedron", 8, 20),
}
# meshio marks its quadratic solids with an underscore.
_ELEMENT = re.compile("|".join(f"({names})_?" for names in _CARDS))
# Nastran may write 1.5E-3 as 1.5D-3 or as 1.5-3.
_BARE_EXPONENT = re.compile(r"D|(?<=[\d.])(?=[-+])")


def read(content: bytes) -> MeshArrays:
    text = re.sub(r"\$.*", "", decode(content).replace("\xa0", " ").upper().expandtabs())
    bulk, end, _ = re.split(r"BEGIN +BULK.*", text, maxsplit=1)[-1].partition("ENDDATA")
    if not end:
        raise broken("it lacks the closing keyword ENDDATA")
    if re.search(r"(?m)^ *(INCLUDE|BEGIN)\b", bulk):
        raise InputError("it includes other files or parts, which are not read. Export one file.")
    numbers, points = [], []
    groups: dict[tuple[str, int], list[list[int]]] = {}  # rows of a place, a tag and the nodes
    for place, card in enumerate(re.findall(r"(?m)^[A-Z].*(?:\s*\n[+*, ].*)*", bulk)):
        keyword, fields = re.split(r"[\s,*]", card[:8], maxsplit=1)[0], _fields(card)
        if keyword in ("GRID", "GRDSET") and fields[1].strip("0"):
            raise InputError(
                "some of its nodes are in local coordinate systems. Export it in the basic system."
            )
        if keyword == "GRID":
            numbers.append(int(fields[0]))
            points.append([float(_BARE_EXPONENT.sub("E", x) or 0) for x in [*fields, ""][2:5]])
        elif found := _ELEMENT.fullmatch(keyword):
            shape, corners, most = [*_CARDS.values()][(found.lastindex or 0) - 1]
            nodes = [*fields, *[""] * most][2 : 2 + most]
            if keyword == "CTRIAX6":  # It lists corners and middles of edges in turn.
                nodes = nodes[::2] + nodes[1::2]
            others = [int(x) for x in nodes[corners:] if x.strip("0")]
            row = [place, int(fields[1] or 0), *map(int, nodes[:corners]), *others]
            groups.setdefault((shape, len(row)), []).append(row)
    if not groups:
        raise no_cells()
    tables = [np.array(rows) for rows in groups.values()]
    cells = node_rows(numbers, [table[:, 2:] for table in tables])
    blocks = [
        Block(shape, rows, tag_pairs(table[:, 1], untagged=0), table[:, 0])
        for (shape, _), table, rows in zip(groups, tables, cells, strict=True)
    ]
    return simplices(np.array(points), blocks)


def _fields(card: str) -> list[str]:
    """What follows the keyword of a card, in small, large or free fields."""
    fields = []
    for line in filter(str.strip, card.split("\n")):
        width = 16 if "*" in line[:8] else 8
        fixed = [line[k : k + width] for k in range(8, 72, width)]
        own = line.split(",")[1:] if "," in line else fixed
        # Some programs put a whole card on one free line, with no mark of continuation.
        is_whole = len(own) > 9 or (len(own) == 9 and own[8].strip().isdigit())
        count = len(own) if is_whole else 64 // width
        fields += [field.strip() for field in [*own, *[""] * 8][:count]]
    return fields
