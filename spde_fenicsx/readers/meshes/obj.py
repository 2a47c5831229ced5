"""Wavefront OBJ. Only vertices, faces and polylines are read, so textures cut no seams."""

import re

import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, integers, positions_within
from ..faults import no_cells
from ..text import NUMBER, bad_line, check_lines, decode, without_comments
from .blocks import of_polygons

_CORNER = r" ++[-+]?0*+[1-9][0-9]*+(?:/\S*+)?+"
_STATEMENT = (
    rf"v(?: ++{NUMBER}){{3,}}+|fo?(?:{_CORNER}){{3,}}+|l(?:{_CORNER}){{2,}}+"
    r"|(?!(?:v|fo?|l)\b)(?:[a-z][a-z_]*|curv2)(?: .*)?"
)
# A Windows path may end in a backslash too, but a keyword follows that.
_CONTINUED = re.compile(r"(?m)^(?:.*\\ *\n(?!\s*[a-z])\s*)+.*")
_GEOMETRY = re.compile(r"(?m)^ *(v(?: +\S+){3}|(?:fo?|l) .*)")


def _joined(lines: re.Match[str]) -> str:
    """Join continued lines. Blank lines take their place, so that line numbers stay right."""
    return re.sub(r"\\\s+", " ", lines[0]) + "\n" * lines[0].count("\n")


def read(content: bytes) -> MeshArrays:
    # Some programs start a comment with a dollar sign.
    text = re.sub(r"(?m)^ *\$.*", "", without_comments(decode(content)))
    text = _CONTINUED.sub(_joined, text.lower())
    expected = "a whole OBJ statement, with vertices counted from 1 or back from -1,"
    check_lines(text, _STATEMENT, expected)
    if re.search(r"(?m)^ *surf\b", text):
        raise InputError("it holds free-form (NURBS) surfaces. Export them as polygons.")
    records = _GEOMETRY.findall(text)
    kinds = np.array([record[0] for record in records], dtype=str)
    if "v" not in kinds:
        raise InputError("it holds no OBJ vertices (`v` lines). Check that the suffix is right.")
    points = np.fromstring(" ".join(r[1:] for r in records if r[0] == "v"), sep=" ").reshape(-1, 3)
    kind = "f" if "f" in kinds else "l"  # Polylines count only where there are no faces.
    if not (lists := [record.partition(" ")[2] for record in records if record[0] == kind]):
        raise no_cells()
    sizes = np.array([len(words.split()) for words in lists])
    # A corner is like 5/2/7: its vertex, then its texture point and its normal.
    corners = integers(np.fromstring(re.sub(r"/\S*", "", " ".join(lists)), sep=" "))
    vertices_so_far = np.repeat(np.cumsum(kinds == "v")[kinds == kind], sizes)
    corners += np.where(corners < 0, vertices_so_far, -1)
    if corners.min() < 0:
        record = np.repeat(np.flatnonzero(kinds == kind), sizes)[corners.argmin()]
        start = [*_GEOMETRY.finditer(text)][record].start()
        raise bad_line(text, start, "indices that count back no further than the first vertex")
    if kind == "l":
        ends = np.flatnonzero(positions_within(sizes))
        return MeshArrays(points, np.column_stack([corners[ends - 1], corners[ends]]))
    return of_polygons(points, corners, sizes)
