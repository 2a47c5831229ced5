"""Check the counts and node numbers of a Gmsh file, which meshio takes on trust."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..arrays import Integers, integers
from ..faults import broken
from ..text import filled_lines

CONVERT = "Convert it with `gmsh old.msh -save -format msh41 -o new.msh`."
# meshio allocates a table as long as the largest node number.
_LARGEST_SPARSE_TAG = 10**8


class Sections(NamedTuple):
    version: str
    byte_order: str
    """Empty for text."""
    size_bytes: int
    nodes: bytes
    elements: bytes

    def save(self, path: Path) -> Path:
        kind = f"{self.version} {int(bool(self.byte_order))} {self.size_bytes}\n".encode()
        mark = b"\1\0\0\0\n" if self.byte_order else b""
        path.write_bytes(
            b"$MeshFormat\n%b%b$EndMeshFormat\n$Nodes\n%b\n$EndNodes\n$Elements\n%b\n$EndElements\n"
            % (kind, mark, self.nodes.removesuffix(b"\n"), self.elements.removesuffix(b"\n"))
        )
        return path


class _Section:
    """Steps through text or binary numbers, and refuses too few or too many."""

    def __init__(self, body: bytes, byte_order: str) -> None:
        self._order = byte_order
        self._rest = np.frombuffer(body, "u1") if byte_order else np.fromstring(body, sep=" ")

    def take(self, code: str, count: int) -> NDArray[Any]:
        length = count * (np.dtype(code).itemsize if self._order else 1)
        if not 0 <= length <= len(self._rest):
            raise broken("it holds less data than its counts promise")
        taken, self._rest = self._rest[:length], self._rest[length:]
        return taken.view(self._order + code) if self._order else taken

    def finish(self) -> None:
        if self._rest.tobytes().strip() if self._order else len(self._rest):
            raise broken("it holds more data than its counts promise")


def _check_tags(tags: Integers) -> None:
    if len(np.unique(tags)) < len(tags):
        raise broken("two of its nodes have the same number")
    limit = max(_LARGEST_SPARSE_TAG, 10 * len(tags))
    if tags.min() < 1 or tags.max() > limit:
        raise InputError(f"its node numbers are not all from 1 to {limit}. Renumber them from 1.")


def _counted(body: bytes) -> tuple[int, bytes]:
    """Version 2 starts a section with a count that is text even in a binary file."""
    count, _, rest = body.lstrip().partition(b"\n")
    if not count.strip().isdigit():
        raise broken("a section does not start with its count")
    return int(count), rest


def prepare_v2(file: Sections) -> tuple[Sections, list[int]]:
    """The file as meshio can read it, and for text the number of nodes on each element's line.

    It gains a spare last node, which is where meshio sends an element that uses node 0.
    """
    (node_count, nodes), (count, elements) = _counted(file.nodes), _counted(file.elements)
    section, widths = _Section(nodes, file.byte_order), []
    if order := file.byte_order:
        table = section.take("u1", 28 * node_count).view(f"{order}i4, 3{order}f8")
        if not np.array_equal(table["f0"], np.arange(node_count) + 1):
            raise InputError(f"it is binary MSH 2 with nodes not numbered 1, 2, 3... {CONVERT}")
        spare = np.array([(node_count + 1, 0)], "<i4, 3<f8")
        nodes = table.astype(spare.dtype).tobytes() + spare.tobytes() + b"\n"
        stream = np.frombuffer(elements, f"{order}i4", len(elements) // 4)
        if stream.min(initial=0) < 0:
            raise InputError(f"it is binary MSH 2 with ghost cells or negative nodes. {CONVERT}")
        elements = stream.astype("<i4").tobytes() + b"\n"
    else:
        tags = integers(section.take("f8", 4 * node_count)[::4])
        _check_tags(tags)
        nodes += b"\n%d 0 0 0\n" % (tags.max() + 1)
        lines = filled_lines(elements.decode())
        if len(lines) != count:
            raise broken(f"its $Elements section does not hold the {count} elements it promises")
        # meshio fails unless all elements have as many tags, so they lose them.
        for row, words in enumerate(map(str.split, lines)):
            corners = words[3 + int(words[2]) :]
            if "-" in (joined := " ".join(corners)):
                raise broken(f"element {words[0]} uses a negative node number")
            lines[row] = f"{words[0]} {words[1]} 2 0 0 {joined}"
            widths.append(len(corners))
        elements = "\n".join(lines).encode()
    section.finish()
    nodes, elements = b"%d\n%b" % (node_count + 1, nodes), b"%d\n%b" % (count, elements)
    return file._replace(nodes=nodes, elements=elements), widths


def prepare_v4(file: Sections) -> tuple[Sections, Integers]:
    """The file without parametric coordinates, which meshio refuses, and its nodes' numbers."""
    section, size = _Section(file.nodes, file.byte_order), f"u{file.size_bytes}"
    kept, is_parametric = [header := section.take(size, 4)], False
    for _ in range(int(header[0])):
        entity, count = section.take("i4", 3).copy(), section.take(size, 1)
        rows, width = int(count[0]), 3 + int(entity[0] * entity[2])
        is_parametric, entity[2] = is_parametric or bool(entity[2]), 0
        kept += [entity, count, section.take(size, rows)]
        kept.append(section.take("f8", rows * width).reshape(rows, width)[:, :3])
    section.finish()
    tags = integers(np.concatenate(kept[3::4]))
    if len(tags) != header[1]:
        raise broken("the blocks of its $Nodes section do not add up to its count")
    _check_tags(tags)
    if is_parametric and file.byte_order:
        file = file._replace(nodes=b"".join(part.tobytes() for part in kept) + b"\n")
    elif is_parametric:
        file = file._replace(nodes=b" ".join(b"%.17g" % x for part in kept for x in part.flat))
    return file, tags


def check_elements_v4(file: Sections, shapes: list[tuple[int, int]], tags: Integers) -> None:
    """Blocks of the shapes that were read must fill the section, and use only known nodes."""
    section, size = _Section(file.elements, file.byte_order), f"u{file.size_bytes}"
    total = section.take(size, 4)[1]
    used = [tags[:0]]
    for count, width in shapes:
        section.take("i4", 3)
        if section.take(size, 1)[0] != count:
            raise broken("a block of its $Elements section does not match its count")
        used.append(integers(section.take(size, count * (1 + width))).reshape(count, -1)[:, 1:])
    section.finish()
    if total != sum(count for count, _ in shapes):
        raise broken("the blocks of its $Elements section do not add up to its count")
    nodes = np.concatenate(used, axis=None)
    if len(missing := nodes[~np.isin(nodes, tags)]):
        raise broken(f"an element uses node {missing[0]}, which it does not define")
