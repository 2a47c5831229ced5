"""Geomview OFF, whose lines are like those of a PLY text file and are read by that reader."""

import re

from ...errors import InputError
from ..arrays import MeshArrays
from ..faults import broken, no_cells
from ..text import check_numbers, decode, filled_lines, without_comments
from . import ply

# The keyword is optional, and some writers put no space between it and the counts.
_HEADER = re.compile(r"(?i)\s*(?:(?:ST)?C?N?C?OFF)?\s*(\d+) +(\d+)(?: +(\d+))? *\n")
_OTHER_DIALECT = re.compile(rb"\s*[A-Z]*(4n?OFF|nOFF|OFF\s+BINARY)")


def read(content: bytes) -> MeshArrays:
    if _OTHER_DIALECT.match(content):
        raise InputError("it is binary or n-dimensional OFF. Export it as plain OFF or PLY.")
    text = without_comments(decode(content))
    header = _HEADER.match(text)
    if not header:
        raise broken("it does not start with OFF and the counts of vertices, faces and edges")
    check_numbers(text, header.end())
    vertex_count, face_count, edge_count = map(int, header.groups("0"))
    lines = filled_lines(text[header.end() :])
    expected = vertex_count + face_count
    has_surplus_faces = any(len(line.split()) > 3 for line in lines[expected:])
    if len(lines) not in (expected, expected + edge_count) or has_surplus_faces:
        raise broken(
            f"its header promises {vertex_count} vertices and {face_count} faces, one a line, "
            f"but {len(lines)} lines follow"
        )
    if not face_count:
        raise no_cells()
    elements = {
        "vertex": ply.Element(vertex_count, {axis: ["double"] for axis in "xyz"}),
        "face": ply.Element(face_count, {"vertex_indices": ["int", "int"]}),
    }
    return ply.read_lines(elements, lines[:expected], allow_colours=True)
