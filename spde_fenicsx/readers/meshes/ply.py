"""Stanford PLY, as text or binary.

The header declares elements, such as vertices and faces. Each is a table of records, in which a
property is one number or a list that starts with its length. Neither trimesh nor meshio reads faces
of mixed sizes beside other properties, and both trust the counts.
"""

import re
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...support.arrays import Indices
from ..arrays import MeshArrays, integers, positions_within
from ..faults import broken, excerpt, no_cells, shortened
from ..text import check_numbers, decode, filled_lines, without_comments
from .blocks import of_polygons

_BINARY_FORMAT = re.compile(rb"^[ \t]*format\s+binary_(little|big)_endian", re.MULTILINE)
_HEADER_END = r"(?m)^[ \t]*end_header[ \t]*\r?\n"
_TYPES = r"u?(char|short|int(8|16|32|64)?)|float(16|32|64)?|double"
_NUMPY_NAMES = {"char": "i1", "uchar": "u1", "int": "i4", "uint": "u4", "float": "f4"}
_USED = ("x", "y", "z", "vertex_indices", "vertex1", "vertex2")


class Element(NamedTuple):
    rows: int
    properties: dict[str, list[str]]
    """Each property's type, or for a list the types of its length and of its values."""


class Column(NamedTuple):
    """Where the values of one property are, in all records of an element."""

    numbers: NDArray[Any]
    size: int  # the positions in the file that one number takes
    starts: Indices
    counts: Any  # the length of each record's list, or just 1 if the property is no list

    def read(self) -> NDArray[Any]:
        if np.isscalar(self.counts):
            return self.numbers[self.starts]
        within = self.size * positions_within(self.counts)
        return self.numbers[self.starts.repeat(self.counts) + within]


type Elements = dict[str, Element]
# The number that starts at each position of the file, and how many positions one number takes.
# A position is a word of a text file, or a byte of a binary file.
type Storage = tuple[NDArray[Any], int]
type Layout = dict[str, list[Storage]]  # like `Element.properties`, with a storage for each type
type ByteOrder = Literal["little", "big"]


def read(content: bytes) -> MeshArrays:
    end = re.search(_HEADER_END.encode(), content)
    if end and (binary := _BINARY_FORMAT.search(content, endpos=end.start())):
        order: ByteOrder = "little" if binary[1] == b"little" else "big"
        elements = _declared(decode(content[: end.start()]), len(content))
        return _read_binary(elements, content[end.end() :], order)
    text = without_comments(decode(content))
    text_end = re.search(_HEADER_END, text)
    if not text_end:
        raise broken("it has no PLY header that runs from `ply` to `end_header`")
    check_numbers(text, text_end.end())
    elements = _declared(text[: text_end.start()], len(text))
    return read_lines(elements, filled_lines(text[text_end.end() :]))


def _declared(header: str, file_size: int) -> Elements:
    """The elements that the header declares, without those that take no room in the file."""
    elements: Elements = {}
    for line in filled_lines(without_comments(header)):
        match line.split():
            case ["element", name, count] if count.isdecimal() and name not in elements:
                elements[name] = Element(int(count), {})
            case ["property", "list", *types, name] | ["property", *types, name] if (
                elements and len(types) == 1 + (line.split()[1] == "list")
            ):
                name = "vertex_indices" if name == "vertex_index" else name
                [*elements.values()][-1].properties[name] = types
            case ["element" | "property", *_]:
                raise broken(f"its header cannot declare {excerpt(line)}")
    elements = {name: x for name, x in elements.items() if x.rows and x.properties}
    if "tristrips" in elements:
        raise InputError("it holds triangle strips. Export it with plain faces, as MeshLab does.")
    if "vertex" not in elements or not {*"xyz"} <= elements["vertex"].properties.keys():
        raise InputError("it has no `vertex` element with x, y and z. Export it as a mesh again.")
    if "face" in elements and len(elements["face"].properties.get("vertex_indices", [])) != 2:
        raise InputError("its faces have no `vertex_indices` list. Export it as a mesh again.")
    if sum(rows * len(properties) for rows, properties in elements.values()) > file_size:
        raise broken("it holds less data than its counts promise")
    return elements


def read_lines(elements: Elements, lines: list[str], *, allow_colours: bool = False) -> MeshArrays:
    """Read text records, one in each line. Colours are undeclared numbers at the end of a line."""
    expected = sum(element.rows for element in elements.values())
    if len(lines) != expected:
        amount = "more" if len(lines) > expected else "less"
        raise broken(f"it holds {amount} data than the {expected} lines that its header promises")
    numbers = np.fromstring(" ".join(lines), sep=" ")
    bounds = np.cumsum([0, *(len(line.split()) for line in lines)])
    columns, first = {}, 0
    for name, (rows, properties) in elements.items():
        starts, stops = bounds[first : first + rows], bounds[first + 1 : first + rows + 1]
        layout = {key: [(numbers, 1)] * len(types) for key, types in properties.items()}
        columns[name], ends = _columns(layout, starts)
        if len(bad := np.flatnonzero(ends > stops if allow_colours else ends != stops)):
            line, width = excerpt(lines[first + bad[0]]), (ends - starts)[bad[0]]
            raise broken(f"its {shortened(name)} {line} should have {width} numbers")
        first += rows
    return _mesh(columns)


def _read_binary(elements: Elements, body: bytes, order: ByteOrder) -> MeshArrays:
    columns, position = {}, 0
    for name, (rows, properties) in elements.items():
        layout = {key: _storage(types, body, order) for key, types in properties.items()}
        # The records usually have one length, and then there is no need to step through them.
        step = _bounds(layout, 1, position, body, order)[1] - position
        bounds = position + step * np.arange(rows + 1)
        columns[name], ends = _columns(layout, bounds[:-1])
        if (ends != bounds[1:]).any():
            bounds = np.array(_bounds(layout, rows, position, body, order))
            columns[name], _ = _columns(layout, bounds[:-1])
        position = int(bounds[-1])
    # Some programs end the data with a line end.
    if position > len(body) or body[position:] not in (b"", b"\n", b"\r\n"):
        raise broken("its length is not what its counts promise")
    return _mesh(columns)


def _storage(types: list[str], body: bytes, order: ByteOrder) -> list[Storage]:
    """For each of a property's types, a view of the file with a number starting at every byte."""
    if not all(re.fullmatch(_TYPES, name) for name in types):
        raise broken(f"its header names the unknown type {excerpt(' '.join(types))}")
    *length, values = (np.dtype(_NUMPY_NAMES.get(name, name)) for name in types)
    dtypes = [*(np.dtype(f"u{dtype.itemsize}") for dtype in length), values]
    return [
        (np.ndarray(len(body) + 1 - t.itemsize, t.newbyteorder(order), body, strides=1), t.itemsize)
        for t in dtypes
    ]


def _bounds(layout: Layout, rows: int, position: int, body: bytes, order: ByteOrder) -> list[int]:
    """Step through binary records. Returns where each one starts, and where the last one ends."""
    sizes = [(storage[0][1], storage[-1][1] * (len(storage) - 1)) for storage in layout.values()]
    bounds = [position]
    for _ in range(rows):
        for size, item in sizes:
            position += size + item * int.from_bytes(body[position : position + size], order)
        if position > len(body):
            raise broken("it holds less data than its counts promise")
        bounds.append(position)
    return bounds


def _columns(layout: Layout, starts: Indices) -> tuple[dict[str, Column], Indices]:
    """Locate the mesh's properties in the records at `starts`, and find where each record ends."""
    columns, position = {}, starts
    for name, (*length, (values, size)) in layout.items():
        counts: Any = 1
        for lengths, length_size in length:
            counts = integers(lengths[position.clip(0, len(lengths) - 1)])
            # A negative length counts as too long, so that its record is refused.
            counts = np.where(counts < 0, len(values), counts.clip(max=len(values)))
            position = position + length_size
        if name in _USED:
            columns[name] = Column(values, size, position, counts)
        position = position + size * counts
    return columns, position


def _mesh(elements: dict[str, dict[str, Column]]) -> MeshArrays:
    points = np.column_stack([elements["vertex"][axis].read() for axis in "xyz"])
    if "face" in elements:
        corners = elements["face"]["vertex_indices"]
        return of_polygons(points, corners.read(), corners.counts)
    if "edge" in elements:
        cells = integers(np.column_stack([elements["edge"][f"vertex{k}"].read() for k in "12"]))
        return MeshArrays(points.astype(np.float64), cells)
    raise no_cells()
