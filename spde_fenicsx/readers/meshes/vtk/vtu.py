"""VTK's XML unstructured grids and polygonal data.

Their arrays are text or binary, inline or appended, and plain or in compressed blocks. They are not
read through meshio, which decompresses without bound, loses the cells of all pieces but the last,
and can mix up raw appended arrays.
"""

import base64
import re
from itertools import accumulate, pairwise
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import InputError
from ... import markup
from ...arrays import MeshArrays
from ...faults import broken, excerpt, no_cells, shortened
from ...text import check_numbers
from ...unpacking import inflate, require_room
from ..blocks import concatenated, simplices
from ..tag_arrays import as_tags, tag_array
from .cells import cell_blocks, joined_lists

_RAW = re.compile(rb"""<AppendedData\s+encoding\s*=\s*["']raw["']\s*>\s*_""")
_CELL_ARRAYS = ("connectivity", "offsets", "types")
_LISTS = ("Verts", "Lines", "Polys", "Strips")


class Arrays:
    """Decodes a file's arrays. The limit applies to their total size, since many may share data."""

    def __init__(self, root: Element, raw: bytes | None) -> None:
        self._compressor = root.get("compressor", "")
        if not re.fullmatch("vtk(ZLib|LZMA)DataCompressor|", self._compressor):
            raise InputError(f"it uses {excerpt(self._compressor)}. Save it with ZLib compression.")
        orders: dict[str | None, Any] = {None: "=", "LittleEndian": "<", "BigEndian": ">"}
        self._order = orders[root.get("byte_order")]
        self._word = self._dtype(root.get("header_type", "UInt32"))
        self._raw, self._encoded = raw, root.findtext("AppendedData", "").strip()[1:]
        appended = (array for array in root.iter("DataArray") if array.get("format") == "appended")
        starts = sorted({int(array.attrib["offset"]) for array in appended})
        self._stops = dict(pairwise([*starts, len(self._encoded if raw is None else raw)]))
        self._total = 0

    def __call__(self, array: Element) -> Any:
        text, storage = array.text or "", array.get("format", "ascii")
        if storage == "ascii":
            check_numbers(text)
            return np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
        if storage == "binary":
            stored = _decoded(text)
        elif storage == "appended":
            part = slice(start := int(array.attrib["offset"]), self._stops[start])
            stored = _decoded(self._encoded[part]) if self._raw is None else self._raw[part]
        else:
            raise broken(f"an array has the unknown format {excerpt(storage)}")
        content = self._inflated(stored) if self._compressor else self._plain(stored)
        return np.frombuffer(content, self._dtype(array.attrib["type"]))

    def _dtype(self, name: str) -> np.dtype[Any]:
        if not re.fullmatch("U?Int(8|16|32|64)|Float(32|64)", name):
            raise broken(f"it names the unknown type {excerpt(name)}")
        return np.dtype(name.lower()).newbyteorder(self._order)

    def _header(self, stored: bytes, words: int) -> list[int]:
        if not 0 < words * self._word.itemsize <= len(stored):
            raise broken("an array ends within its header")
        return np.frombuffer(stored, self._word, words).tolist()

    def _count(self, size: int) -> None:
        self._total += size
        require_room(self._total)

    def _plain(self, stored: bytes) -> bytes:
        self._count(len(stored))
        return stored[self._word.itemsize :][: self._header(stored, 1)[0]]

    def _inflated(self, stored: bytes) -> bytes:
        count, full, last, *lengths = self._header(stored, 3 + self._header(stored, 1)[0])
        sizes = [*[full] * (count - 1), last or full][:count]
        self._count(sum(sizes))
        bounds = pairwise(accumulate(lengths, initial=(3 + count) * self._word.itemsize))
        return b"".join(
            inflate(stored[start:stop], size, is_lzma="LZMA" in self._compressor)
            for (start, stop), size in zip(bounds, sizes, strict=True)
        )


def _decoded(text: str) -> bytes:
    """Decode base64. An array's header may be encoded apart, which leaves padding in the middle."""
    header, _, rest = text.partition("=")
    return b"".join(base64.b64decode(part + "==") for part in (header, rest.lstrip("=")))


def read_vtu(content: bytes) -> MeshArrays:
    raw = None
    if start := _RAW.search(content):
        raw, closing, _ = content[start.end() :].rpartition(b"</AppendedData>")
        if not closing:
            raise broken("its appended data have no end")
        content = content[: start.start()] + b"</VTKFile>"
    root = markup.parse(content, "VTKFile")
    if (kind := root.get("type")) not in ("UnstructuredGrid", "PolyData"):
        raise InputError(f"it holds VTK {shortened(kind)}. Save it as an unstructured grid.")
    arrays = Arrays(root, raw)
    pieces = [piece for piece in root.iter("Piece") if _counts(piece)[1]]
    if not pieces:
        raise no_cells()
    require_room(sum(24 * points + 32 * cells for points, cells in map(_counts, pieces)))
    return concatenated([_read_piece(piece, arrays) for piece in pieces])


def _counts(piece: Element) -> tuple[int, int]:
    cells = sum(int(piece.get(f"NumberOf{name}", 0)) for name in ("Cells", *_LISTS))
    return int(piece.attrib["NumberOfPoints"]), cells


def _read_piece(piece: Element, arrays: Arrays) -> MeshArrays:
    def named(parent: str) -> dict[str, Element]:
        return {array.get("Name", ""): array for array in piece.findall(f"{parent}/DataArray")}

    def lists(parent: str, names: tuple[str, ...]) -> Any:
        if not int(piece.get(f"NumberOf{parent}", 0)):
            return [[] for _ in names]
        if not named(parent).keys() >= {*names}:
            raise broken(f"a piece lacks one of its arrays {', '.join(names)}")
        return [arrays(named(parent)[name]) for name in names]

    if (coordinates := piece.find("Points/DataArray")) is None:
        raise broken("a piece lacks its points")
    (point_count, cell_count), width = _counts(piece), int(coordinates.attrib["NumberOfComponents"])
    points = arrays(coordinates)
    if "NumberOfCells" in piece.attrib:
        nodes, ends, types = lists("Cells", _CELL_ARRAYS)
    else:
        nodes, ends, types = joined_lists([lists(name, _CELL_ARRAYS[:2]) for name in _LISTS])
    if not 1 <= width <= 3 or (len(points), len(types)) != (point_count * width, cell_count):
        raise broken(f"a piece does not hold its {point_count} points and {cell_count} cells")
    data = {
        name: array
        for name, array in named("CellData").items()
        if array.get("NumberOfComponents", "1") == "1"
        and array.get("type") not in ("String", "Bit")
    }
    tags = as_tags(name, arrays(data[name]), cell_count) if (name := tag_array(data)) else None
    return simplices(points.reshape(-1, width), cell_blocks(nodes, ends, types, tags))
