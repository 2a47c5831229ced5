"""VTK's XML unstructured grids.

Not through meshio, which decompresses without bound, loses the cells of all pieces but the last,
and can mix up raw appended arrays.
"""

import re
from xml.etree.ElementTree import Element

from ....errors import InputError
from ... import markup
from ...arrays import MeshArrays
from ...faults import broken, no_cells, shortened
from ...unpacking import require_room
from ..blocks import concatenated, simplices
from .cells import cell_blocks
from .vtu_data import Arrays

_RAW = re.compile(rb"""<AppendedData\s+encoding\s*=\s*["']raw["']\s*>\s*_""")
_CELL_ARRAYS = ("connectivity", "offsets", "types")


def read_vtu(content: bytes) -> MeshArrays:
    raw = None
    if start := _RAW.search(content):
        raw, closing, _ = content[start.end() :].rpartition(b"</AppendedData>")
        if not closing:
            raise broken("its appended data have no end")
        content = content[: start.start()] + b"</VTKFile>"
    root = markup.parse(content, "VTKFile")
    if (kind := root.get("type")) != "UnstructuredGrid":
        raise InputError(f"it holds VTK {shortened(kind)}. Save it as an unstructured grid.")
    arrays = Arrays(root, raw)
    pieces = [piece for piece in root.iter("Piece") if _counts(piece)[1]]
    if not pieces:
        raise no_cells()
    require_room(sum(24 * points + 32 * cells for points, cells in map(_counts, pieces)))
    return concatenated([_read_piece(piece, arrays) for piece in pieces])


def _counts(piece: Element) -> tuple[int, int]:
    return int(piece.attrib["NumberOfPoints"]), int(piece.attrib["NumberOfCells"])


def _read_piece(piece: Element, arrays: Arrays) -> MeshArrays:
    coordinates = piece.find("Points/DataArray")
    named = {array.get("Name"): array for array in piece.findall("Cells/DataArray")}
    if coordinates is None or not named.keys() >= {*_CELL_ARRAYS}:
        raise broken("a piece lacks its points, connectivity, offsets or types")
    (point_count, cell_count), width = _counts(piece), int(coordinates.attrib["NumberOfComponents"])
    points = arrays(coordinates)
    connectivity, offsets, types = (arrays(named[name]) for name in _CELL_ARRAYS)
    if not 1 <= width <= 3 or (len(points), len(types)) != (point_count * width, cell_count):
        raise broken(f"a piece does not hold its {point_count} points and {cell_count} cells")
    return simplices(points.reshape(-1, width), cell_blocks(connectivity, offsets, types))
