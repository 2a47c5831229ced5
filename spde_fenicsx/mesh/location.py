"""Finds points among cells that are spread over the ranks. Every rank gets the whole answer."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from mpi4py import MPI

from ..coordinates.frame import PLAIN, Frame
from ..errors import Argument, InputError, Part, Rows
from ..geometry.search import CellSearch, Hits
from ..parallel import reduced
from ..support.arrays import Floats, Indices
from .asking import best_answers

_NO_CELL = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Located:
    """For each point, the corners of its cell and its barycentric weights."""

    corners: Indices
    weights: Floats
    scores: Floats  # lower is better, and infinite where no cell was found
    arcs: Floats | float = np.nan  # the lengths of cells that stand for curves

    @staticmethod
    def nowhere(count: int, corners: int) -> "Located":
        """A result for `count` points, none of which has been found yet."""
        shape = (count, corners)
        return Located(np.zeros(shape, np.int64), np.zeros(shape), np.full(count, np.inf))

    def missing(self) -> Indices:
        return np.flatnonzero(np.isinf(self.scores))

    def fill(self, rows: Indices, other: "Located") -> None:
        self.corners[rows], self.weights[rows] = other.corners, other.weights
        self.scores[rows] = other.scores


class Locator:
    """Finds the best cell for each point among the cells of all ranks.

    Of equally good cells, the one with the lowest number wins. `search` holds this rank's cells in
    the order of their `numbers`, and `corners` has the row to report for each of them.
    """

    def __init__(
        self, comm: MPI.Intracomm, search: CellSearch, numbers: Indices, corners: Indices
    ) -> None:
        self._comm, self._search = comm, search
        self._numbers, self._corners = numbers, corners

    def within(self, points: Floats, distance: float) -> Located:
        """The cell that holds each point, or else the nearest one within `distance`."""
        located = self._best_of_ranks(self._search.holding(points))
        if distance > 0 and len(rows := located.missing()):
            located.fill(rows, self._best_of_ranks(self._search.nearest(points[rows], distance)))
        return located

    def holding_own(self, points: Floats, vertices: Floats, slack: float) -> Located:
        """The cell that holds each point, where each rank passes different points.

        `vertices` are those of this rank's cells.
        """

        def answer(asked: Floats) -> Floats:
            hits = self._search.holding(asked)
            rows, cells = np.zeros((len(asked), 1 + width)), hits.cells[np.isfinite(hits.scores)]
            rows[np.isfinite(hits.scores)] = np.c_[self._numbers[cells], self._corners[cells]]
            return np.column_stack([hits.scores, rows, hits.weights])

        width = self._corners.shape[1]
        best = best_answers(self._comm, points, vertices, slack, answer)
        return Located(best[:, 2:-width].astype(np.int64), best[:, -width:], best[:, 0])

    def along(self, points: Floats, units: Floats, slack: float, reach: float = 0) -> Located:
        """The nearest cell on the line through each point in the direction of its unit vector."""
        return self._best_of_ranks(self._search.along(points, units, slack, reach))

    def distance(self, point: Floats) -> float:
        return self._comm.allreduce(float(self._search.nearest(point[None]).scores[0]), op=MPI.MIN)

    def _best_of_ranks(self, hits: Hits) -> Located:
        """The best of all ranks' hits, on every rank."""
        comm = self._comm
        scores = reduced(comm, hits.scores, MPI.MIN)
        rows = np.flatnonzero((hits.scores == scores) & np.isfinite(scores))
        numbers = np.full(len(scores), _NO_CELL)
        numbers[rows] = self._numbers[hits.cells[rows]]
        rows = rows[reduced(comm, numbers, MPI.MIN)[rows] == numbers[rows]]
        corners = np.zeros((len(scores), self._corners.shape[1]), dtype=np.int64)
        weights = np.zeros_like(hits.weights)
        corners[rows], weights[rows] = self._corners[hits.cells[rows]], hits.weights[rows]
        return Located(reduced(comm, corners), reduced(comm, weights), scores)


def refuse(rows: Indices, fault: str, max_distance: float | None, frame: Frame = PLAIN) -> NoReturn:
    """Refuse the points in `rows`, the first of which has the given `fault`."""
    parts: list[Part] = ["The point in ", Rows(rows[:1]), f", {fault}. "]
    if others := len(rows) - 1:
        more = f"{others} more {'points are' if others > 1 else 'point is'} outside too. "
        parts = ["The points in ", Rows(rows), " cannot be used. ", *parts, more]
    parts.append("Check the coordinates and their units, or ")
    if max_distance is None:
        cure = " to take the nearest point of the domain within that distance."
        raise InputError(*parts, "pass ", Argument("max_distance"), cure)
    limit = frame.length(max_distance)
    raise InputError(*parts, "raise ", Argument("max_distance"), f", which is {limit}.")


def outside(point: Floats, distance: float, what: str = "the domain") -> str:
    """The `fault` to pass to `refuse` for a point that lies outside."""
    return f"{point.tolist()}, lies at a distance of {distance:.6g} from {what}"
