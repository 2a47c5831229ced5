"""Check the counts of a legacy VTK file, for which meshio allocates on trust."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...faults import broken, shortened
from ...unpacking import require_room

_BYTES_PER_GRID_POINT = 100


def check_counts(body: bytes, is_binary: bool) -> None:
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
