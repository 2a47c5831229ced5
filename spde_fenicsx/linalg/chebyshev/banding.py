"""Orders a rank's rows so that a sweep over them finds each row's neighbours in cache.

A plane is the set of rows at one distance, in the matrix's graph, from a far end of the mesh. Under
MPI the distance is from the other ranks' rows, and the nearest plane comes last. The planes of a
volume are too large for a cache, so each is cut into lines by the distance from a second row. A
row's neighbours then lie at most one plane and one line away from it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...runtime.native import Kernel
from ...support.arrays import Indices
from ..rows import SymmetricRows

CHUNK = 8

# Sorting rows by length in windows of this size saves most padding, and barely widens the band.
_SORTING_WINDOW = 64

# A line has at least this many rows on average. Planes with fewer lines than the least stay whole.
_ROWS_PER_LINE = 24
_LEAST_LINES = 8

type Rows = NDArray[np.int32]


class Band(NamedTuple):
    rows: Rows  # the row at each position, or -1 for the padding that completes a chunk
    lines: Indices | None  # the first chunk of each line in each plane, and one past the last


def is_volume(entries: int, rows: int) -> bool:
    """Whether a matrix has as many entries in a row as one on tetrahedra."""
    return entries > 10 * rows


def band_of(matrix: SymmetricRows, lengths: Rows, kernel: Kernel) -> Band:
    """Order the rows. `lengths` counts each row's nonzero entries off the diagonal."""
    size, interface = matrix.size, matrix.interface_rows()

    def search(seeds: Rows) -> tuple[Rows, Rows]:
        queue, levels = np.empty((2, size), dtype=np.int32)
        queue[: len(seeds)] = seeds
        kernel.search(size, *matrix.pattern, len(seeds), queue, levels)
        return queue, levels

    reaches = matrix.csr.indices[matrix.csr.indptr[1:] - 1] - np.arange(size)
    has_volume = is_volume(matrix.csr.nnz, size)
    # In most meshes the bandwidth is already about the number of nodes in a cross-section.
    is_banded = reaches.max(initial=0) <= 3 * size ** (2 / 3 if has_volume else 1 / 2)
    is_grid = np.count_nonzero(np.diff(reaches)) < size / CHUNK
    if is_banded and is_grid and not (has_volume or len(interface)):
        return _in_chunks(np.arange(size, dtype=np.int32))

    order, planes = search(interface)
    if len(interface):
        order, planes = order[::-1], planes.max() - planes
    elif not is_banded:  # then its first row may not be at a far end
        order, planes = search(order[-1:])

    if has_volume:
        middle = order[planes[order] == planes[order[size // 2]]]
        across = search(middle[-1:])[1]
        count = int(planes.max()) + 1
        lines = across // -(-count * (int(across.max()) + 1) * _ROWS_PER_LINE // size)
        if (width := int(lines.max()) + 1) >= _LEAST_LINES:
            return _in_lines(order, (planes * width + lines)[order], (count, width), lengths)
    # In a regular mesh, runs of rows have runs of neighbours, which sorting would break up.
    if size and np.bincount(lengths).max() < 0.9 * size:
        order = _sorted(order, np.arange(size) // _SORTING_WINDOW, lengths)
    return _in_chunks(order)


def _in_chunks(order: Rows) -> Band:
    return Band(np.pad(order, (0, -len(order) % CHUNK), constant_values=-1), None)


def _in_lines(order: Rows, lines: Rows, shape: tuple[int, int], lengths: Rows) -> Band:
    counts = np.bincount(lines, minlength=shape[0] * shape[1])
    firsts = np.r_[0, np.cumsum(-(-counts // CHUNK))]
    rows = np.full(CHUNK * firsts[-1], -1, dtype=np.int32)
    gaps = np.repeat(CHUNK * firsts[:-1] - np.cumsum(counts) + counts, counts)
    rows[gaps + np.arange(len(order))] = _sorted(order, lines, lengths)
    return Band(rows, firsts[np.add.outer(shape[1] * np.arange(shape[0]), np.arange(shape[1] + 1))])


def _sorted(order: Rows, groups: NDArray[np.integer], lengths: Rows) -> Rows:
    """The rows sorted by group, and within a group by falling length."""
    keys = groups.astype(np.int64) << 6 | 63 - np.minimum(lengths[order], 63)
    return order[np.sort(keys << 31 | np.arange(len(order))) & 2**31 - 1]
