"""Nastran bulk data. Property numbers become tags."""

import re
from io import StringIO

import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, no_cells
from ...text import decode
from ..blocks import of_meshio

# How many nodes a card has at most. What follows them is no part of the mesh.
_NODES = {"CROD": 2, "CBAR": 2, "CBEAM": 2, "CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6}
_NODES |= {"CQUAD4": 4, "CQUADR": 4, "CSHEAR": 4, "CQUAD8": 8, "CQUAD9": 9, "CTRIAX6": 6}
_NODES |= {"CTETRA": 10, "CPYRAM": 13, "CPYRA": 13, "CPENTA": 15, "CHEXA": 20}


def read(content: bytes) -> MeshArrays:
    import meshio

    text = re.sub(r"\$.*", "", decode(content).replace("\xa0", " ").upper().expandtabs())
    bulk, end, _ = re.split(r"BEGIN +BULK.*", text, maxsplit=1)[-1].partition("ENDDATA")
    if not end:
        raise broken("it lacks the closing keyword ENDDATA")
    if re.search(r"(?m)^ *(INCLUDE|BEGIN)\b", bulk):
        raise InputError("it includes other files or parts, which are not read. Export one file.")
    cards = map(_plain_card, re.findall(r"(?m)^[A-Z].*(?:\s*\n[+*, ].*)*", bulk))
    if not (plain := "".join(cards)):
        raise no_cells()
    mesh = meshio.nastran.read(StringIO(f"BEGIN BULK\n{plain}ENDDATA\n"))
    if np.any(mesh.point_data.get("nastran:ref", 0)):
        raise InputError(
            "some of its nodes are in local coordinate systems. Export it in the basic system."
        )
    return of_meshio(mesh, "nastran:ref")


def _plain_card(card: str) -> str:
    """A card of the mesh, in any of the three layouts, as one line with commas."""
    keyword, fields = re.split(r"[\s,*]", card[:8], maxsplit=1)[0], []
    for line in filter(str.strip, card.split("\n")):
        width = 16 if "*" in line[:8] else 8
        own = (
            line.split(",")[1:]
            if "," in line
            else [line[k : k + width] for k in range(8, 72, width)]
        )
        fields += [field.strip() for field in [*own, *[""] * 8][: 64 // width]]
    if keyword == "GRDSET" and fields[1].strip("0"):
        raise InputError("its nodes are in a local coordinate system. Export it in the basic one.")
    if keyword == "GRID":
        numbers = [field.replace("D", "E") or "0" for field in [*fields, ""][:5]]
    elif keyword in _NODES:
        nodes = [field for field in fields[2 : 2 + _NODES[keyword]] if field]
        numbers = [fields[0], fields[1] or fields[0], *nodes]
    else:
        return ""
    return f"{keyword},{','.join(numbers)}\n"
