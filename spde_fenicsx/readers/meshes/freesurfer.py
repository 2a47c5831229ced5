"""FreeSurfer binary surfaces, in their stored (surface RAS) coordinates."""

import re
import struct

import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, integers
from ..faults import broken

_TRIANGLES = b"\xff\xff\xfe"
_VALUES_OR_QUADS = b"\xff\xff\xff"
_QUADS = b"\xff\xff\xfd"
_HEADER = re.compile(rb"...[^\n]*\n\n(.{8})", re.DOTALL)


def is_surface(content: bytes) -> bool:
    """These files have no suffix of their own, only a magic number."""
    return content.startswith(_TRIANGLES)


def read(content: bytes) -> MeshArrays:
    header = _HEADER.match(content)
    if not header:
        raise broken("its FreeSurfer header is incomplete")
    vertex_count, face_count = struct.unpack(">2I", header[1])
    if len(content) - header.end() < 12 * (vertex_count + face_count):
        raise broken(f"it ends before its {vertex_count} vertices and {face_count} triangles")
    points = np.frombuffer(content, ">f4", 3 * vertex_count, header.end())
    triangles = np.frombuffer(content, ">i4", 3 * face_count, header.end() + points.nbytes)
    return MeshArrays(points.reshape(-1, 3).astype(np.float64), integers(triangles).reshape(-1, 3))


def refuse_other_kinds(content: bytes) -> None:
    """Explain the files that lie in the same folder as the surfaces."""
    has_one_value_per_vertex = content[11:15] == b"\0\0\0\1"
    if content.startswith(_VALUES_OR_QUADS) and has_one_value_per_vertex:
        raise InputError(
            "it is a FreeSurfer curv file, with values but no geometry. Name the surface that "
            "they belong to, such as lh.pial or lh.white."
        )
    if content.startswith((_VALUES_OR_QUADS, _QUADS)):
        raise InputError(
            "it starts like a FreeSurfer patch or obsolete quad surface. Convert it to GIFTI "
            "with mris_convert."
        )
