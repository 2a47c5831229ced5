"""Legacy VTK files, through meshio, which is given POLYDATA as an unstructured grid."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, no_cells, shortened
from ...text import decode, without_comments
from ...unpacking import require_room
from ..blocks import simplices, unusable

_HEADER = re.compile(rb"(?i)# *vtk DataFile Version *(\d)[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s*\n")
_VALUES = re.compile(rb"(?im)^ *(?:POINT|CELL)_DATA +\d+\s*$")
_LISTS = re.compile(rb"(?im)^ *(VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS) +(\d+) +(\d+) *\n")
_POLYGON = 7
_BYTES_PER_GRID_POINT = 100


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


def check_counts(body: bytes, is_binary: bool) -> None:
    """Check the file's counts, for which meshio allocates memory on trust."""
    capitals = body.upper()
    for keyword in (b"POINTS", b"CELLS", b"CELL_TYPES"):
        for counts, end in _statements(capitals, keyword):
            if not all(0 <= count <= len(body) for count in counts):
                raise broken(f"it holds less data than its counts {shortened(counts)} promise")
            if keyword == b"CELLS" and not _are_cells_sound(body[end:], counts, is_binary):
                raise broken("the sizes of its cells do not fit their list of nodes")
    # The points of a structured grid are a product of its axes.
    grids = [counts for counts, _ in _statements(capitals, b"DIMENSIONS")]
    rectilinear = [counts[0] for counts, _ in _statements(capitals, b"_COORDINATES")]
    for axes in [*grids, rectilinear]:
        require_room(_BYTES_PER_GRID_POINT * math.prod(abs(count) or 1 for count in axes))


def _statements(capitals: bytes, keyword: bytes) -> Iterator[tuple[list[int], int]]:
    """The counts after each use of a keyword, and where its line ends."""
    for found in re.finditer(keyword + rb"((?:[^\S\n]++[-+]?\d[\d_]*+)++).*\n?", capitals):
        before = capitals[found.start() - 1 : found.start()]
        if keyword.startswith(b"_") or not (before.isalpha() or before == b"_"):
            yield [int(word) for word in found[1].split()], found.end()


def _are_cells_sound(data: bytes, counts: list[int], is_binary: bool) -> bool:
    count, size = counts[:2]
    if header := re.match(rb"OFFSETS\S*\s+(\S+).*\n", data):
        dtype = ">i8" if header[1].endswith((b"64", b"long")) else ">i4"
        offsets = _numbers(data[header.end() :], count, dtype, is_binary)
        return bool((offsets[1:] >= offsets[:-1]).all())
    # Each cell's size comes before its nodes.
    numbers, position = _numbers(data, size, ">i4", is_binary), 0
    width = int(numbers[0]) + 1 if size else 1
    if count * width == size and (numbers[::width] == width - 1).all():
        return True
    for _ in range(count):
        if position >= size or numbers[position] < 0:
            return False
        position += int(numbers[position]) + 1
    return position == size


def _numbers(data: bytes, count: int, dtype: str, is_binary: bool) -> Any:
    if is_binary:
        numbers = np.frombuffer(data, dtype, min(count, len(data) // np.dtype(dtype).itemsize))
    else:
        end = re.search(rb"[^-+\d\s]|\Z", data)
        numbers = np.fromstring(data[: end.start() if end else 0], np.int64, sep=" ")
    if len(numbers) != count:
        raise broken(f"a list of its cells does not hold the {count} numbers that it promises")
    return numbers
