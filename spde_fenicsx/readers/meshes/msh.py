"""Gmsh meshes in the formats MSH 2.2 and 4.1, as text or binary.

The libraries do not serve here: gmsh reorders the nodes and may run scripts, and meshio allocates
whatever a count claims and takes an undefined node for another one.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...geometry.elements import shape_of
from ...geometry.lattices import CORNERS
from ...support.arrays import Floats, Indices
from ..arrays import MeshArrays, integers
from ..faults import broken, shortened
from ..text import check_numbers, decode, filled_lines, marked_encoding, without_comments
from .blocks import NO_TAGS, Block, simplices, tag_pairs

_FORMAT = re.compile(rb"(?m)^[ \t]*\$MeshFormat\s+(\d[\d.]*)\s+([01])\s+([48])[ \t\r]*\n")
_SECTION_START = re.compile(rb"(?m)^[ \t]*\$(\w+)[ \t\r]*$\n?")
_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
_NAME = re.compile(r'(?m)^\s*(\d)\s+(\d+)\s+"(.+)"')
_CONVERT = "Convert it with `gmsh old.msh -save -format msh41 -o new.msh`."
# Nodes are looked up in a table that is as long as the largest node number.
_LARGEST_SPARSE_TAG = 10**8


class _File(NamedTuple):
    version: str
    byte_order: str  # empty for a text file
    size_type: str  # NumPy's code for the counts and node numbers of version 4.1
    nodes: bytes
    elements: bytes
    entities: dict[bytes, bytes]  # the sections that give the physical groups in version 4.1


class _Section:
    """Steps through the numbers of a section, and refuses too few or too many of them."""

    def __init__(self, body: bytes, byte_order: Any) -> None:
        self._order = byte_order
        self._rest = np.frombuffer(body, "u1") if byte_order else np.fromstring(body, sep=" ")

    def take(self, code: str, count: int) -> NDArray[Any]:
        """The next `count` numbers. `code` is their NumPy type if the file is binary."""
        length = count * (np.dtype(code).itemsize if self._order else 1)
        if not 0 <= length <= len(self._rest):
            raise broken("it holds less data than its counts promise")
        taken, self._rest = self._rest[:length], self._rest[length:]
        taken = taken.view(np.dtype(code).newbyteorder(self._order)) if self._order else taken
        return taken if "f" in code else integers(taken)

    def listed(self, size_type: str, width: int = 1) -> Indices:
        """A count, and then that many entries of `width` integers."""
        return self.take("i4", width * self.take(size_type, 1).item())

    def finish(self) -> None:
        if self._rest.tobytes().strip() if self._order else len(self._rest):
            raise broken("it holds more data than its counts promise")


def read(content: bytes) -> MeshArrays:
    file = _split(content)
    tags, points = _nodes_v2(file) if file.version == "2.2" else _nodes_v4(file)
    rows = _rows_by_tag(tags)
    blocks = []
    read_elements = _elements_v2 if file.version == "2.2" else _elements_v4
    for shape, nodes, groups, _ in read_elements(file):
        if (cells := rows.take(nodes, mode="clip") - 1).min(initial=0) < 0:
            node = nodes[cells < 0][0]
            name = f"the negative node number {node}" if node < 0 else f"node {node}"
            raise broken(f"an element uses {name}, which it does not define")
        blocks.append(Block(shape, cells, groups))
    if all(block.name == "vertex" for block in blocks):
        raise _not_meshed()
    return simplices(points, blocks, _names(content, is_binary=bool(file.byte_order)))


def _names(content: bytes, is_binary: bool) -> dict[tuple[int, int], str]:
    """The name of each physical group, by its dimension and its number."""
    if not is_binary and marked_encoding(content):
        content = decode(content).encode()
    start = content.find(b"$PhysicalNames")
    section = content[start : content.find(b"$End", start)] if start >= 0 else b""
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", errors="replace")
    lines = _NAME.findall(text.replace("\r", "\n"))
    return {(int(dim), int(tag)): name for dim, tag, name in lines}


def _not_meshed() -> InputError:
    return InputError(
        "it holds no lines, faces or cells. If it is not truncated, generate the mesh before "
        "saving, and put the domain in a physical group if there are any."
    )


def _split(content: bytes) -> _File:
    """Find the header and the sections that make the mesh. All others are skipped."""
    header = _FORMAT.search(content)
    if not header or header[2] == b"0":
        content = without_comments(decode(content)).encode("ascii", errors="replace")
        header = _FORMAT.search(content)
    if not header:
        raise InputError(
            "it has no complete $MeshFormat header, so it is not a Gmsh mesh. Gmsh scripts are "
            "never run under this suffix: rename one that you trust to .geo. Convert ANSYS and "
            "MSH 1 files to MSH 4.1."
        )
    version = re.sub(r"^2(\.[01])?$", "2.2", header[1].decode())
    order = _BYTE_ORDERS.get(content[header.end() : header.end() + 4]) if header[2] == b"1" else ""
    if order is None:
        raise broken("its binary header lacks the mark of its byte order")
    if version not in ("2.2", "4.1"):
        raise InputError(f"it has MSH version {shortened(version)}, not 2.2 or 4.1. {_CONVERT}")
    bodies: dict[bytes, bytes] = {}
    position = 0
    while start := _SECTION_START.search(content, position):
        name, title = start[1], shortened(start[1].decode())
        end = content.find(b"$End" + name, start.end())
        if end < 0:
            raise broken(f"its ${title} section has no $End{title}")
        if name == b"ParametricNodes":
            raise InputError("it has MSH 2 parametric nodes. Save it with Mesh.SaveParametric = 0.")
        if name in bodies:
            raise InputError(f"it has several ${title} sections. {_CONVERT}")
        if name in (b"Nodes", b"Elements", b"Entities", b"PartitionedEntities"):
            bodies[name] = content[start.end() : end]
            if not order:
                check_numbers(content.decode(), start.end(), end)
        position = end + len(b"$End")
    nodes, elements = bodies.pop(b"Nodes", b"0"), bodies.pop(b"Elements", b"0")
    if any(body.split(maxsplit=1)[:1] == [b"0"] for body in (nodes, elements)):
        raise _not_meshed()
    return _File(version, order, f"u{header[3].decode()}", nodes, elements, bodies)


def _rows_by_tag(tags: Indices) -> Indices:
    """A table from a node's number to its position in the file, counted from 1.

    Unused numbers get 0. So do the first and the last entry, onto which a look-up clips the numbers
    that are out of range.
    """
    limit = max(_LARGEST_SPARSE_TAG, 10 * len(tags))
    if tags.min() < 1 or tags.max() > limit:
        raise InputError(f"its node numbers are not all from 1 to {limit}. Renumber them from 1.")
    rows = np.zeros(tags.max() + 2, dtype=np.int64)
    rows[tags] = places = np.arange(1, len(tags) + 1)
    if (rows[tags] != places).any():
        raise broken("two of its nodes have the same number")
    return rows


@cache
def _element_type(number: int) -> tuple[str, int]:
    """The shape and the number of nodes of one of Gmsh's element types."""
    from meshio.gmsh import gmsh_to_meshio_type

    if (name := gmsh_to_meshio_type.get(number)) is None:
        raise InputError(
            f"it holds elements of type {number}, which cannot be read. Save it with "
            "Mesh.ElementOrder = 1 or 2."
        )
    shape = shape_of(name)
    return shape, int(name.removeprefix(shape) or len(CORNERS.get(shape, [0])))


def _nodes_v4(file: _File) -> tuple[Indices, Floats]:
    """The nodes' numbers and coordinates. The file has a block of them for each entity."""
    section, tags, points = _Section(file.nodes, file.byte_order), [], []
    blocks, total, _, _ = section.take(file.size_type, 4).tolist()
    for _ in range(blocks):
        dim, _, is_parametric = section.take("i4", 3).tolist()
        count, width = section.take(file.size_type, 1).item(), 3 + dim * is_parametric
        tags.append(section.take(file.size_type, count))
        points.append(section.take("f8", count * width).reshape(count, width)[:, [0, 1, 2]])
    section.finish()
    if sum(map(len, tags)) != total:
        raise broken("the blocks of its $Nodes section do not add up to its count")
    return np.concatenate(tags), np.concatenate(points)


def _groups_v4(file: _File) -> dict[tuple[int, int], Indices]:
    """The physical groups of each entity, by its dimension and its number."""
    groups = {}
    for name, body in file.entities.items():
        section, is_partitioned = _Section(body, file.byte_order), name != b"Entities"
        if is_partitioned:
            section.take(file.size_type, 1)
            section.listed(file.size_type, 2)  # the ghosts
        for dim, count in enumerate(section.take(file.size_type, 4).tolist()):
            for _ in range(count):
                entity, parent_dim = section.take("i4", 1).item(), dim
                if is_partitioned:
                    parent_dim = section.take("i4", 2).item(0)
                    section.listed(file.size_type)
                section.take("f8", 6 if dim else 3)
                own = np.abs(section.listed(file.size_type))  # the sign is an orientation
                # The border between two partitions has the groups of what it cuts.
                groups[dim, entity] = own if parent_dim == dim else own[:0]
                if dim:
                    section.listed(file.size_type)
    return groups


def _elements_v4(file: _File) -> Iterator[Block]:
    section, groups = _Section(file.elements, file.byte_order), _groups_v4(file)
    blocks, remaining, _, _ = section.take(file.size_type, 4).tolist()
    for _ in range(blocks):
        dim, entity, number = section.take("i4", 3).tolist()
        shape, width = _element_type(number)
        count = section.take(file.size_type, 1).item()
        remaining -= count
        # Each row starts with the element's own number.
        nodes = section.take(file.size_type, count * (1 + width)).reshape(-1, 1 + width)[:, 1:]
        tags = [
            tag_pairs(np.full(count, group), untagged=0) for group in groups.get((dim, entity), [])
        ]
        yield Block(shape, nodes, np.vstack([NO_TAGS, *tags]))
    section.finish()
    if remaining:
        raise broken("the blocks of its $Elements section do not add up to its count")


def _counted(body: bytes) -> tuple[int, bytes]:
    """Split a section of version 2 into its count, which is always text, and the rest."""
    count, _, rest = body.lstrip().partition(b"\n")
    if not count.strip().isdigit():
        raise broken("a section does not start with its count")
    return int(count), rest


def _nodes_v2(file: _File) -> tuple[Indices, Floats]:
    count, body = _counted(file.nodes)
    section = _Section(body, file.byte_order)
    if file.byte_order:
        records = section.take("i4, 3f8", count)
        tags, points = records["f0"], records["f1"]
    else:
        table = section.take("f8", 4 * count).reshape(count, 4)
        tags, points = table[:, 0], table[:, 1:]
    section.finish()
    return integers(tags), points


def _elements_v2(file: _File) -> Iterator[Block]:
    """An element's record ends with its nodes. What comes before them varies in length."""
    count, body = _counted(file.elements)
    numbers: NDArray[Any]
    if file.byte_order:
        numbers = np.frombuffer(body, f"{file.byte_order}i4", len(body) // 4).astype(np.int32)
        types, ends, tag_counts = _binary_records(numbers.data)
    else:
        numbers = np.fromstring(body, sep=" ")
        types, ends, tag_counts = _text_records(numbers, filled_lines(body.decode()))
    if len(types) != count:
        raise broken(f"its $Elements section does not hold the {count} elements it promises")
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(types)) + 1, count]):
        shape, width = _element_type(int(types[first]))
        nodes = integers(numbers[ends[first:stop, None] + np.arange(-width, 0)])
        # The first tag is the physical group, and 0 stands for none.
        counts = tag_counts[first:stop]
        groups = np.where(counts > 0, np.abs(numbers[ends[first:stop] - width - counts]), 0)
        yield Block(shape, nodes, tag_pairs(groups, untagged=0))


def _text_records(numbers: Floats, lines: list[str]) -> tuple[Indices, Indices, Indices]:
    """Each element's type, the position at which it ends among `numbers`, and its count of tags.

    A line holds the element's number, its type, its count of tags, the tags and the nodes.
    """
    lengths = np.array([len(line.split()) for line in lines], dtype=np.int64)
    ends = np.cumsum(lengths)
    _, types, tags = integers(numbers.take(ends - lengths + [[0], [1], [2]], mode="clip"))
    for number in np.unique(types).tolist():
        node_counts = (lengths - 3 - tags)[types == number]
        if tags.min() < 0 or (node_counts != _element_type(number)[1]).any():
            raise broken("an element has the wrong number of nodes for its type")
    return types, ends, tags


def _binary_records(numbers: memoryview) -> tuple[Indices, Indices, Indices]:
    """The same arrays as `_text_records` gives, for a binary file.

    Each run of elements starts with their type, their number and their count of tags.
    """
    tag_counts: list[int] = []
    types: list[int] = []
    ends: list[int] = []
    position = 0
    while position + 3 <= len(numbers):
        number, count, tags = numbers[position : position + 3]
        start, step = position + 3, 1 + tags + _element_type(number)[1]
        if min(count, tags) < 0 or (position := start + count * step) > len(numbers):
            raise broken("it holds less data than its counts promise")
        types += [number] * count
        tag_counts += [tags] * count
        ends += range(start + step, position + 1, step)
    if position != len(numbers):
        raise broken("it holds more data than its counts promise")
    return np.array(types), np.array(ends), np.array(tag_counts)
