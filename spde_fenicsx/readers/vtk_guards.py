"""Check the counts of a legacy VTK file, for which meshio allocates on trust."""

import math
import re
from typing import Any

import numpy as np

from .faults import broken
from .unpacking import require_room

_BYTES_PER_GRID_POINT = 100


def check_counts(body: bytes, is_binary: bool) -> None:
    for line in re.finditer(rb"(?im)^[^\S\n]*+(?:POINTS|CELLS|CELL_TYPES)[^\S\n]+(.*)", body):
        counts = [int(word) for word in line[1].split() if not word[:1].isalpha()]
        if not all(0 <= count <= len(body) for count in counts):
            raise broken(f"it holds less data than its counts {counts} promise")
    # The points of a structured grid are a product of its axes.
    grids = [re.findall(rb"\d+", line) for line in re.findall(rb"(?i)\bDIMENSIONS\s(.*)", body)]
    for axes in [*grids, re.findall(rb"(?i)\b[XYZ]_COORDINATES\s+\+?(\d+)", body)]:
        require_room(_BYTES_PER_GRID_POINT * math.prod(int(n) or 1 for n in axes))
    for cells in re.finditer(rb"(?im)^[^\S\n]*+CELLS[^\S\n]+(\S+)[^\S\n]+(\S+).*\n", body):
        if not _are_cells_sound(body[cells.end() :], int(cells[1]), int(cells[2]), is_binary):
            raise broken("the sizes of its cells do not fit their list of nodes")


def _are_cells_sound(data: bytes, count: int, size: int, is_binary: bool) -> bool:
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
