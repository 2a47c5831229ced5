"""Finds the edges of a mesh that some lines cross. All points have three coordinates."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Floats, Mask
from ..support.points import dots, norms

OBLIQUE = np.array([0.5308, 0.3717, 0.7616])  # a direction that no mesh favours

# The lines are moved by this share of a cell, so that a node on one of them falls to one side.
_SHIFT = 1e-5 * OBLIQUE
_MOST_NEW_PIECES = 1_000_000
_EDGES_AT_ONCE = 4096


def in_pieces(lines: list[Floats], width: float) -> Floats:
    """Polylines as (pieces, 2, 3), in pieces that are at most about `width` long."""
    ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    lengths = norms(ends[:, 1] - ends[:, 0])
    longest = max(width, lengths.sum() / _MOST_NEW_PIECES)
    counts = np.ceil(lengths / longest).clip(min=1).astype(np.int64)
    rows = np.repeat(np.arange(len(ends)), counts)
    steps = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    # Neighbours get the very same end, or an edge might slip between them.
    shares = ((steps[:, None] + [0, 1]) / counts[rows, None])[..., None]
    return (1 - shares) * ends[rows, :1] + shares * ends[rows, 1:]


class Crossings:
    """Tests the edges of a mesh against lines, which are given as the result of `in_pieces`.

    `width` is that of a typical cell. On a curved mesh, a line still crosses an edge if it passes
    up to half of that above or below it.
    """

    def __init__(self, pieces: Floats, width: float) -> None:
        self._pieces, self._width = pieces + width * _SHIFT, width
        self._tree = KDTree(self._pieces.mean(axis=1))
        self._reach = norms(pieces[:, 1] - pieces[:, 0]).max() / 2 + width / 2

    def are_near(self, corners: Floats) -> Mask:
        """Which cells, given as (cells, corners, 3), may have an edge that is crossed."""
        offsets = corners - corners[:, :1]
        reaches = 3 * np.sqrt((offsets**2).sum(axis=2).max(axis=1, initial=0)) + self._reach
        limit = reaches.max(initial=0)
        return self._tree.query(corners[:, 0], distance_upper_bound=limit)[0] <= reaches

    def crossed(self, edges: Floats, normals: Floats) -> Mask:
        """Which edges, given as (edges, 2, 3), meet a line when seen along their unit `normals`."""
        result = np.zeros(len(edges), dtype=bool)
        for first in range(0, len(edges), _EDGES_AT_ONCE):
            some = edges[first : first + _EDGES_AT_ONCE]
            reaches = norms(some[:, 1] - some[:, 0]) + self._reach
            near = self._tree.query_ball_point(some.mean(axis=1), reaches)
            rows = first + np.repeat(np.arange(len(some)), [len(found) for found in near])
            pieces = self._pieces[np.fromiter(itertools.chain.from_iterable(near), np.int64)]
            result[rows[self._meet(edges[rows], pieces, normals[rows])]] = True
        return result

    def _meet(self, edges: Floats, pieces: Floats, normals: Floats) -> Mask:
        def sides(line: Floats, points: Floats) -> Floats:
            across = np.cross(normals, line[:, 1] - line[:, 0])
            return np.array([dots(across, points[:, end] - line[:, 0]) for end in (0, 1)])

        (start, end), of_nodes = sides(edges, pieces), sides(pieces, edges) > 0
        meets = ((start > 0) != (end > 0)) & (of_nodes[0] != of_nodes[1])
        shares = (start / np.where(meets, start - end, 1))[:, None]
        places = pieces[:, 0] + shares * (pieces[:, 1] - pieces[:, 0])
        heights = np.abs(dots(normals, places - edges.mean(axis=1)))
        return meets & (2 * heights <= np.maximum(norms(edges[:, 1] - edges[:, 0]), self._width))
