"""Legacy VTK files, through meshio, which is given POLYDATA as an unstructured grid."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, no_cells
from ...text import decode, without_comments
from ..blocks import simplices, unusable
from .legacy_guards import check_counts

_HEADER = re.compile(rb"(?i)# *vtk DataFile Version *(\d)[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s*\n")
_VALUES = re.compile(rb"(?im)^ *(?:POINT|CELL)_DATA +\d+\s*$")
_LISTS = re.compile(rb"(?im)^ *(VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS) +(\d+) +(\d+) *\n")
_POLYGON = 7


def read_legacy_vtk(content: bytes) -> MeshArrays:
    import meshio

    header = _HEADER.search(content, endpos=2000)
    is_binary = header is not None and header[2].upper() == b"BINARY"
    if not is_binary:
        content = decode(content).replace("\xa0", " ").encode("ascii", errors="replace")
        header = _HEADER.search(content)
    if not header:
        raise InputError("it has no complete VTK header. If it is XML, give it the suffix .vtu.")
    body, has_offsets = _VALUES.split(content[header.end() :], maxsplit=1)[0], int(header[1]) >= 5
    if not is_binary:
        text = re.sub(r"(?m)^ +", "", without_comments(body.decode()))
        text = re.sub(r"(?<!\n)\n++(?=OFFSETS|CONNECTIVITY)", "\n", text)
        body = re.sub(r"(?im)^(POINTS +\d+) +float", r"\1 double", text).encode() + b"\n"
    are_lines = False
    if re.match(rb"(?i)\s*DATASET +POLYDATA", body):
        body, are_lines = _as_grid(body, is_binary, has_offsets)
    check_counts(body, is_binary)
    start = b"# vtk DataFile Version %s\n\n" % (b"5.1" if has_offsets else b"4.2")
    with TemporaryDirectory() as folder:
        (file := Path(folder, "plain.vtk")).write_bytes(start + header[2] + b"\n" + body)
        mesh = meshio.vtk.read(file)
    declared = re.search(rb"(?im)^CELLS +(\d+) +\d+\s*$", body)
    if declared and sum(map(len, mesh.cells)) != int(declared[1]) - has_offsets:
        raise broken("some of its cells are missing, or are strips or of another rare type")
    blocks = [("polyline" if are_lines else block.type, block.data) for block in mesh.cells]
    return simplices(mesh.points, blocks)


def _as_grid(body: bytes, is_binary: bool, has_offsets: bool) -> tuple[bytes, bool]:
    """Rewrite POLYDATA as an unstructured grid of its polygons, or else of its lines.

    The second result tells whether the lines were taken.
    """
    points, *rest = _LISTS.split(body)
    lists = {
        rest[start].upper(): rest[start + 1 : start + 4]
        for start in range(0, len(rest), 4)
        if int(rest[start + 2])
    }
    if b"TRIANGLE_STRIPS" in lists:
        raise unusable("triangle strips")
    if not (chosen := lists.get(b"POLYGONS") or lists.get(b"LINES")):
        raise no_cells()
    count = int(chosen[0]) - has_offsets
    if count > len(chosen[2]):
        raise broken("it holds less data than its counts promise")
    types = (_POLYGON.to_bytes(4) if is_binary else b"%d\n" % _POLYGON) * count
    start = re.sub(rb"(?i)POLYDATA", b"UNSTRUCTURED_GRID", points, count=1)
    cells = b"CELLS %s %s\n%s\n" % tuple(chosen) + b"CELL_TYPES %d\n%s\n" % (count, types)
    return start + cells, b"POLYGONS" not in lists
