"""A z-buffer for triangles. The centre of pixel (row, column) is at (column + 1/2, row + 1/2)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

EMPTY = -1
BATCH = 1 << 16


def nearest_triangles(screen: NDArray, triangles: NDArray, shape: tuple[int, int]) -> NDArray:
    """The triangle seen at each pixel, or EMPTY. `screen` holds x, y and nearness to the viewer.

    Filling row by row makes a long sliver cost its own pixels, not those of its bounding box.
    """
    height, width = shape
    seen = np.full(height * width, EMPTY)
    nearest = np.full(height * width, -np.inf)
    upwards = np.take_along_axis(triangles, screen[:, 1][triangles].argsort(axis=1), axis=1).T
    row_of_point, coordinates = _next_pixel(screen[:, 1], height), np.ascontiguousarray(screen.T)
    for some, counts, row in _ranges(row_of_point[upwards[0]], row_of_point[upwards[2]]):
        triangle = np.arange(some.start, some.stop).repeat(counts)
        (x, z), (end_x, end_z) = _row_ends(coordinates, upwards[:, triangle], row + 0.5)
        slope = (end_z - z) / np.where(end_x > x, end_x - x, 1.0)
        start = row * width
        lefts, rights = start + _next_pixel(x, width), start + _next_pixel(end_x, width)
        for spans, lengths, pixel in _ranges(lefts, rights):
            along = pixel - (start[spans] + x[spans] - 0.5).repeat(lengths)
            nearness = z[spans].repeat(lengths) + slope[spans].repeat(lengths) * along
            np.maximum.at(nearest, pixel, nearness)
            wins = nearness == nearest.take(pixel)
            seen[pixel[wins]] = triangle[spans].repeat(lengths)[wins]
    return seen.reshape(shape)


def interpolate(screen: NDArray, triangles: NDArray, seen: NDArray, corners: NDArray) -> NDArray:
    """Images of functions that are linear on each triangle. Empty pixels get NaN.

    `seen` is the result of `nearest_triangles`. `corners` holds the functions' values, in the shape
    (functions, triangles, 3).
    """
    x, y = screen[:, 0][triangles.T], screen[:, 1][triangles.T]
    (ax, bx), (ay, by) = x[1:] - x[0], y[1:] - y[0]
    area = ax * by - ay * bx
    area[area == 0] = np.inf
    start = corners[..., 0]
    da, db = corners[..., 1] - start, corners[..., 2] - start
    slope_x, slope_y = (da * by - db * ay) / area, (db * ax - da * bx) / area
    offset = start + slope_x * (0.5 - x[0]) + slope_y * (0.5 - y[0])

    images = np.empty((len(corners), *seen.shape))
    rows, columns = np.arange(float(seen.shape[0]))[:, None], np.arange(float(seen.shape[1]))
    step = BATCH // 4 // seen.shape[1] + 1
    for image, *plane in zip(images, offset, slope_x, slope_y, strict=True):
        # EMPTY indexes the appended NaN.
        terms = [np.append(term, np.nan) for term in plane]
        for band in (slice(first, first + step) for first in range(0, len(seen), step)):
            constant, per_column, per_row = (term.take(seen[band]) for term in terms)
            image[band] = constant + per_column * columns + per_row * rows[band]
    return images


def _next_pixel(coordinate: NDArray, size: int) -> NDArray:
    """The first pixel whose centre is at or beyond each coordinate."""
    return np.ceil(coordinate - 0.5).clip(0, size).astype(np.int32)


def _ranges(start: NDArray, stop: NDArray) -> Iterator[tuple[slice, NDArray, NDArray]]:
    """Expand integer ranges, in batches that bound the memory.

    Each batch is a slice of the ranges, their lengths, and all their members end to end.
    """
    counts = (stop - start).astype(np.intp)
    ends = np.cumsum(counts)
    cuts = np.searchsorted(ends, np.arange(BATCH, counts.sum(), BATCH))
    for some in map(slice, [0, *cuts], [*cuts, len(counts)]):
        if len(shifts := (stop[some] - ends[some]).repeat(counts[some])):
            last = ends[some.stop - 1]
            yield some, counts[some], shifts + np.arange(last - len(shifts), last)


def _row_ends(coordinates: NDArray, upwards: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
    """The x and the nearness of the left and right points where each triangle has the height y."""
    low, middle, high = upwards

    # Edges are always followed upwards, so two triangles round a shared edge alike, with no crack.
    def crossing(start: NDArray, end: NDArray) -> NDArray:
        a, b = coordinates.take(start, axis=1), coordinates.take(end, axis=1)
        return a[::2] + (y - a[1]) / (b[1] - a[1]) * (b[::2] - a[::2])

    below = y < coordinates[1].take(middle)
    long = crossing(low, high)
    short = crossing(np.where(below, low, middle), np.where(below, middle, high))
    long_is_left = long[0] < short[0]
    return np.where(long_is_left, long, short), np.where(long_is_left, short, long)
