"""Legacy VTK files.

meshio does not serve here: it reads no polygonal data, passes over some types of cell, and
allocates whatever a count claims.
"""

import math
import re
from typing import Any

import numpy as np

from ....errors import InputError
from ....geometry.elements import TENSOR_ORDERS
from ....support.arrays import Floats, Indices
from ...arrays import MeshArrays, integers
from ...faults import broken, excerpt, no_cells
from ...text import check_numbers, decode, without_comments
from ...unpacking import require_room
from ..blocks import Block, simplices, tag_pairs
from ..tag_arrays import as_tags, tag_array
from .cells import cell_blocks, joined_lists

_HEADER = re.compile(rb"(?i)# *vtk DataFile Version *(\d)[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s*\n")
_LISTS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
_STATEMENT = re.compile(
    rb"(?im)^ *(POINTS|CELLS|CELL_TYPES|%s|DIMENSIONS|ORIGIN|SPACING|ASPECT_RATIO|[XYZ]_COORDINATES"
    rb"|(?:POINT|CELL)_DATA) +(\S.*)\n" % "|".join(_LISTS).encode()
)
_PART = re.compile(rb"(?i)\s*(?:OFFSETS|CONNECTIVITY) +(\S+).*\n")
_WORD = re.compile(rb"(?im)^ *(?!nan\b|inf\b)[a-z_]")
_CELL_DATA = re.compile(rb"(?ims)^ *CELL_DATA +\d+\s*$(.*?)(?:^ *POINT_DATA +\d+\s*$|\Z)")
_ARRAY = re.compile(
    rb"(?im)^ *(?:SCALARS +(\S+) +(\w+)(?: +1)?\s*\n\s*LOOKUP_TABLE .*"
    rb"|([a-z]\S*) +1 +\d+ +(\w+) *)\r?\n"
)
_TYPES = {"float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items() if code[0] == "i"}
_TYPES |= {f"vtktype{x}int{8 * n}": f"{x or 'i'}{n}" for x in ("", "u") for n in (1, 2, 4, 8)}
_TYPES |= {"vtktypefloat32": "f4", "vtktypefloat64": "f8", "vtkidtype": "i4"}
_BYTES_PER_GRID_POINT = 500


class _Body:
    """Steps through what follows the header."""

    def __init__(self, content: bytes, is_binary: bool) -> None:
        self.content, self.position, self._is_binary = content, 0, is_binary

    def numbers(self, count: int, kind: str) -> Any:
        if (code := _TYPES.get(kind.lower())) is None:
            raise broken(f"it names the unknown type {excerpt(kind)}")
        start = self.position
        if self._is_binary:
            self.position += max(count, 0) * int(code[1])
            stored = self.content[start : self.position]
            values = np.frombuffer(stored, f">{code}", len(stored) // int(code[1]))
        else:
            word = _WORD.search(self.content, start)
            self.position = word.start() if word else len(self.content)
            text = self.content[start : self.position].decode()
            check_numbers(text)
            values = np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
        if len(values) != count:
            raise broken(f"a list holds {len(values)} numbers, where its counts promise {count}")
        return values

    def cells(self, count: int, size: int) -> tuple[Indices, Indices]:
        """The nodes of a list of cells, and where each cell ends among them."""
        if _PART.match(self.content, self.position):
            offsets, nodes = self._part(count), self._part(size)
            return nodes, offsets[1:]
        # Each cell's size comes before its nodes.
        numbers = integers(self.numbers(size, "int"))
        width = int(numbers[0]) + 1 if size else 1
        if count * width == size and (numbers[::width] == width - 1).all():
            heads = np.arange(count) * width
        else:
            starts, position, view = [], 0, numbers.data
            while position < size and view[position] >= 0:
                starts.append(position)
                position += view[position] + 1
            if (len(starts), position) != (count, size):
                raise broken("the sizes of its cells do not fit their list of nodes")
            heads = np.array(starts)
        return np.delete(numbers, heads), np.cumsum(numbers[heads])

    def _part(self, count: int) -> Indices:
        if not (header := _PART.match(self.content, self.position)):
            raise broken("its offsets are not followed by the nodes of its cells")
        self.position = header.end()
        return integers(self.numbers(count, header[1].decode()))

    def tags(self, count: int) -> Indices | None:
        """The tags of the `count` cells, if an array of cell data is named like tags."""
        if not (data := _CELL_DATA.search(self.content, self.position)):
            return None
        arrays = {
            (array[1] or array[3]).decode("latin-1"): array
            for array in _ARRAY.finditer(self.content, *data.span(1))
            if (array[2] or array[4]).decode().lower() in _TYPES
        }
        if (name := tag_array(arrays)) is None:
            return None
        self.position, kind = arrays[name].end(), arrays[name][2] or arrays[name][4]
        return as_tags(name, self.numbers(count, kind.decode()), count)


def read_legacy_vtk(content: bytes) -> MeshArrays:
    header = _HEADER.search(content, endpos=2000)
    is_binary = header is not None and header[2].upper() == b"BINARY"
    if not is_binary:
        content = decode(content).replace("\xa0", " ").encode("ascii", errors="replace")
        header = _HEADER.search(content)
    if not header:
        raise InputError("it has no complete VTK header. If it is XML, give it the suffix .vtu.")
    rest = content[header.end() :]
    body = _Body(rest if is_binary else without_comments(rest.decode()).encode(), is_binary)
    found = _statements(body)
    if "DIMENSIONS" in found:
        points, name, table = _structured(found)
        return simplices(points, [Block(name, table, tag_pairs(body.tags(len(table))))])
    if "POINTS" not in found or ("CELLS" in found) != ("CELL_TYPES" in found):
        raise broken("it lacks its points, its cells or their types")
    if "CELLS" in found:
        (nodes, ends), types = found["CELLS"], found["CELL_TYPES"]
    else:
        nodes, ends, types = joined_lists([found.get(name, ([], [])) for name in _LISTS])
    if not len(types):
        raise no_cells()
    return simplices(found["POINTS"], cell_blocks(nodes, ends, types, body.tags(len(types))))


def _statements(body: _Body) -> dict[str, Any]:
    """The content of each statement that describes the mesh."""
    found: dict[str, Any] = {}
    while statement := _STATEMENT.search(body.content, body.position):
        keyword, words = statement[1].decode().upper(), statement[2].decode().split()
        if keyword.endswith("_DATA"):
            break
        body.position = statement.end()
        if keyword == "POINTS":
            found[keyword] = body.numbers(3 * int(words[0]), words[1]).reshape(-1, 3)
        elif keyword in ("CELLS", *_LISTS):
            found[keyword] = body.cells(int(words[0]), int(words[1]))
        elif keyword == "CELL_TYPES" or keyword.endswith("_COORDINATES"):
            found[keyword] = body.numbers(int(words[0]), [*words, "int"][1])
        else:
            found[keyword.replace("ASPECT_RATIO", "SPACING")] = np.array(words[:3], dtype=float)
    return found


def _structured(found: dict[str, Any]) -> tuple[Floats, str, Indices]:
    """The points, the shape of the cells and their table, for a grid in which x runs fastest."""
    sizes = integers(found["DIMENSIONS"]).tolist()
    if len(sizes) != 3 or min(sizes) < 1:
        raise broken(f"its grid has the dimensions {sizes}")
    require_room(_BYTES_PER_GRID_POINT * math.prod(sizes))
    if (points := found.get("POINTS")) is None:
        if "X_COORDINATES" in found:
            axes = [found[f"{axis}_COORDINATES"] for axis in "XYZ"]
        else:
            lines = zip(found.get("ORIGIN", [0] * 3), found["SPACING"], sizes, strict=True)
            axes = [start + step * np.arange(size) for start, step, size in lines]
        points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=3).reshape(-1, 3)
    if len(points) != math.prod(sizes):
        raise broken(f"its {len(points)} points do not fill a grid of the dimensions {sizes}")
    numbers = np.arange(len(points)).reshape(sizes[::-1]).squeeze()
    if not numbers.ndim:
        raise no_cells()
    boxes = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim)
    name = ("line", "quad", "hexahedron")[numbers.ndim - 1]
    return points, name, boxes.reshape(-1, 2**numbers.ndim)[:, TENSOR_ORDERS.get(name, [0, 1])]
