"""Finds the cell for each of many points, among the cells that one process holds."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Floats, Indices
from ..support.points import combined, dots, norms
from .boxes import BoxTree
from .closest import closest_in_simplices

# A line that grazes a cell by rounding must lose against one that passes through its neighbour.
_MISS_PENALTY = 1e3

# Scores pairs of a point and a cell. It takes the points' rows and the corners' offsets from them,
# and returns the scores and the barycentric weights.
type _Judge = Callable[[Indices, Floats], tuple[Floats, Floats]]


class Hits(NamedTuple):
    """For each point, the cell with the lowest score. An infinite score means none."""

    scores: Floats
    cells: Indices
    weights: Floats  # barycentric, as (points, corners)


class CellSearch:
    """Searches a mesh's cells for those that hold, or are nearest to, given points.

    Among cells that are equally good within `rounding`, the first in `cells` wins. Each cell's
    bounding box is widened by its `margin` and by `rounding`.
    """

    def __init__(
        self, points: Floats, cells: Indices, rounding: float, margin: Floats | float = 0
    ) -> None:
        self._axes = np.ascontiguousarray(points.T)
        self._corners = np.ascontiguousarray(cells.T)
        self._rounding = rounding
        lower = upper = self._axes.take(self._corners[0], axis=1)
        for corner in self._corners[1:]:
            x = self._axes.take(corner, axis=1)
            lower, upper = np.minimum(lower, x), np.maximum(upper, x)
        self._tree = BoxTree(lower - (margin + rounding), upper + (margin + rounding))

    def holding(self, points: Floats) -> Hits:
        """The cell that holds each point, to rounding."""
        return self._closest(points, np.full(len(points), self._rounding), None)

    def nearest(self, points: Floats, limit: float = np.inf) -> Hits:
        """The nearest cell within `limit`. Scores are distances, or at most `rounding`."""
        reach = np.zeros(len(points))
        if self._corners.size:
            # The cell of the nearest centroid bounds the distance, and so prunes the tree.
            offsets = self._offsets(points, self._centroids.query(points)[1])
            reach = closest_in_simplices(offsets, reach + np.inf)[0]
        reach = np.minimum(reach * (1 + 1e-12), limit) + self._rounding
        return self._closest(points, reach, reach)

    def along(self, points: Floats, units: Floats, slack: float, reach: float = 0) -> Hits:
        """The nearest cell on the line through each point in the direction of its unit vector.

        The line may miss a cell by `slack`. Cells are considered up to `reach` beyond their margin.
        """

        def judge(rows: Indices, offsets: Floats) -> tuple[Floats, Floats]:
            unit = units.take(rows, axis=0).T.copy()
            heights = dots(offsets.swapaxes(1, 2), unit.T)
            shadows = offsets - heights[:, None] * unit
            misses, weights = closest_in_simplices(shadows, np.full(len(rows), slack))
            scores = np.abs(dots(weights.T, heights.T)) + _MISS_PENALTY * misses
            return np.where(misses <= slack, np.maximum(scores, self._rounding), np.inf), weights

        return self._best(points, np.full(len(points), reach) if reach else None, judge)

    def positions(self, hits: Hits) -> Floats:
        """The coordinates of the point that each hit names in its cell."""
        return combined(hits.weights, self._axes.T[self._corners.T[hits.cells]])

    @cached_property
    def _centroids(self) -> KDTree:
        total = sum(self._axes.take(corner, axis=1) for corner in self._corners)
        centroids = np.transpose(total) / len(self._corners)
        # Shrunk boxes make SciPy's search crawl for points that are far from a surface.
        return KDTree(centroids, balanced_tree=False, compact_nodes=False)

    def _offsets(self, points: Floats, cells: Indices) -> Floats:
        """The vectors from each point to its cell's corners, as (corners, coordinates, pairs)."""
        x = points.T.copy()
        return np.array([self._axes.take(row.take(cells), axis=1) - x for row in self._corners])

    def _closest(self, points: Floats, reach: Floats, box_reach: Floats | None) -> Hits:
        def judge(rows: Indices, offsets: Floats) -> tuple[Floats, Floats]:
            limits = reach[rows]
            distances, weights = closest_in_simplices(offsets, limits)
            scores = np.where(distances <= limits, np.maximum(distances, self._rounding), np.inf)
            # A vertex at the point itself beats a cell that merely passes through it.
            touching = np.flatnonzero(distances <= self._rounding)
            to_corners = norms(offsets.take(touching, axis=2).swapaxes(1, 2))
            scores[touching[(to_corners == 0).any(axis=0)]] = 0
            return scores, weights

        return self._best(points, box_reach, judge)

    def _best(self, points: Floats, reach: Floats | None, judge: _Judge) -> Hits:
        """For each point, the cell with the lowest score among those with a box in `reach`."""
        count, (corners, no_cell) = len(points), self._corners.shape
        best = Hits(np.full(count, np.inf), np.full(count, no_cell), np.zeros((count, corners)))
        order = _coherent_order(points)
        sorted_reach = None if reach is None else reach[order]
        for sorted_rows, cells in self._tree.pairs(points[order], sorted_reach):
            rows = order[sorted_rows]
            scores, weights = judge(rows, self._offsets(points.take(rows, axis=0), cells))
            kept = np.flatnonzero(scores < np.inf)
            rows, cells, scores = rows[kept], cells[kept], scores[kept]
            best.cells[rows[scores < best.scores[rows]]] = no_cell
            np.minimum.at(best.scores, rows, scores)
            is_tied = scores == best.scores[rows]
            np.minimum.at(best.cells, rows[is_tied], cells[is_tied])
            wins = is_tied & (cells == best.cells[rows])
            best.weights[rows[wins]] = weights.T[kept[wins]]
        return best


def _coherent_order(points: Floats) -> Indices:
    """An order in which neighbours follow one another, so that their cells are in the cache."""
    bins = np.zeros(len(points), dtype=np.uint16)
    per_axis = 1 << (15 // points.shape[1])
    for x in points.T if len(points) else ():
        shares = (x - x.min()) / (np.ptp(x) or 1)
        bins = bins * per_axis + (shares * (per_axis - 1)).astype(np.uint16)
    return np.argsort(bins, kind="stable")
