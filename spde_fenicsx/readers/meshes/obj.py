"""Wavefront OBJ, through meshio, which unlike trimesh keeps polygons whole and in order."""

import io
import re

import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, end_to_end, positions_within, split_polygons
from ..text import NUMBER, bad_line, check_lines, decode, without_comments

_CORNER = r" ++[-+]?0*+[1-9][0-9]*+(?:/\S*+)?+"
_STATEMENT = (
    rf"v(?: ++{NUMBER}){{3,}}+|fo?(?:{_CORNER}){{3,}}+|l(?:{_CORNER}){{2,}}+"
    r"|(?!(?:v|fo?|l)\b)(?:[a-z][a-z_]*|curv2)(?: .*)?"
)
# A Windows path may end in a backslash too, but a keyword follows that.
_CONTINUED = re.compile(r"(?m)^(?:.*\\ *\n(?!\s*[a-z])\s*)+.*")
# meshio rejects texture seams and vertices of unequal length, so it sees nothing but these.
_GEOMETRY = re.compile(r"(?m)^ *(v(?: +\S+){3}|(?:fo?|l) .*)")


def _joined(lines: re.Match[str]) -> str:
    """One line, and blank ones after it so that messages give the right line numbers."""
    return re.sub(r"\\\s+", " ", lines[0]) + "\n" * lines[0].count("\n")


def read(content: bytes) -> MeshArrays:
    import meshio

    text = _CONTINUED.sub(_joined, without_comments(decode(content)).lower())
    check_lines(
        text, _STATEMENT, "a whole OBJ statement, with vertices counted from 1 or back from -1,"
    )
    if re.search(r"(?m)^ *surf\b", text):
        raise InputError("it holds free-form (NURBS) surfaces. Export them as polygons.")
    records = _GEOMETRY.findall(text)
    kinds = np.array([record[0] for record in records], dtype=str)
    if "v" not in kinds:
        raise InputError("it holds no OBJ vertices (`v` lines). Check that the suffix is right.")
    # Polylines count only where there are no faces, and meshio reads them only as faces.
    kind, plain = "f", "\n".join(records).replace("fo ", "f ")
    if "f" not in kinds:
        kind, plain = "l", plain.replace("l ", "f ")
    mesh = meshio.obj.read(io.StringIO(plain))
    corners, sizes = end_to_end([block.data for block in mesh.cells])
    # meshio subtracts 1 from relative indices too, and does not resolve them.
    vertices_so_far = np.repeat(np.cumsum(kinds == "v")[kinds == kind], sizes)
    corners = np.where(corners < 0, vertices_so_far + corners + 1, corners)
    if corners.min() < 0:
        record = np.repeat(np.flatnonzero(kinds == kind), sizes)[corners.argmin()]
        start = [*_GEOMETRY.finditer(text)][record].start()
        raise bad_line(text, start, "indices that count back no further than the first vertex")
    if kind == "l":
        ends = np.flatnonzero(positions_within(sizes))
        return MeshArrays(mesh.points, np.column_stack([corners[ends - 1], corners[ends]]))
    return MeshArrays(mesh.points, split_polygons(corners, sizes))
