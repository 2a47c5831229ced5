"""STL, as text or binary. The format repeats a vertex for each triangle that it belongs to."""

import re

import numpy as np

from ...support.arrays import Floats
from ..arrays import MeshArrays
from ..faults import broken, no_cells
from ..text import NUMBER, bad_line, check_lines, decode, marked_encoding, without_comments

_HEADER_BYTES = 84
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_LINE = rf"vertex(?: ++{NUMBER}){{3}}|(?:solid|facet|outer|end).*"
_FACET = r"facet.*\s+outer.*\s+(?:vertex.*\s+){3}endloop\s+endfacet\s+"
_SOLIDS = re.compile(rf"\s*(?:solid.*\s+(?:{_FACET})*+(?:end *solid.*\s*)?)*+")
_TEXT_START = re.compile(rb"(?i)\W*solid[^\r\n]*\s+facet\s+normal")


def read(content: bytes) -> MeshArrays:
    # Binary files may start with "solid" too, so the length decides. Some have a padded end.
    triangle_count = int.from_bytes(content[80:_HEADER_BYTES], "little")
    binary_size = _HEADER_BYTES + _TRIANGLE.itemsize * triangle_count
    if 0 <= len(content) - binary_size < _TRIANGLE.itemsize:
        triangles = np.frombuffer(content, _TRIANGLE, triangle_count, _HEADER_BYTES)
        return _merge(triangles["corners"].reshape(-1, 3).astype(np.float64))
    start = content[:1000].replace(b"\0", b"")
    is_text = marked_encoding(content) or _TEXT_START.match(start)
    if b"\0" in content and not is_text:
        raise broken(
            f"its binary header promises {triangle_count} triangles in {binary_size} bytes, "
            f"but it has {len(content)}"
        )
    return _merge(_text_corners(without_comments(decode(content)).lower()))


def _text_corners(text: str) -> Floats:
    check_lines(text, _LINE, "an STL keyword or a vertex with three coordinates")
    whole = _SOLIDS.match(text)
    if whole and whole.end() < len(text):
        raise bad_line(text, whole.end(), "a solid or a whole facet with three vertices")
    if len(re.findall(r"(?m)^ *solid", text)) != len(re.findall(r"(?m)^ *end *solid", text)):
        raise broken("a solid ends without `endsolid`")
    return np.fromstring("".join(re.findall(r"(?m)^ *vertex(.*)", text)), sep=" ").reshape(-1, 3)


def _merge(corners: Floats) -> MeshArrays:
    """Join exactly equal corners, numbered in order of first appearance."""
    if not len(corners):
        raise no_cells()
    _, first_seen, group = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    kept, cells = np.unique(first_seen[group.ravel()], return_inverse=True)
    return MeshArrays(corners[kept], cells.astype(np.int64).reshape(-1, 3))
