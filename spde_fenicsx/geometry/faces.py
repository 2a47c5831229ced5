"""Cuts polygonal faces into triangles that do not overlap."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Indices, Mask
from ..support.points import dots

# A triangle with a smaller share of its polygon's area is taken to be a straight angle.
_STRAIGHT = 1e-12


class Triangles(NamedTuple):
    corners: Indices  # of shape (polygons, triangles, 3)
    is_crossed: Mask  # whether a polygon crosses itself, so that its triangles overlap


def triangles_of(points: Floats, polygons: Indices) -> Triangles:
    """The triangles of polygons of one size, with their orientation. Points have 3 coordinates.

    A polygon becomes a fan from its first corner wherever that fan stays inside it. Numbers that
    name no point, and points that are not finite, pass through for the caller to refuse.
    """
    size = polygons.shape[1]
    fan = np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])
    corners, is_crossed = polygons[:, fan], np.zeros(len(polygons), dtype=bool)
    if size == 3 or not len(points):
        return Triangles(corners, is_crossed)
    with np.errstate(all="ignore"):
        x = points.take(polygons, axis=0, mode="clip")
        rows = np.flatnonzero(_is_unfit(x, fan))
        if size == 4:
            other = (fan + 1) % 4
            is_mended = ~_is_unfit(x[rows], other)
            corners[rows[is_mended]] = polygons[rows[is_mended]][:, other]
            rows = rows[~is_mended]
            is_crossed[rows] = _least_share(x[rows], fan) < -_STRAIGHT
            return Triangles(corners, is_crossed)
        for row in rows:
            if (ears := _ears(x[row])) is not None:
                corners[row] = polygons[row, ears]
            else:
                is_crossed[row] = _least_share(x[row, None], fan)[0] < -_STRAIGHT
    return Triangles(corners, is_crossed)


def _is_unfit(x: Floats, pattern: Indices) -> Mask:
    """Whether the triangles in `pattern` include one that is flat or reversed, for each polygon."""
    return _least_share(x, pattern) <= _STRAIGHT


def _least_share(x: Floats, pattern: Indices) -> Floats:
    """The least share of each polygon's area that one of these triangles has, with its sign."""
    a, b, c = (x[:, column] for column in pattern.T)
    normals = np.cross(b - a, c - a)
    total = normals.sum(axis=1, keepdims=True)
    squares, scale = dots(total, total)[:, 0], dots(normals, normals).sum(axis=1)
    # The two halves of a bow tie may cancel.
    is_cancelled = squares < _STRAIGHT * scale
    return np.where(is_cancelled, -1, dots(normals, total).min(axis=1) / squares)


def _ears(x: Floats) -> Indices | None:
    """Triangulate one polygon by ear clipping, shortest cut first. Returns None if that fails."""
    x = x - x[0]
    normal = np.cross(x, np.roll(x, -1, axis=0)).sum(axis=0)
    axis = int(np.abs(normal).argmax())
    z = x[:, axis - 2] + 1j * np.sign(normal[axis]) * x[:, axis - 1]
    least = _STRAIGHT * abs(normal[axis])

    def turn(a: Floats, b: Floats, c: Floats) -> Floats:
        return (np.conj(b - a) * (c - a)).imag

    left, ears = np.arange(len(x)), []
    while len(left) >= 3:
        before, here, after = z[np.roll(left, 1)], z[left], z[np.roll(left, -1)]
        # A corner that is given twice leaves a triangle of no size, which is dropped later.
        if not len(choices := np.flatnonzero(here == after)):
            choices = np.flatnonzero(turn(before, here, after) > least)
        for k in choices[np.argsort(np.abs(after - before)[choices], kind="stable")]:
            a, b, c = before[k], here[k], after[k]
            others = here[(here != a) & (here != b) & (here != c)]
            sides = [turn(a, b, others), turn(b, c, others), turn(c, a, others)]
            if b == c or not (np.min(sides, axis=0) >= -least).any():
                ears.append(left.take([k - 1, k, k + 1], mode="wrap"))
                left = np.delete(left, k)
                break
        else:
            return None
    return np.array(ears)
